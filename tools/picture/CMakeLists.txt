find_package(PNG REQUIRED)

sarflow_tool(sarflow_picture)
target_include_directories(sarflow_picture SYSTEM PRIVATE ${GEOTIFF_INCLUDE_DIR})
target_link_libraries(sarflow_picture PRIVATE PNG::PNG ${GEOTIFF_LIBRARY} PkgConfig::TERRAIN PkgConfig::GEOGRAPHICLIB)
