cmake_minimum_required(VERSION 3.25)
project(sarflow VERSION 0.2.0 LANGUAGES C CXX
        DESCRIPTION "Real-time streaming processor for airborne multichannel SAR")

option(SARFLOW_TOOLS "Build the sarflow command" ${PROJECT_IS_TOP_LEVEL})
option(SARFLOW_TESTS "Build the tests" OFF)
option(SARFLOW_WERROR "Treat compiler warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# The hot loops are explicit vector kernels, so -O3 elsewhere would only lengthen the build.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
# The Python module links the same libraries as the command. Programs get the flag too, since a precompiled header
# serves only the flags that made it. No function is ever replaced at run time, so calls may still be inlined.
add_compile_options(-fPIC -fno-semantic-interposition)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(Protobuf REQUIRED GLOBAL)
include(tools/dev/cmake/precompile.cmake)

# Gives a target the project's include root and warnings.
function(sarflow_defaults target)
  target_include_directories(${target} PRIVATE ${sarflow_SOURCE_DIR})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${sarflow_SOURCE_DIR}/include>)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wfloat-conversion -fno-math-errno
                         -Wno-missing-field-initializers $<$<BOOL:${SARFLOW_WERROR}>:-Werror>)
  target_link_libraries(${target} PRIVATE fmt::fmt)
  # No x86 processor in service has SSSE3 and lacks SSE4, and each vector target compiles every kernel again.
  # The kernels keep vectors in structs, which SVE's cannot be, so ARM uses NEON.
  target_compile_definitions(${target} PRIVATE
                             "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
endfunction()

# A static library of every source file in and below the current folder. The files of one folder use the same
# templates, so they are compiled as one unit, and must not repeat each other's private names. A Highway kernel
# includes itself, and so stands alone.
function(sarflow_library target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  add_library(${target} STATIC ${sources})
  sarflow_defaults(${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # GCC takes an included source file for a header, whose classes should not hold private types.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  foreach(source IN LISTS sources)
    file(STRINGS ${source} kernel REGEX "HWY_TARGET_INCLUDE")
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    if(kernel)
      # Only -O3 unrolls the loops that set up small arrays of vectors, which then stay in registers.
      set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
    else()
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()

add_subdirectory(proto)
add_subdirectory(nodes)
add_subdirectory(pipeline)

# What an embedding program links, under the same name whether sarflow is installed or fetched.
add_library(sarflow::sarflow ALIAS sarflow_pipeline)
set_target_properties(sarflow_pipeline PROPERTIES EXPORT_NAME sarflow)
target_compile_features(sarflow_pipeline INTERFACE cxx_std_17)
if(NOT PROJECT_IS_TOP_LEVEL)
  set(sarflow_PROTO_DIR ${PROJECT_SOURCE_DIR}/proto CACHE INTERNAL "")
endif()

if(SARFLOW_TOOLS)
  add_subdirectory(tools)
endif()
if(SARFLOW_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PROJECT_IS_TOP_LEVEL)
  include(tools/dev/cmake/install.cmake)
endif()
