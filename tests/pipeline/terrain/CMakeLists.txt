sarflow_test(test_terrain sarflow_simulate ${GEOTIFF_LIBRARY} PkgConfig::TERRAIN
             PkgConfig::GEOGRAPHICLIB)
target_include_directories(test_terrain SYSTEM PRIVATE ${GEOTIFF_INCLUDE_DIR})
