if(NOT SARFLOW_PYTHON)
  return()
endif()
foreach(part Jobs Stages Manual Sicd)
  string(TOLOWER ${part} file)
  add_test(NAME Python${part} COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/${file}_test.py)
  set_tests_properties(Python${part} PROPERTIES TIMEOUT 900 ENVIRONMENT
    "SARFLOW_PROGRAM=${PROJECT_BINARY_DIR}/sarflow;PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endforeach()
# Debian has no sarpy. tools/dev/check-python runs this one.
set_tests_properties(PythonSicd PROPERTIES SKIP_REGULAR_EXPRESSION "OK \\(skipped")
