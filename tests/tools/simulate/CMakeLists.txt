find_package(hwy REQUIRED)
sarflow_test(test_simulate sarflow_simulate hwy::hwy)
