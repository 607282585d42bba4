// Fills a KeyTable from TOML.

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "pipeline/config/key_text.hpp"
#include "pipeline/config/keys.hpp"
#include "pipeline/config/toml_assign.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// toml++ recurses once for each dot of a key, with no limit of its own.
constexpr std::ptrdiff_t kMostDotsInLine = 4096;

std::size_t line_of(const toml::node& node) {
  return node.source().begin.line > 0 ? node.source().begin.line : kAssignedLine;
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char letter) { return static_cast<unsigned char>(letter) < 0x80; });
}

/// Converts one key's value, or refuses it.
class ValueReader {
 public:
  ValueReader(const KeyTable& table, const Key& key, const toml::node& node, bool code_page_guessed)
      : table_(table), key_(key), node_(node), code_page_guessed_(code_page_guessed) {}

  template <typename T>
  void operator()(T* target) const {
    read(node_, *target);
  }

  void operator()(const Choice& choice) const {
    std::string typed;
    read(node_, typed);
    std::string word = lower_case(trimmed(typed));
    std::ranges::replace(word, '-', '_');
    std::ranges::replace(word, ' ', '_');
    const auto found = std::ranges::find(choice.names, word);
    if (found == choice.names.end()) {
      const std::string near = nearest_word(word, choice.names);
      refuse(fmt::format("cannot be \"{}\". Use {}.{}", typed.substr(0, 60), type_text(key_),
                         near.empty() ? "" : " Did you mean \"" + near + "\"?"));
    }
    choice.set(found - choice.names.begin());
  }

 private:
  [[noreturn]] void refuse(const std::string& problem) const { table_.refuse(key_.name, problem); }

  [[noreturn]] void refuse_type(const toml::node& node) const {
    const std::string unit = key_.unit_text.empty() ? "" : ", in " + key_.unit_text;
    refuse(fmt::format("has the wrong kind of value. Write {}{}{}.", type_text(key_), unit,
                       node.is_string() && !key_.unit_text.empty() ? ", without quotes or unit" : ""));
  }

  void read(const toml::node& node, bool& value) const {
    if (!node.is_boolean()) refuse_type(node);
    value = node.as_boolean()->get();
  }

  void read(const toml::node& node, double& value) const {
    if (!node.is_number()) refuse_type(node);
    value =
        node.is_integer() ? static_cast<double>(node.as_integer()->get()) : node.as_floating_point()->get();
    if (!std::isfinite(value)) refuse("is not finite. Write an ordinary number.");
    if (value < key_.least || value > key_.most) {
      refuse(fmt::format("is out of range at {}. Use {}{}.", number_text(value), range_text(key_),
                         key_.unit_text.empty() ? "" : " (" + key_.unit_text + ')'));
    }
  }

  [[nodiscard]] double whole(const toml::node& node, double least, double most) const {
    double value = 0;
    read(node, value);
    if (value != std::floor(value) || value < least || value > most) {
      refuse(fmt::format("cannot be {}. Use a whole number from {:.0f} to {:.0f}.", number_text(value),
                         std::max(least, key_.least), std::min(most, key_.most)));
    }
    return value;
  }

  void read(const toml::node& node, int& value) const { value = static_cast<int>(whole(node, -2e9, 2e9)); }

  void read(const toml::node& node, std::size_t& value) const {
    value = static_cast<std::size_t>(whole(node, 0, 9e15));  // A double holds these exactly.
  }

  void read(const toml::node& node, std::string& value) const {
    if (!node.is_string()) refuse_type(node);
    value = node.as_string()->get();
    if (code_page_guessed_ && key_.line != kAssignedLine && !is_ascii(value)) {
      refuse("has letters in an unknown code page. Save the file as UTF-8.");
    }
    if (std::ranges::any_of(value, [](char letter) { return static_cast<unsigned char>(letter) < ' '; })) {
      refuse("holds a control character. Put text with backslashes in single quotes.");
    }
  }

  void read(const toml::node& node, std::filesystem::path& value) const {
    std::string text;
    read(node, text);
    if (text.empty()) refuse("is empty. Name a file, or leave the key out.");
    // A path on the command line starts from the working folder, as the command's other paths do.
    value = key_.line == kAssignedLine ? std::filesystem::path(text) : table_.folder() / text;
    if (key_.is_pinned) value = std::filesystem::absolute(value);
  }

  void read(const toml::node& node, Vec3& value) const {
    const toml::array* array = node.as_array();
    if (array == nullptr || array->size() != 3) refuse_type(node);
    read((*array)[0], value.x);
    read((*array)[1], value.y);
    read((*array)[2], value.z);
  }

  template <typename T>
  void read(const toml::node& node, std::optional<T>& value) const {
    read(node, value.emplace());
  }

  template <typename T>
  void read(const toml::node& node, std::vector<T>& values) const {
    const toml::array* array = node.as_array();
    if (array == nullptr) refuse_type(node);
    if (&node == &node_ && (array->size() < key_.fewest_items || array->size() > key_.most_items)) {
      refuse(fmt::format("has {} items. Give {} to {}.", array->size(), key_.fewest_items, key_.most_items));
    }
    values.resize(array->size());
    for (std::size_t i = 0; i < values.size(); ++i) read((*array)[i], values[i]);
  }

  const KeyTable& table_;
  const Key& key_;
  const toml::node& node_;
  bool code_page_guessed_;
};

std::string_view line_at(std::string_view text, std::size_t line) {
  for (; line > 1 && text.find('\n') != std::string_view::npos; --line)
    text.remove_prefix(text.find('\n') + 1);
  return text.substr(0, text.find('\n'));
}

/// toml++ counts columns in characters, not bytes.
std::size_t offset_of(std::string_view text, toml::source_position place) {
  std::size_t offset = line_at(text, place.line).data() - text.data();
  for (std::size_t column = 1; column < place.column && offset < text.size(); ++column) {
    for (++offset; offset < text.size() && (text[offset] & 0xC0) == 0x80;) ++offset;
  }
  return offset;
}

std::string_view syntax_remedy(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (has("“") || has("”") || has("‘") || has("’")) return "Use straight quotes.";
  if (has("\xC2\xA0")) return "Replace the no-break space with a plain one.";
  if (has("−") || has("–")) return "Use a plain minus sign.";
  if (has("\\")) return "Put text with backslashes in single quotes.";
  return "Write each key once, as key = value: words in quotes, true and false in lower case, and numbers "
         "like 0.5 or 9.6e9, with no unit.";
}

toml::table parse(const std::string& text, const std::string& source) {
  std::size_t line = 1;
  std::ptrdiff_t dots = 0;
  for (const char letter : text) {
    line += letter == '\n';
    dots = letter == '\n' ? 0 : dots + (letter == '.');
    if (dots > kMostDotsInLine)
      throw Error(fmt::format("{}:{}: the line is too long. Split it.", source, line));
  }
  try {
    return toml::parse(std::string_view(text), std::string_view());
  } catch (const toml::parse_error& error) {
    const std::string_view wrong = trimmed(line_at(text, error.source().begin.line));
    throw Error(fmt::format("{}:{}: cannot read `{}`. {}. {}", source, error.source().begin.line,
                            wrong.substr(0, 100), error.description(), syntax_remedy(wrong)));
  }
}

}  // namespace

class TomlReader {
 public:
  TomlReader(const std::string& source, const KeyTable& root, bool code_page_guessed)
      : source_(source), root_(root), code_page_guessed_(code_page_guessed) {}

  void read(toml::table& file, KeyTable& table) {
    table.source_ = source_;
    // Unknown names come first, since a misspelt key also looks like a missing one.
    for (const auto& [name, node] : file) refuse_if_unknown(table, name.str(), node);
    for (Key& key : table.keys_) {
      toml::node* node = file.get(key.name);
      if (node == nullptr) continue;
      key.line = line_of(*node);
      std::visit(ValueReader(table, key, *node, code_page_guessed_), key.target);
      if (!key.is_pinned) continue;
      pins_.push_back({node->source(), value_text(key)});
      *node->as_string() = std::get<std::filesystem::path*>(key.target)->string();
    }
    for (Subtable& sub : table.subtables_) read(file.get(sub.name), table, sub);
  }

  /// Writes the pinned values into the text, last first so that the other places stay right.
  void pin(std::string& text) {
    std::ranges::sort(pins_, [](const Pin& a, const Pin& b) { return b.place.begin < a.place.begin; });
    for (const Pin& pin : pins_) {
      const std::size_t begin = offset_of(text, pin.place.begin);
      text.replace(begin, offset_of(text, pin.place.end) - begin, pin.value);
    }
  }

  static void require_keys(const KeyTable& table) {
    for (const Key& key : table.keys_) {
      if (key.is_required && key.line == 0) {
        table.refuse(key.name, fmt::format("is missing. Add it, as {}. {}", type_text(key), key.help));
      }
    }
    for (const Subtable& sub : table.subtables_) {
      for (const auto& child : sub.tables) require_keys(*child);
    }
  }

  static void run_checks(const KeyTable& table) {
    for (const Subtable& sub : table.subtables_) {
      for (const auto& child : sub.tables) run_checks(*child);
    }
    for (const auto& check : table.checks_) check(table);
  }

 private:
  struct Pin {
    toml::source_region place;
    std::string value;
  };

  void read(toml::node* node, const KeyTable& parent, Subtable& sub) {
    const std::string path = parent.prefix_ + sub.name;
    const bool list = sub.kind == Subtable::Kind::kList;
    const std::vector<toml::table*> found = tables_in(node, path, sub);
    if (sub.kind != Subtable::Kind::kAlways) {
      sub.resize(found.size());
      sub.tables.clear();
      for (std::size_t i = 0; i < found.size(); ++i) {
        sub.declare(*sub.tables.emplace_back(std::make_unique<KeyTable>()), i);
      }
    }
    toml::table absent;
    for (std::size_t i = 0; i < sub.tables.size(); ++i) {
      KeyTable& child = *sub.tables[i];
      child.prefix_ = list ? fmt::format("{}[{}].", path, i) : path + '.';
      child.line_ = found.empty() ? 0 : line_of(*found[i]);
      read(found.empty() ? absent : *found[i], child);
    }
  }

  [[nodiscard]] std::vector<toml::table*> tables_in(toml::node* node, const std::string& path,
                                                    const Subtable& sub) const {
    if (node == nullptr) return {};
    if (node->is_table()) return {node->as_table()};
    const std::string place = fmt::format("{}: {}", place_in(source_, line_of(*node)), path);
    if (sub.kind != Subtable::Kind::kList) {
      throw Error(fmt::format("{} must be one table. Start it with the line [{}].", place, path));
    }
    toml::array* array = node->as_array();
    if (array == nullptr || !(array->empty() || array->is_array_of_tables())) {
      throw Error(fmt::format("{} must be a list of tables. Start each with the line [[{}]].", place, path));
    }
    if (array->size() > sub.most) {
      throw Error(fmt::format("{} is given {} times. The limit is {}.", place, array->size(), sub.most));
    }
    std::vector<toml::table*> found;
    for (toml::node& element : *array) found.push_back(element.as_table());
    return found;
  }

  static std::vector<std::string> names_in(const KeyTable& table) {
    std::vector<std::string> names;
    names.reserve(table.keys_.size() + table.subtables_.size());
    for (const Key& key : table.keys_) names.push_back(key.name);
    for (const Subtable& sub : table.subtables_) names.push_back(sub.name);
    return names;
  }

  /// The top-level tables that have a key of that name.
  [[nodiscard]] std::vector<std::string> homes_of(std::string_view name) const {
    std::vector<std::string> homes;
    for (const Subtable& sub : root_.subtables_) {
      KeyTable blank;
      if (sub.declare_blank) sub.declare_blank(blank);
      const std::vector<std::string> names = names_in(sub.declare_blank ? blank : *sub.tables.front());
      if (std::ranges::find(names, name) != names.end()) homes.push_back('[' + sub.name + ']');
    }
    return homes;
  }

  void refuse_if_unknown(const KeyTable& table, std::string_view name, const toml::node& node) const {
    const std::vector<std::string> names = names_in(table);
    if (std::ranges::find(names, name) != names.end()) return;
    std::string remedy = "Remove it, or use one of: " + joined(names) + '.';
    if (const std::vector<std::string> homes = homes_of(name); !homes.empty()) {
      remedy = "Move it under " + joined(homes, " or ") + '.';
    } else if (const std::string near = nearest_word(name, names); !near.empty()) {
      remedy = "Did you mean " + near + '?';
    }
    throw Error(fmt::format("{}: {}{} is not a known {}. {}", place_in(source_, line_of(node)), table.prefix_,
                            name.substr(0, 100),
                            node.is_table() || node.is_array_of_tables() ? "table" : "key", remedy));
  }

  const std::string& source_;
  const KeyTable& root_;
  std::vector<Pin> pins_;
  bool code_page_guessed_;
};

toml::table parse_toml(const std::string& text, const std::string& source_name) {
  return parse(text, source_name);
}

std::string read_toml(std::string_view bytes, const std::string& source_name, KeyTable& root,
                      const Assignments& assignments) {
  if (bytes.size() > kMostTomlBytes) {
    throw Error(fmt::format("{} is longer than the limit of {} MiB.", source_name, kMostTomlBytes >> 20));
  }
  DecodedText decoded = decode_text(bytes, source_name);
  TomlReader reader(source_name, root, decoded.code_page_guessed);
  toml::table file = parse(decoded.text, source_name);
  for (const std::string& assignment : assignments) assign_key(file, assignment);
  reader.read(file, root);
  if (assignments.empty()) {
    reader.pin(decoded.text);
  } else {
    decoded.text = (std::ostringstream() << file << '\n').str();
  }
  TomlReader::require_keys(root);
  TomlReader::run_checks(root);
  return std::move(decoded.text);
}

std::string load_toml(const std::filesystem::path& path, KeyTable& root, const Assignments& assignments) {
  return read_toml(read_file(path, kMostTomlBytes), path.string(), root, assignments);
}

}  // namespace sarflow
