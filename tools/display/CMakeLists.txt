find_package(nlohmann_json REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET GLOBAL cpp-httplib)
find_path(SARFLOW_LEAFLET_DIR leaflet.min.js PATHS /usr/share/javascript/leaflet REQUIRED
          DOC "The folder with leaflet.min.js and leaflet.css, version 1.7 or later")

file(GLOB assets CONFIGURE_DEPENDS page/*.html page/*.css page/*.js page/*.svg)
list(APPEND assets ${SARFLOW_LEAFLET_DIR}/leaflet.min.js ${SARFLOW_LEAFLET_DIR}/leaflet.css)
add_custom_command(OUTPUT assets.cpp
  COMMAND ${CMAKE_COMMAND} "-DFILES=${assets}" -DOUTPUT=assets.cpp -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake ${assets} VERBATIM)

sarflow_tool(sarflow_display)
target_sources(sarflow_display PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp)
target_link_libraries(sarflow_display PRIVATE sarflow_feed nlohmann_json::nlohmann_json PkgConfig::httplib
                      Threads::Threads)
