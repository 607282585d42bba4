# Run as a script, it writes OUTPUT: a string literal with the commit of the sources in SOURCE.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  # Gives `target` the header commit.inc, which is looked at again in every build.
  function(sarflow_stamp_commit target)
    add_custom_target(${target}_commit BYPRODUCTS commit.inc VERBATIM
      COMMAND ${CMAKE_COMMAND} -DSOURCE=${sarflow_SOURCE_DIR} -DOUTPUT=commit.inc -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE})
    add_dependencies(${target} ${target}_commit)
    target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
  endfunction()
  return()
endif()

# `git archive` fills this in.
set(commit "$Format:%h$")
if(commit MATCHES "Format")
  set(commit "")
  if(EXISTS ${SOURCE}/.git)
    execute_process(COMMAND git -C ${SOURCE} describe --always --dirty --abbrev=7 --exclude=*
                    OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
endif()
if(commit STREQUAL "")
  set(commit unknown)
endif()
file(CONFIGURE OUTPUT ${OUTPUT} CONTENT "\"${commit}\"\n")
