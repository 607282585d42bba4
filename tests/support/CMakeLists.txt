# Every test program links this.
sarflow_library(test_support)
target_compile_options(test_support PRIVATE -O1)
target_compile_definitions(test_support PRIVATE SARFLOW_PROGRAM="${PROJECT_BINARY_DIR}/sarflow")
target_link_libraries(test_support PUBLIC sarflow_pipeline sarflow_nodes)
sarflow_precompiled(test_support cold)
