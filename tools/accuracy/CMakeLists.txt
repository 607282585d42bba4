# Not part of the product: it makes the tables of docs/tracking.md.
add_executable(accuracy EXCLUDE_FROM_ALL accuracy.cpp)
sarflow_defaults(accuracy)
target_link_libraries(accuracy PRIVATE sarflow_score sarflow_simulate)
