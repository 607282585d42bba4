sarflow_test(test_import sarflow_import PkgConfig::MATIO PkgConfig::GEOGRAPHICLIB)
