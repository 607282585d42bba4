#include "pipeline/health/condition_text.hpp"

#include <fmt/args.h>
#include <fmt/format.h>

#include <algorithm>

namespace sarflow {
namespace {

// "channel 2" or "channels 2, 5 and 7 more".
std::string name_channels(std::span<const std::size_t> channels) {
  constexpr std::size_t kNamed = 8;
  const std::string text = fmt::format("channel{} {}", channels.size() == 1 ? "" : "s",
                                       fmt::join(channels.first(std::min(channels.size(), kNamed)), ", "));
  return channels.size() > kNamed ? fmt::format("{} and {} more", text, channels.size() - kNamed) : text;
}

std::string filled_in(std::string_view pattern, const Finding& finding) {
  fmt::dynamic_format_arg_store<fmt::format_context> values;
  for (const auto& value : finding.values)
    std::visit([&](const auto& typed) { values.push_back(typed); }, value);
  values.push_back(fmt::arg("channels", name_channels(finding.channels)));
  return fmt::vformat(pattern, values);
}

std::string with_blanks(std::string_view pattern) {
  std::string text;
  for (std::size_t open = 0; (open = pattern.find('{')) != std::string_view::npos;) {
    text += pattern.substr(0, open);
    text += pattern.substr(open).starts_with("{channels}") ? "channel …" : "…";
    pattern.remove_prefix(pattern.find('}') + 1);
  }
  return text += pattern;
}

}  // namespace

v1::Condition to_message(const Finding& finding, std::int64_t since_ns) {
  const ConditionRow& row = row_of(finding.condition);
  v1::Condition condition;
  condition.set_code(std::string(row.code));
  condition.set_text(filled_in(row.text, finding));
  condition.set_remedy(filled_in(row.remedy, finding));
  condition.set_severity(row.severity);
  for (const std::size_t channel : finding.channels) condition.add_channels(channel);
  condition.set_since_ns(since_ns);
  return condition;
}

std::string_view severity_name(v1::Severity severity) {
  if (severity == v1::SEVERITY_FAULT) return "fault";
  return severity == v1::SEVERITY_NOTICE ? "notice" : "warning";
}

std::string sentences_of(const v1::Condition& condition) {
  return condition.remedy().empty() ? condition.text() + '.'
                                    : fmt::format("{}. {}.", condition.text(), condition.remedy());
}

void add_condition(v1::Status& status, const v1::Condition& condition) {
  *status.add_conditions() = condition;
  const bool warns = condition.severity() != v1::SEVERITY_NOTICE;
  if (warns) status.add_warnings(sentences_of(condition));
  int place = status.warnings_size() - 1;
  for (int k = status.conditions_size() - 1;
       k > 0 && status.conditions(k - 1).severity() < condition.severity(); --k) {
    if (status.conditions(k - 1).severity() != v1::SEVERITY_NOTICE && place > 0) {
      status.mutable_warnings()->SwapElements(place, place - 1);
      --place;
    }
    status.mutable_conditions()->SwapElements(k, k - 1);
  }
}

Finding with_message(Finding finding, std::string_view message) {
  if (message.ends_with('.')) message.remove_suffix(1);
  const std::size_t stop = message.rfind(". ");
  finding.values.emplace_back(std::string(message.substr(0, stop)));
  finding.values.emplace_back(std::string(stop == std::string_view::npos ? "" : message.substr(stop + 2)));
  return finding;
}

int exit_code_of(const v1::Status& status) {
  int code = 0;
  for (const v1::Condition& condition : status.conditions()) {
    const auto row = std::ranges::find(condition_table(), condition.code(), &ConditionRow::code);
    if (row != condition_table().end()) code = std::max(code, row->exit_code);
  }
  return code;
}

std::string condition_reference() {
  std::string page =
      "\n| code | severity | what was seen | remedy | raised, cleared after | hidden by |\n"
      "|---|---|---|---|---|---|\n";
  for (const ConditionRow& row : condition_table()) {
    constexpr std::size_t kMostNamed = 6;
    std::vector<std::string> causes;
    causes.reserve(row.explained_by.size());
    for (const Condition cause : row.explained_by) causes.push_back(fmt::format("`{}`", row_of(cause).code));
    page += fmt::format(
        "| `{}` | {}{} | {} | {} | {} | {} |\n", row.code, severity_name(row.severity),
        row.exit_code != 0 ? fmt::format(", exit code {}", row.exit_code) : "", with_blanks(row.text),
        with_blanks(row.remedy),
        row.raise_s + row.clear_s > 0 ? fmt::format("{:g} s, {:g} s", row.raise_s, row.clear_s) : "",
        causes.size() > kMostNamed ? fmt::format("{} others", causes.size())
                                   : fmt::to_string(fmt::join(causes, ", ")));
  }
  return page;
}

}  // namespace sarflow
