#include "pipeline/config/keys.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"

namespace sarflow {
namespace {

std::string unit_in(std::string_view name) {
  static constexpr std::array<std::pair<std::string_view, std::string_view>, 12> kUnits{{
      {"_deg_per_s", "deg/s"},
      {"_hz_per_s", "Hz/s"},
      {"_hz", "Hz"},
      {"_s", "s"},
      {"_ms", "ms"},
      {"_m", "m"},
      {"_mps", "m/s"},
      {"_mps2", "m/s²"},
      {"_deg", "deg"},
      {"_db", "dB"},
      {"_mib", "MiB"},
      {"_gib", "GiB"},
  }};
  for (const auto& [ending, unit] : kUnits) {
    if (name.ends_with(ending)) return std::string(unit);
  }
  return {};
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter != b[j - 1])});
      diagonal = std::exchange(row[j], best);
    }
  }
  return row.back();
}

}  // namespace

Key& Key::range(double low, double high) {
  least = low;
  most = high;
  return *this;
}

Key& Key::items(std::size_t low, std::size_t high) {
  fewest_items = low;
  most_items = high;
  return *this;
}

Key& Key::required() {
  is_required = true;
  return *this;
}

Key& Key::pinned() {
  is_pinned = true;
  return *this;
}

Key& Key::unit(std::string_view text) {
  unit_text = text;
  return *this;
}

Key& Key::fallback(std::string_view text) {
  default_text = text;
  return *this;
}

KeyTable::KeyTable() = default;
KeyTable::~KeyTable() = default;

Key& KeyTable::add(std::string_view name, KeyTarget target, std::string_view help) {
  keys_.push_back({std::string(name), std::move(target), std::string(help), unit_in(name)});
  return keys_.back();
}

Key& KeyTable::add_choice(std::string_view name, const std::vector<std::pair<const char*, int>>& options,
                          std::function<int()> get, std::function<void(int)> set, std::string_view help) {
  Choice choice;
  std::vector<int> values;
  for (const auto& [word, value] : options) {
    choice.names.emplace_back(word);
    values.push_back(value);
  }
  choice.get = [values, get = std::move(get)] {
    return static_cast<std::size_t>(std::ranges::find(values, get()) - values.begin());
  };
  choice.set = [values, set = std::move(set)](std::size_t index) { set(values[index]); };
  return add(name, std::move(choice), help);
}

void KeyTable::add(Subtable subtable) { subtables_.push_back(std::move(subtable)); }

KeyTable& KeyTable::table(std::string_view name, std::string_view help) {
  auto found = std::ranges::find(subtables_, name, &Subtable::name);
  if (found == subtables_.end()) {
    add({.name = std::string(name)});
    found = subtables_.end() - 1;
    found->tables.push_back(std::make_unique<KeyTable>());
  }
  if (found->kind != Subtable::Kind::kAlways) throw std::logic_error(found->name + " is declared twice");
  if (found->help.empty()) found->help = help;
  return *found->tables.front();
}

void KeyTable::check(std::function<void(const KeyTable&)> rule) { checks_.push_back(std::move(rule)); }

std::size_t KeyTable::line_of(std::string_view name) const {
  const auto key = std::ranges::find(keys_, name, &Key::name);
  if (key != keys_.end()) return key->line;
  const auto sub = std::ranges::find(subtables_, name, &Subtable::name);
  return sub != subtables_.end() && !sub->tables.empty() ? sub->tables.front()->line_ : 0;
}

bool KeyTable::given(std::string_view name) const { return line_of(name) > 0; }

bool KeyTable::declares(std::string_view name) const {
  return std::ranges::find(keys_, name, &Key::name) != keys_.end() ||
         std::ranges::find(subtables_, name, &Subtable::name) != subtables_.end();
}

std::filesystem::path KeyTable::folder() const { return std::filesystem::path(source_).parent_path(); }

void KeyTable::refuse(std::string_view name, std::string_view problem) const {
  const std::size_t line = given(name) ? line_of(name) : std::max<std::size_t>(line_, 1);
  throw Error(fmt::format("{}: {}{} {}", place_in(source_, line), prefix_, name, problem));
}

void KeyTable::require(std::string_view name, std::string_view reason) const {
  if (given(name)) return;
  const auto key = std::ranges::find(keys_, name, &Key::name);
  refuse(name, fmt::format("is missing, and {} needs it. Add it. {}", reason,
                           key == keys_.end() ? std::string() : key->help));
}

std::string place_in(const std::string& source_name, std::size_t line) {
  return line == kAssignedLine ? "--set" : fmt::format("{}:{}", source_name, line);
}

std::string nearest_word(std::string_view word, const std::vector<std::string>& candidates) {
  const std::string typed = lower_case(word.substr(0, 64));
  std::string best;
  std::size_t least = typed.size() / 3 + 2;
  for (const std::string& candidate : candidates) {
    std::size_t distance = edit_distance(typed, candidate);
    // A name without its unit, or with another one, is near however many letters that takes.
    const std::string_view stem = std::string_view(candidate).substr(0, candidate.rfind('_'));
    if (stem.size() >= 3 && typed.starts_with(stem)) distance = std::min<std::size_t>(distance, 2);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace sarflow
