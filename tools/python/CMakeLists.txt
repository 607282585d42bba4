option(SARFLOW_PYTHON "Build the Python package, which needs pybind11" OFF)
if(NOT SARFLOW_PYTHON)
  return()
endif()

# Debian's NumPy is for Debian's Python, whichever other one comes first on the PATH.
if(NOT SKBUILD AND EXISTS /usr/bin/python3)
  set(Python_EXECUTABLE /usr/bin/python3 CACHE FILEPATH "The Python to build the package for")
endif()
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 CONFIG REQUIRED)
find_package(TBB REQUIRED)

# core/ does the work and knows nothing of Python. binding/ converts its arguments and results.
file(GLOB core CONFIGURE_DEPENDS core/*.cpp)
file(GLOB binding CONFIGURE_DEPENDS binding/*.cpp)
Python_add_library(sarflow_python MODULE WITH_SOABI ${core} ${binding})
sarflow_defaults(sarflow_python)
set_source_files_properties(${core} PROPERTIES UNITY_GROUP core)
set_source_files_properties(${binding} PROPERTIES COMPILE_OPTIONS -O1)
target_compile_options(sarflow_python PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
target_link_libraries(sarflow_python PRIVATE pybind11::headers sarflow_score sarflow_simulate TBB::tbb)
# Other modules in the process may bring their own copies of the same inline functions.
target_link_options(sarflow_python PRIVATE LINKER:--exclude-libs,ALL LINKER:--as-needed)
set(package ${PROJECT_BINARY_DIR}/python/sarflow)
set_target_properties(sarflow_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package}
                      UNITY_BUILD ON UNITY_BUILD_MODE GROUP CXX_VISIBILITY_PRESET hidden
                      BUILD_RPATH ${PROJECT_BINARY_DIR})

file(GLOB scripts CONFIGURE_DEPENDS sarflow/*.py sarflow/*.pyi sarflow/py.typed)
file(MAKE_DIRECTORY ${package})
foreach(script IN LISTS scripts)
  cmake_path(GET script FILENAME name)
  file(CREATE_LINK ${script} ${package}/${name} SYMBOLIC)
endforeach()

# The run path leads to the module that reads maps.
if(SKBUILD)
  set(destination sarflow)
  set_target_properties(sarflow_python PROPERTIES INSTALL_RPATH $ORIGIN)
  if(SARFLOW_MAPS)
    install(TARGETS sarflow_maps LIBRARY DESTINATION ${destination} COMPONENT python)
  endif()
else()
  set(destination lib/python3/dist-packages/sarflow)
  file(RELATIVE_PATH modules ${CMAKE_INSTALL_PREFIX}/${destination} ${CMAKE_INSTALL_FULL_LIBDIR}/sarflow)
  set_target_properties(sarflow_python PROPERTIES INSTALL_RPATH $ORIGIN/${modules})
endif()
install(TARGETS sarflow_python LIBRARY DESTINATION ${destination} COMPONENT python)
install(FILES ${scripts} DESTINATION ${destination} COMPONENT python)

math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
set(CPACK_DEBIAN_PYTHON_PACKAGE_NAME python3-sarflow CACHE INTERNAL "")
set(CPACK_DEBIAN_PYTHON_PACKAGE_SECTION python CACHE INTERNAL "")
set(CPACK_DEBIAN_PYTHON_DESCRIPTION "This package runs the chain and its stages from Python." CACHE INTERNAL "")
set(CPACK_DEBIAN_PYTHON_PACKAGE_DEPENDS
    "python3 (>= 3.${Python_VERSION_MINOR}), python3 (<< 3.${next_minor}), python3-numpy, proj-data" CACHE INTERNAL "")
set(CPACK_DEBIAN_PYTHON_PACKAGE_SUGGESTS "python3-pandas, sarflow-maps" CACHE INTERNAL "")
