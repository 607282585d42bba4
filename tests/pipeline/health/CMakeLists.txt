sarflow_test(test_health)
