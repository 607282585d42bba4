# Half of a build would go on parsing the same library headers again, so they are compiled once: the standard
# library's for nodes/, and with protobuf's for all the rest. clang-tidy works without them, and so still finds a
# missing include.
set(standard_headers algorithm array atomic chrono cmath complex condition_variable cstring deque filesystem
    functional future map memory mutex numeric optional random set span sstream string thread variant vector)
list(TRANSFORM standard_headers REPLACE "(.+)" "<\\1>")
set(protobuf_headers arenastring descriptor extension_set generated_enum_reflection generated_message_reflection
    generated_message_util io/coded_stream message repeated_field unknown_field_set)
list(TRANSFORM protobuf_headers REPLACE "(.+)" "<google/protobuf/\\1.h>")

file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/nothing.cpp CONTENT "")
foreach(kind standard messages cold)
  add_library(sarflow_${kind}_headers OBJECT ${PROJECT_BINARY_DIR}/nothing.cpp)
  target_compile_options(sarflow_${kind}_headers PRIVATE -fno-math-errno)
  target_link_libraries(sarflow_${kind}_headers PRIVATE fmt::fmt)
  target_precompile_headers(sarflow_${kind}_headers PRIVATE ${standard_headers} <fmt/core.h>)
endforeach()
target_compile_options(sarflow_standard_headers PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
foreach(kind messages cold)
  target_precompile_headers(sarflow_${kind}_headers PRIVATE ${protobuf_headers})
  target_link_libraries(sarflow_${kind}_headers PRIVATE protobuf::libprotobuf)
endforeach()
# For code that is built with -O1. From GCC 13 on, it cannot use a header that was compiled with -O2.
target_compile_options(sarflow_cold_headers PRIVATE -O1)

# Clang accepts a precompiled header only under the very flags that made it.
function(sarflow_precompiled target kind)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    set_target_properties(${target} PROPERTIES PRECOMPILE_HEADERS_REUSE_FROM sarflow_${kind}_headers)
  endif()
endfunction()
