sarflow_tool(sarflow_demonstrate)
target_link_libraries(sarflow_demonstrate PUBLIC sarflow_play sarflow_score sarflow_simulate)

# The examples go into the program, so that the demo runs wherever it is installed.
file(GLOB examples CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/config
     ${PROJECT_SOURCE_DIR}/config/radars/*.toml ${PROJECT_SOURCE_DIR}/config/scenes/*.toml)
set(entries "")
foreach(name IN LISTS examples)
  file(READ ${PROJECT_SOURCE_DIR}/config/${name} text)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/config/${name})
  string(APPEND entries "{\"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT example_files.inc CONTENT "@entries@" @ONLY)
target_include_directories(sarflow_demonstrate PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
