find_package(pugixml REQUIRED)

sarflow_tool(sarflow_truth)
target_link_libraries(sarflow_truth PRIVATE sarflow_import pugixml::pugixml)
