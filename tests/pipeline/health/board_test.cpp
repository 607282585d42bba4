#include "pipeline/health/board.hpp"

#include <gtest/gtest.h>

#include <fstream>
#include <regex>
#include <set>

#include "pipeline/health/condition_text.hpp"
#include "sarflow/log.hpp"
#include "tests/support/support.hpp"

namespace sarflow::test {
namespace {

constexpr std::int64_t kTenthNs = 100'000'000;

std::string codes(const Board& board) {
  v1::Status status;
  board.describe(status);
  std::string text;
  for (const v1::Condition& condition : status.conditions()) text += condition.code() + ' ';
  return text;
}

TEST(Conditions, TheTableIsInOrderAndItsCausesFormNoCycle) {
  ASSERT_EQ(condition_table().size(), kConditions);
  std::set<std::string_view> seen;
  for (std::size_t k = 0; k < kConditions; ++k) {
    const ConditionRow& row = condition_table()[k];
    EXPECT_EQ(static_cast<std::size_t>(row.condition), k);
    EXPECT_TRUE(seen.insert(row.code).second) << row.code;
    // Two that explained each other would both be hidden.
    std::vector<Condition> causes = row.explained_by;
    for (std::size_t next = 0; next < causes.size(); ++next) {
      ASSERT_NE(causes[next], row.condition) << row.code;
      for (const Condition cause : row_of(causes[next]).explained_by) {
        if (std::ranges::count(causes, cause) == 0) causes.push_back(cause);
      }
    }
  }
}

TEST(Reference, HasEveryCondition) {
  const std::filesystem::path path = SARFLOW_SOURCE_DIR "/docs/conditions.md";
  const std::string page = read_file(path);
  const std::string expected = page.substr(0, page.find("-->\n") + 4) + condition_reference();
  if (std::getenv("SARFLOW_UPDATE_DOCS") != nullptr) std::ofstream(path) << expected;
  EXPECT_TRUE(read_file(path) == expected) << "Run tools/dev/update-docs.";
}

TEST(Board, RaisesAndClearsAfterTheTablesTimesAndLogsBothEdges) {
  std::string logged;
  set_log_hook([&](LogLevel, std::string_view message) { (logged += message) += '\n'; });
  Board board;
  std::vector<int> shown;
  for (int tenth = 1; tenth <= 40; ++tenth) {
    board.report(Observer::kCalibration, tenth * kTenthNs,
                 tenth <= 20 ? Findings{{Condition::kJammer, {30.0}}} : Findings{});
    board.report(Observer::kTracker, tenth * kTenthNs, {});
    if (codes(board) == "jammer ") shown.push_back(tenth);
  }
  set_log_hook({});
  ASSERT_FALSE(shown.empty());
  EXPECT_NEAR(shown.front(), 1 + 10 * row_of(Condition::kJammer).raise_s, 1);
  EXPECT_NEAR(shown.back(), 20 + 10 * row_of(Condition::kJammer).clear_s, 1);
  EXPECT_TRUE(std::regex_match(
      logged, std::regex(R"(\[jammer\] a noise jammer is 30 dB.*\n\[jammer\] has cleared\n)")))
      << logged;
}

TEST(Board, HidesASymptomWhileItsCauseHoldsAndShowsItIfItLastsLonger) {
  Board board(false);
  for (int tenth = 1; tenth <= 200; ++tenth) {
    board.report(Observer::kChannels, tenth * kTenthNs,
                 tenth <= 30 ? Findings{{Condition::kPulsesIncoherent}} : Findings{});
    board.report(Observer::kTracker, tenth * kTenthNs, {{Condition::kFalseAlarms, {1e-4, 1e-6}}});
    if (tenth == 30 || tenth == 150) {
      EXPECT_EQ(codes(board), tenth == 30 ? "pulses_incoherent " : "");
    }
  }
  EXPECT_EQ(codes(board), "false_alarms ");
}

TEST(Board, AShortStreamShowsWhatHeldForMostOfIt) {
  for (const int from : {2, 5}) {
    Board board(false);
    for (int tenth = 1; tenth <= 6; ++tenth)
      board.report(
          Observer::kCalibration, tenth * kTenthNs,
          tenth >= from ? Findings{{Condition::kPhasesUnsteady}, {Condition::kUncalibrated}} : Findings{});
    EXPECT_EQ(codes(board), "");
    board.finish();
    EXPECT_EQ(codes(board), from == 2 ? "phases_unsteady " : "");
  }
}

TEST(Conditions, GiveTheWarningsInOrderOfSeverityAndTheExitCode) {
  v1::Status status;
  add_condition(status, {Condition::kChannelDeaf, {}, {1, 3}});
  add_condition(status, {Condition::kBlankingFilled});
  EXPECT_EQ(exit_code_of(status), 0);
  add_condition(status, with_message({Condition::kNoImage}, "the grid is dark. Move it."));
  ASSERT_EQ(status.conditions_size(), 3);
  ASSERT_EQ(status.warnings_size(), 2);
  EXPECT_EQ(status.conditions(0).remedy(), "Move it");
  EXPECT_EQ(status.conditions(2).code(), "blanking_filled");
  EXPECT_EQ(status.warnings(0), "no image was formed: the grid is dark. Move it.");
  EXPECT_PRED2(contains, status.warnings(1), "channels 1, 3");
  EXPECT_EQ(exit_code_of(status), 1);
}

}  // namespace
}  // namespace sarflow::test
