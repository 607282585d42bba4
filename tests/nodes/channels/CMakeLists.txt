sarflow_test(test_channels sarflow_nodes hwy::hwy)
