pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET GLOBAL prometheus-cpp-pull prometheus-cpp-core)

sarflow_tool(sarflow_metrics)
target_link_libraries(sarflow_metrics PRIVATE sarflow_feed PkgConfig::prometheus)
