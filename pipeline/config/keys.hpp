#pragma once

// Each key of a TOML file is declared once, bound to the variable that it fills. The parser, its errors, the
// writer and the manual's reference all follow from that declaration.
//
//   KeyTable& radar = root.table("radar", "The waveform.");
//   radar.key("prf_hz", settings.prf_hz, "Pulses a second.").range(1, 1e6).required();
//   radar.choice("chirp", settings.chirp, {{"up", Chirp::kUp}, {"down", Chirp::kDown}}, "Sweep direction.");
//   radar.check([&](const KeyTable& self) { if (...) self.refuse("prf_hz", "is too high. Lower it."); });
//   read_toml(text, "radar.toml", root);
//
// A variable's value beforehand is the default, and the unit comes from the end of the key's name.

#include <cstddef>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "nodes/geometry/vec3.hpp"
#include "pipeline/config/assignments.hpp"

namespace sarflow {

/// An enum, seen as an index into its names.
struct Choice {
  std::vector<std::string> names;
  std::function<std::size_t()> get;
  std::function<void(std::size_t)> set;
};

/// Paths are read relative to the file that names them.
using KeyTarget = std::variant<bool*, int*, std::size_t*, double*, std::optional<double>*, std::string*,
                               std::filesystem::path*, Vec3*, std::optional<Vec3>*, std::vector<double>*,
                               std::vector<std::size_t>*, std::vector<std::string>*, std::vector<Vec3>*,
                               std::vector<std::vector<double>>*, Choice>;

/// Stands for the line of what an assignment gave.
inline constexpr std::size_t kAssignedLine = std::numeric_limits<std::size_t>::max();

struct Key {
  std::string name;
  KeyTarget target;
  std::string help;
  std::string unit_text;
  std::string default_text;
  double least = -std::numeric_limits<double>::infinity();
  double most = std::numeric_limits<double>::infinity();
  std::size_t fewest_items = 0;
  std::size_t most_items = std::size_t{1} << 16;
  bool is_required = false;
  bool is_pinned = false;
  std::size_t line = 0;  ///< Where the file gave it, or 0.

  /// Bounds every number in the value, inclusively. NaN and infinity are always refused.
  Key& range(double low, double high);
  /// Bounds the length of a list.
  Key& items(std::size_t low, std::size_t high);
  Key& required();
  /// Makes a path absolute in the text that read_toml() returns, so that a copy still finds the file.
  Key& pinned();
  /// For a unit that the name does not end in.
  Key& unit(std::string_view text);
  /// Words for the reference, where the default is worked out from other keys.
  Key& fallback(std::string_view text);
};

class KeyTable;

/// A table within a table.
struct Subtable {
  enum class Kind { kAlways, kOptional, kList };

  std::string name;
  std::string help;
  Kind kind = Kind::kAlways;
  std::size_t most = 1;
  std::function<std::size_t()> size;
  std::function<void(std::size_t)> resize;
  std::function<void(KeyTable&, std::size_t)> declare;
  std::function<void(KeyTable&)> declare_blank;  ///< On a default element, for the reference and the writer.
  std::vector<std::unique_ptr<KeyTable>> tables;
};

class KeyTable {
 public:
  KeyTable();
  KeyTable(const KeyTable&) = delete;
  KeyTable& operator=(const KeyTable&) = delete;
  ~KeyTable();

  /// The reference is good until the next key is declared.
  template <typename T>
  Key& key(std::string_view name, T& target, std::string_view help) {
    return add(name, &target, help);
  }

  /// Letter case does not matter in the file.
  template <typename Enum>
  Key& choice(std::string_view name, Enum& target,
              std::initializer_list<std::pair<const char*, std::type_identity_t<Enum>>> options,
              std::string_view help) {
    std::vector<std::pair<const char*, int>> numbered;
    for (const auto& option : options) numbered.emplace_back(option.first, static_cast<int>(option.second));
    return add_choice(
        name, numbered, [&target] { return static_cast<int>(target); },
        [&target](int value) { target = static_cast<Enum>(value); }, help);
  }

  /// A table whose defaults hold if the file leaves it out. Naming it again gives the same table.
  KeyTable& table(std::string_view name, std::string_view help = {});

  /// A table that fills `target` only if the file has it. `declare` is called as (KeyTable&, T&).
  template <typename T, typename Declare>
  void optional_table(std::string_view name, std::optional<T>& target, std::string_view help,
                      Declare declare) {
    add({.name = std::string(name),
         .help = std::string(help),
         .kind = Subtable::Kind::kOptional,
         .size = [&target] { return std::size_t{target.has_value()}; },
         .resize =
             [&target](std::size_t count) { target = count > 0 ? std::optional<T>(T{}) : std::nullopt; },
         .declare = [&target, declare](KeyTable& keys, std::size_t) { declare(keys, *target); },
         .declare_blank = [declare](KeyTable& keys) { declare(keys, keys.hold(T{})); }});
  }

  /// [[name]], at most `most` times. `declare` is called as (KeyTable&, T&).
  template <typename T, typename Declare>
  void tables(std::string_view name, std::vector<T>& target, std::size_t most, std::string_view help,
              Declare declare) {
    add({.name = std::string(name),
         .help = std::string(help),
         .kind = Subtable::Kind::kList,
         .most = most,
         .size = [&target] { return target.size(); },
         .resize = [&target](std::size_t count) { target.resize(count); },
         .declare = [&target, declare](KeyTable& keys, std::size_t i) { declare(keys, target[i]); },
         .declare_blank = [declare](KeyTable& keys) { declare(keys, keys.hold(T{})); }});
  }

  /// A variable that lives as long as the table, for a key that a check converts into its setting.
  template <typename T>
  T& hold(T value) {
    auto held = std::make_shared<T>(std::move(value));
    held_.push_back(held);
    return *held;
  }

  /// Adds a rule across keys, or a default worked out from them. Checks run once the whole file is read: a
  /// table's subtables in the order of their declaration, then the table itself.
  void check(std::function<void(const KeyTable&)> rule);

  /// Whether the file has that key or subtable in this table.
  [[nodiscard]] bool given(std::string_view name) const;
  /// Whether a key or a subtable of that name is declared in this table.
  [[nodiscard]] bool declares(std::string_view name) const;
  /// The folder of the file that was read.
  [[nodiscard]] std::filesystem::path folder() const;
  /// Throws Error: "FILE:LINE: TABLE.NAME " and then `problem`, which goes on to state the remedy.
  [[noreturn]] void refuse(std::string_view name, std::string_view problem) const;
  /// Refuses unless the key was given. `reason` is like `waveform = "lfm"`.
  void require(std::string_view name, std::string_view reason) const;

 private:
  friend class TomlReader;
  friend class KeyPrinter;

  Key& add(std::string_view name, KeyTarget target, std::string_view help);
  Key& add_choice(std::string_view name, const std::vector<std::pair<const char*, int>>& options,
                  std::function<int()> get, std::function<void(int)> set, std::string_view help);
  void add(Subtable subtable);
  [[nodiscard]] std::size_t line_of(std::string_view name) const;

  std::vector<Key> keys_;
  std::vector<Subtable> subtables_;
  std::vector<std::function<void(const KeyTable&)>> checks_;
  std::vector<std::shared_ptr<void>> held_;
  std::string source_;
  std::string prefix_;  ///< Like "channel[2].".
  std::size_t line_ = 0;
};

/// Fills the declared variables from a file's bytes, in any encoding that decode_text() takes, and runs the
/// checks. `source_name` is the file's path: it starts every message and anchors relative paths. Returns the
/// text as UTF-8, with the assignments in it. Throws Error.
std::string read_toml(std::string_view bytes, const std::string& source_name, KeyTable& root,
                      const Assignments& assignments = {});
std::string load_toml(const std::filesystem::path& path, KeyTable& root, const Assignments& assignments = {});

/// The required keys, and those that differ from `defaults`: the same declaration on a default object.
[[nodiscard]] std::string write_toml(const KeyTable& values, const KeyTable& defaults);

/// A Markdown section for each table of a declaration on a default object.
[[nodiscard]] std::string key_reference(const KeyTable& defaults);

/// "FILE:LINE", or "--set" for kAssignedLine.
[[nodiscard]] std::string place_in(const std::string& source_name, std::size_t line);

/// The candidate that `word` most likely misspells, or nothing.
[[nodiscard]] std::string nearest_word(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace sarflow
