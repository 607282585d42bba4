sarflow_test(test_azimuth sarflow_nodes hwy::hwy)
