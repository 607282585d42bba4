# A project outside sarflow that embeds it: the installed package, or with -DSARFLOW_GIT=URL a fetched copy.
cmake_minimum_required(VERSION 3.25)
project(embed LANGUAGES CXX)

if(SARFLOW_GIT)
  include(FetchContent)
  FetchContent_Declare(sarflow GIT_REPOSITORY ${SARFLOW_GIT} GIT_TAG ${SARFLOW_COMMIT})
  FetchContent_MakeAvailable(sarflow)
else()
  find_package(sarflow 0.1 REQUIRED)
endif()
if(NOT EXISTS ${sarflow_PROTO_DIR}/sarflow/v1/input.proto)
  message(FATAL_ERROR "The .proto files are missing")
endif()

add_executable(embed main.cpp)
target_link_libraries(embed PRIVATE sarflow::sarflow)
