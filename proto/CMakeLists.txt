find_package(Protobuf REQUIRED GLOBAL)

file(GLOB schemas CONFIGURE_DEPENDS sarflow/v1/*.proto)
add_library(sarflow_proto STATIC ${schemas})
protobuf_generate(TARGET sarflow_proto IMPORT_DIRS ${CMAKE_CURRENT_SOURCE_DIR})
target_include_directories(sarflow_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_compile_options(sarflow_proto PRIVATE -O1)
target_link_libraries(sarflow_proto PUBLIC protobuf::libprotobuf)
