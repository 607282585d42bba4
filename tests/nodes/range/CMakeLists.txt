sarflow_test(test_range sarflow_nodes hwy::hwy)
