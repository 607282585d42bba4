#include "pipeline/config/toml_assign.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

// Far more than any key has, and it bounds the recursion here and in toml++.
constexpr std::ptrdiff_t kMostDotsInAssignment = 4096;

class Assignment {
 public:
  explicit Assignment(const std::string& text) : text_(text) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos || !is_utf8(text) ||
        std::ranges::count(text, '.') > kMostDotsInAssignment)
      refuse("Write it as table.key=value, such as detect.false_alarm_rate=1e-5");
    path_ = trimmed(std::string_view(text).substr(0, equals));
    const std::string value(trimmed(std::string_view(text).substr(equals + 1)));
    if (value.empty()) return;
    try {
      parsed_ = toml::parse(std::string_view("value = " + value), std::string_view());
    } catch (const toml::parse_error& error) {
      // The shell takes the quotes off a word, so a word needs none.
      if (value.find_first_of("[{\"'") == 0) refuse(std::string(error.description()));
      parsed_.insert("value", value);
    }
    if (parsed_.size() != 1) refuse("Give one value to each --set");
  }

  void apply(toml::table& file) const { descend(file, path_); }

 private:
  [[noreturn]] void refuse(const std::string& remedy) const {
    throw Error(fmt::format("cannot use --set {}. {}.", text_.substr(0, 100), remedy));
  }

  void descend(toml::table& table, std::string_view path) const {
    const std::size_t dot = path.find('.');
    const std::string_view step = path.substr(0, dot);
    const std::string name(step.substr(0, step.find('[')));
    if (name.empty()) refuse("A name is missing in its key");
    if (dot == std::string_view::npos) {
      if (name != step) refuse(fmt::format("Give the whole of {}, or one key of a table in it", name));
      table.erase(name);
      // A copy forgets its place in the source.
      if (const toml::node* value = parsed_.get("value"))
        value->visit([&](const auto& typed) { table.insert(name, typed); });
      return;
    }
    if (!table.contains(name) && name == step) {
      if (parsed_.empty()) return;
      table.insert(name, toml::table());
    }
    for (toml::table* inner : tables_at(table.get(name), name, step.substr(name.size())))
      descend(*inner, path.substr(dot + 1));
  }

  /// `subscript` is empty, or like "[2]".
  [[nodiscard]] std::vector<toml::table*> tables_at(toml::node* node, const std::string& name,
                                                    std::string_view subscript) const {
    std::vector<toml::table*> tables;
    if (node != nullptr && node->is_table()) tables.push_back(node->as_table());
    if (node != nullptr && node->is_array_of_tables()) {
      for (toml::node& element : *node->as_array()) tables.push_back(element.as_table());
    }
    if (tables.empty()) refuse(fmt::format("The file has no table {}", name));
    if (subscript.empty()) return tables;
    std::size_t index = 0;
    const auto [end, error] = std::from_chars(subscript.begin() + 1, subscript.end(), index);
    if (error != std::errc() || std::string_view(end, subscript.end()) != "]" || index >= tables.size())
      refuse(fmt::format("The file has {0}[0] to {0}[{1}]", name, tables.size() - 1));
    return {tables[index]};
  }

  const std::string& text_;
  std::string_view path_;
  toml::table parsed_;  ///< Empty for a removal.
};

}  // namespace

void assign_key(toml::table& file, const std::string& assignment) { Assignment(assignment).apply(file); }

}  // namespace sarflow
