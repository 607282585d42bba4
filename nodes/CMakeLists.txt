find_package(Eigen3 REQUIRED)
find_package(hwy REQUIRED GLOBAL)
pkg_check_modules(FFTW3F REQUIRED IMPORTED_TARGET GLOBAL fftw3f)
pkg_check_modules(GEOGRAPHICLIB REQUIRED IMPORTED_TARGET GLOBAL geographiclib)

sarflow_library(sarflow_nodes)
sarflow_precompiled(sarflow_nodes standard)
# Without this, GCC sends every complex product through a library call that checks for infinities.
target_compile_options(sarflow_nodes PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(sarflow_nodes PRIVATE Eigen3::Eigen hwy::hwy PkgConfig::FFTW3F PkgConfig::GEOGRAPHICLIB)

# Eigen 3.4 broadcasts a complex float by loading it as a double, which x86 allows but UBSan stops at.
set_source_files_properties(window/gap_filler.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Sanitize>:-fno-sanitize=alignment>)
