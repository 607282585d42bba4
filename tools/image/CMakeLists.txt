find_package(PNG REQUIRED)
# Debian's libgeotiff has neither a CMake package nor a pkg-config file.
pkg_check_modules(TIFF REQUIRED IMPORTED_TARGET GLOBAL libtiff-4)
find_path(GEOTIFF_INCLUDE_DIR geotiffio.h PATH_SUFFIXES geotiff REQUIRED)
find_library(GEOTIFF_LIBRARY geotiff REQUIRED)

sarflow_tool(sarflow_image)
target_include_directories(sarflow_image SYSTEM PRIVATE ${GEOTIFF_INCLUDE_DIR})
target_link_libraries(sarflow_image PRIVATE PNG::PNG ${GEOTIFF_LIBRARY} PkgConfig::TIFF)
