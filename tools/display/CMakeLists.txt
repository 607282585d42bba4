find_package(nlohmann_json REQUIRED)
# In Debian 13 its header calls libcrypto itself.
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET GLOBAL cpp-httplib libcrypto)
find_path(SARFLOW_LEAFLET_DIR leaflet.min.js PATHS /usr/share/javascript/leaflet REQUIRED
          DOC "The folder with leaflet.min.js and leaflet.css, version 1.7 or later")

file(GLOB assets CONFIGURE_DEPENDS page/*.html page/*.css page/*.js page/*.svg)
list(APPEND assets ${SARFLOW_LEAFLET_DIR}/leaflet.min.js ${SARFLOW_LEAFLET_DIR}/leaflet.css)

sarflow_tool(sarflow_display)
sarflow_embed(sarflow_display ${CMAKE_CURRENT_SOURCE_DIR}/page ${assets})
target_link_libraries(sarflow_display PRIVATE nlohmann_json::nlohmann_json PkgConfig::httplib
                      Threads::Threads)
