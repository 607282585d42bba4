# Writes OUTPUT, a source file that defines find_asset() of assets.hpp over the contents of FILES.
set(cases "")
foreach(path IN LISTS FILES)
  get_filename_component(name ${path} NAME)
  file(SIZE ${path} size)
  file(READ ${path} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" literal "${hex}")
  string(APPEND cases "  if (name == \"${name}\") return {\"${literal}\", ${size}};\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"tools/display/assets.hpp\"

std::string_view sarflow::display::find_asset(std::string_view name) {
${cases}  return {};
}
")
