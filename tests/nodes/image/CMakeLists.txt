find_package(hwy REQUIRED)
sarflow_test(test_image sarflow_nodes hwy::hwy)
