sarflow_test(test_fill sarflow_nodes)
