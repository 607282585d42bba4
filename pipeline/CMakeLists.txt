find_package(TBB REQUIRED)
find_package(cppzmq REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED GLOBAL)
find_package(tomlplusplus REQUIRED GLOBAL)
pkg_check_modules(MCAP_CODECS REQUIRED IMPORTED_TARGET GLOBAL libdeflate libzstd liblz4)

sarflow_library(sarflow_pipeline)
sarflow_precompiled(sarflow_pipeline messages)
target_compile_definitions(sarflow_pipeline PRIVATE SARFLOW_VERSION="${PROJECT_VERSION}")
target_link_libraries(sarflow_pipeline
  PUBLIC sarflow_proto
  PRIVATE sarflow_nodes TBB::tbb cppzmq spdlog::spdlog tomlplusplus::tomlplusplus Threads::Threads)
target_link_libraries(sarflow_pipeline PRIVATE PkgConfig::MCAP_CODECS $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)

pkg_check_modules(PROJ REQUIRED IMPORTED_TARGET GLOBAL proj)
target_link_libraries(sarflow_pipeline PRIVATE PkgConfig::PROJ ${CMAKE_DL_LIBS})

# GDAL stays out of the library, in a module that maps/map_thread.cpp finds at run time.
file(GLOB module_sources CONFIGURE_DEPENDS maps/gdal/*.cpp)
set_source_files_properties(${module_sources} PROPERTIES HEADER_FILE_ONLY ON)
include(GNUInstallDirs)
file(RELATIVE_PATH modules ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/sarflow)
set_source_files_properties(maps/map_thread.cpp PROPERTIES COMPILE_DEFINITIONS SARFLOW_MODULES_FROM_PROGRAM="${modules}")
pkg_check_modules(GDAL IMPORTED_TARGET gdal)
if(PROJECT_IS_TOP_LEVEL OR GDAL_FOUND)
  set(maps_by_default ON)
endif()
option(SARFLOW_MAPS "Build the module that reads maps, which needs GDAL" ${maps_by_default})
if(SARFLOW_MAPS)
  if(NOT GDAL_FOUND)
    message(FATAL_ERROR "GDAL was not found. Install libgdal-dev, or do without terrain: -DSARFLOW_MAPS=OFF")
  endif()
  add_subdirectory(maps/gdal)
  add_dependencies(sarflow_pipeline sarflow_maps)
  if(NOT PROJECT_IS_TOP_LEVEL)
    target_link_options(sarflow_pipeline INTERFACE LINKER:-rpath,${PROJECT_BINARY_DIR})
  endif()
endif()

# oneTBB 2021.8's flow graph casts each task down after destroying it, which UBSan's vptr check stops at.
set_source_files_properties(graph/wiring.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Sanitize>:-fno-sanitize=vptr>)
