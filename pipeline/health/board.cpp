#include "pipeline/health/board.hpp"

#include <algorithm>
#include <utility>

#include "nodes/stream/pulse.hpp"
#include "pipeline/health/condition_text.hpp"
#include "pipeline/support/log.hpp"

namespace sarflow {
namespace {

// Up to this long a condition only waits for its cause to be found. One that waits longer may be normal
// meanwhile, as no ground is over a lake.
constexpr double kCauseFoundS = 1;

// The code is a part of the pattern, so that one condition's repeats do not hold back another's.
void log_edge(log::Level level, const ConditionRow& row, const std::string& text) {
  log::write(level, fmt::format("[{}] {{}}", row.code), fmt::make_format_args(text));
}

}  // namespace

void Board::report(Observer observer, std::int64_t time_ns, const Findings& findings) {
  const std::scoped_lock lock(mutex_);
  Clock& clock = clocks_[static_cast<std::size_t>(observer)];
  // A sender that restarts may take its clock back.
  const double step_s = std::max(seconds_between(clock.last_ns.value_or(time_ns), time_ns), 0.0);
  if (time_ns != 0) clock.last_ns = time_ns;
  clock.elapsed_s += step_s;
  bool changed = false;
  for (const ConditionRow& row : condition_table()) {
    Entry& entry = entries_[static_cast<std::size_t>(row.condition)];
    const bool was_raised = entry.raised;
    if (const auto seen = std::ranges::find(findings, row.condition, &Finding::condition);
        seen != findings.end()) {
      if (entry.finding) {
        entry.held_s += step_s;
      } else {
        entry.since_ns = time_ns;
      }
      entry.finding = *seen;
      entry.observer = observer;
      entry.absent_s = 0;
      entry.raised = entry.raised || entry.held_s >= row.raise_s;
    } else if (entry.finding && entry.observer == observer) {
      entry.absent_s += step_s;
      if (entry.absent_s >= row.clear_s) entry = {.shown = entry.shown};
    }
    changed = changed || entry.raised != was_raised;
    if (was_raised && !entry.raised) forget_symptoms(row.condition);
  }
  if (changed) show();
}

// They take a while to pass too, so each must earn its raising again.
void Board::forget_symptoms(Condition cause) {
  for (const ConditionRow& row : condition_table()) {
    if (row.raise_s + row.clear_s == 0 || std::ranges::count(row.explained_by, cause) == 0) continue;
    Entry& entry = entries_[static_cast<std::size_t>(row.condition)];
    if (!entry.finding) continue;
    entry = {.finding = entry.finding,
             .observer = entry.observer,
             .since_ns = entry.since_ns,
             .held_s = -row.memory_s,
             .shown = entry.shown};
  }
}

void Board::finish() {
  const std::scoped_lock lock(mutex_);
  for (Entry& entry : entries_) {
    const double elapsed_s = clocks_[static_cast<std::size_t>(entry.observer)].elapsed_s;
    entry.raised =
        entry.raised || (entry.finding && row_of(entry.finding->condition).raise_s <= kCauseFoundS &&
                         entry.absent_s == 0 && 2 * entry.held_s > elapsed_s);
  }
  show();
}

std::optional<Condition> Board::cause_of(Condition symptom) const {
  for (const Condition cause : row_of(symptom).explained_by) {
    if (entries_[static_cast<std::size_t>(cause)].raised) return cause;
  }
  return std::nullopt;
}

void Board::show() {
  for (const ConditionRow& row : condition_table()) {
    Entry& entry = entries_[static_cast<std::size_t>(row.condition)];
    const std::optional<Condition> cause = cause_of(row.condition);
    const bool shown = entry.raised && !cause;
    if (std::exchange(entry.shown, shown) == shown || !logs_) continue;
    if (shown && entry.finding) {
      log_edge(row.severity == v1::SEVERITY_NOTICE ? log::Level::kInfo : log::Level::kWarning, row,
               sentences_of(to_message(*entry.finding)));
    } else {
      log_edge(
          log::Level::kInfo, row,
          entry.raised && cause ? fmt::format("is explained by {}", row_of(*cause).code) : "has cleared");
    }
  }
}

Board::Symptom Board::new_symptom() const {
  const std::scoped_lock lock(mutex_);
  Symptom worst = Symptom::kNone;
  for (const Entry& entry : entries_) {
    if (!entry.finding || entry.raised || entry.held_s < 0 || cause_of(entry.finding->condition)) continue;
    if (row_of(entry.finding->condition).severity != v1::SEVERITY_NOTICE) return Symptom::kWarning;
    worst = Symptom::kNotice;
  }
  return worst;
}

void Board::describe(v1::Status& status) const {
  const std::scoped_lock lock(mutex_);
  for (const Entry& entry : entries_) {
    if (entry.shown && entry.finding) add_condition(status, to_message(*entry.finding, entry.since_ns));
  }
}

}  // namespace sarflow
