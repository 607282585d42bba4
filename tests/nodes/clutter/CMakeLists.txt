sarflow_test(test_clutter sarflow_nodes hwy::hwy)
