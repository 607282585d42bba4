sarflow_test(test_velocity sarflow_nodes hwy::hwy)
