add_test(NAME InstalledPackage COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/installed_test.sh ${PROJECT_BINARY_DIR})
set_tests_properties(InstalledPackage PROPERTIES TIMEOUT 900)

# Compiled here as well, so that the linters see it.
add_library(embed_example OBJECT EXCLUDE_FROM_ALL embed/main.cpp)
sarflow_defaults(embed_example)
target_link_libraries(embed_example PRIVATE sarflow::sarflow)
