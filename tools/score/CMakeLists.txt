find_package(Eigen3 REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET GLOBAL cairo)

sarflow_tool(sarflow_score)
target_link_libraries(sarflow_score PUBLIC sarflow_truth PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::CAIRO)
