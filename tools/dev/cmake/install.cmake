# What `cmake --install` and `cpack` deliver.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/sarflow)
set(data_dir ${CMAKE_INSTALL_DATADIR}/sarflow)
set(module_dir ${CMAKE_INSTALL_LIBDIR}/sarflow)

if(SARFLOW_TOOLS)
  install(TARGETS sarflow)
  # systemd looks in lib itself, whatever the architecture.
  install(FILES config/systemd/sarflow.service DESTINATION lib/systemd/system)
  install(FILES config/systemd/sarflow.conf DESTINATION lib/sysusers.d)
  # Leaflet is built into the program, and its licence asks that its notice go along.
  install(FILES /usr/share/doc/libjs-leaflet/copyright DESTINATION ${CMAKE_INSTALL_DOCDIR}
          RENAME leaflet-copyright OPTIONAL)
endif()
if(SARFLOW_MAPS)
  install(TARGETS sarflow_maps LIBRARY DESTINATION ${module_dir} COMPONENT maps)
endif()
install(DIRECTORY config DESTINATION ${data_dir})
install(DIRECTORY proto/sarflow DESTINATION ${data_dir}/proto FILES_MATCHING PATTERN *.proto)
install(DIRECTORY tools/clients DESTINATION ${data_dir} USE_SOURCE_PERMISSIONS FILES_MATCHING PATTERN *.py
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)

# The manual links to folders of the source tree. Beside it, a link of each name leads to the installed one.
function(link_from_manual name installed)
  cmake_path(ABSOLUTE_PATH installed BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX})
  cmake_path(GET name PARENT_PATH parent)
  file(RELATIVE_PATH target ${CMAKE_INSTALL_FULL_DOCDIR}/${parent} ${installed})
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/manual_links/${parent})
  file(CREATE_LINK ${target} ${PROJECT_BINARY_DIR}/manual_links/${name} SYMBOLIC)
endfunction()
link_from_manual(config ${data_dir}/config)
link_from_manual(proto ${data_dir}/proto)
link_from_manual(tools/clients ${data_dir}/clients)
link_from_manual(include/sarflow ${CMAKE_INSTALL_INCLUDEDIR}/sarflow)
install(DIRECTORY ${PROJECT_BINARY_DIR}/manual_links/ DESTINATION ${CMAKE_INSTALL_DOCDIR})

# The libraries are static, so that a program and the pipeline share one copy of the protobuf messages.
install(TARGETS sarflow_pipeline sarflow_nodes sarflow_proto EXPORT sarflow
        ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/sarflow
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/sarflow TYPE INCLUDE)
install(DIRECTORY ${PROJECT_BINARY_DIR}/proto/sarflow TYPE INCLUDE FILES_MATCHING PATTERN *.pb.h)
install(EXPORT sarflow NAMESPACE sarflow:: FILE sarflowTargets.cmake DESTINATION ${package_dir})
configure_package_config_file(tools/dev/cmake/sarflowConfig.cmake.in sarflowConfig.cmake
                              INSTALL_DESTINATION ${package_dir} PATH_VARS data_dir module_dir)
# A program that was written against one release works with every later one.
write_basic_package_version_file(sarflowConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/sarflowConfig.cmake ${PROJECT_BINARY_DIR}/sarflowConfigVersion.cmake
        DESTINATION ${package_dir})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The sarflow project" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION "It detects, locates and tracks moving targets and forms images, from pulses that
arrive on ZeroMQ sockets or in a recording. The recommended packages are
needed only to embed it in another program.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The module is a package of its own, so that the program can be installed without GDAL.
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_MAPS_PACKAGE_DEPENDS "sarflow (= ${PROJECT_VERSION})")
set(CPACK_DEBIAN_MAPS_DESCRIPTION "This module reads terrain models, through GDAL.")
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_NAME sarflow)
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_DEPENDS "proj-data, tzdata")
set(CPACK_DEBIAN_UNSPECIFIED_PACKAGE_SUGGESTS "sarflow-maps, ffmpeg")
string(JOIN ", " CPACK_DEBIAN_UNSPECIFIED_PACKAGE_RECOMMENDS pkg-config cppzmq-dev libdeflate-dev libeigen3-dev libfftw3-dev
       libfmt-dev libgeographiclib-dev libhwy-dev liblz4-dev libproj-dev libprotobuf-dev
       libspdlog-dev libtbb-dev libtomlplusplus-dev libzmq3-dev libzstd-dev)
include(CPack)
