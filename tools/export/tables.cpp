// CSV and JSON Lines: one line for each detection, track update, true position or dwell.

#include "sarflow/v1/dwell.pb.h"
#include "tools/export/formats.hpp"
#include "tools/export/road_counts.hpp"
#include "tools/export/rows.hpp"

namespace sarflow::output {
namespace {

std::string csv_text(const std::string& text) {
  // A spreadsheet runs a cell that starts like a formula, even inside quotes. An apostrophe stops that.
  const std::size_t first = text.find_first_not_of(' ');
  const bool formula =
      first != std::string::npos && std::string_view("=+-@").find(text[first]) != std::string::npos;
  if (!formula && text.find_first_of(",;\"") == std::string::npos) return text;
  std::string quoted = formula ? "\"'" : "\"";
  for (const char letter : text) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + '"';
}

std::string csv_line(const Row& row) {
  std::string line;
  for (const Cell& cell : row)
    line += (cell.kind == Cell::Kind::kText ? csv_text(cell.value) : cell.value) + ',';
  line.back() = '\n';
  return line;
}

std::string json_line(const Row& row) { return json_object(row) + '\n'; }

class Table final : public Encoder {
 public:
  using Line = std::string (*)(const Row&);

  Table(Reports reports, Labels labels, Line line, std::string header)
      : Encoder(std::move(labels)), reports_(reports), line_(line), header_(std::move(header)) {}

  void begin(Packets& out) override {
    if (!header_.empty()) out.push_back(header_);
  }

  void add(const v1::Dwell& dwell, Packets& out) override {
    if (reports_ == Reports::kPlatform) out.push_back(line_(platform_row(dwell, labels_)));
    if (reports_ != Reports::kDetections) return;
    for (const v1::Detection& detection : dwell.detections()) {
      out.push_back(line_(detection_row(dwell, detection, labels_)));
    }
  }

  void add(const v1::Track& track, Packets& out) override {
    if (reports_ == Reports::kTracks) out.push_back(line_(track_row(track, labels_)));
    if (reports_ == Reports::kRoads) roads_.add(track);
  }

  void add(const TruePoint& point, Packets& out) override {
    if (reports_ == Reports::kTruth) out.push_back(line_(truth_row(point, labels_)));
  }

  void end(Packets& out) override {
    roads_.close_all();
    for (const Row& row : roads_.rows(labels_)) out.push_back(line_(row));
  }

 private:
  Reports reports_;
  Line line_;
  std::string header_;
  RoadCounts roads_;
};

}  // namespace

std::unique_ptr<Encoder> csv_encoder(Reports reports, const Labels& labels) {
  Row names = blank_row(reports, labels);
  for (Cell& cell : names) cell.value = cell.name;
  return std::make_unique<Table>(reports, labels, csv_line, csv_line(names));
}

std::unique_ptr<Encoder> json_lines_encoder(Reports reports, const Labels& labels) {
  return std::make_unique<Table>(reports, labels, json_line, "");
}

}  // namespace sarflow::output
