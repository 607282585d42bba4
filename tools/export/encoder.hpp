#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nodes/geometry/earth.hpp"

namespace sarflow::v1 {
class Dwell;
class Track;
}  // namespace sarflow::v1

namespace sarflow::output {

enum class Format { kStanag4607, kAsterix, kGeoJson, kKml, kCsv, kJsonLines };
enum class Reports { kDetections, kTracks, kRoads, kTruth, kPlatform };

/// Where a simulated mover or a logged vehicle really was.
struct TruePoint {
  std::string name;
  std::int64_t time_ns = 0;
  Geodetic position;
  Vec3 velocity_ned_mps;
  double length_m = 0;          ///< 0 if it is not known.
  std::optional<bool> in_beam;  ///< Only a simulation says.
};

/// What a format wants to know that the reports do not say.
struct Labels {
  std::string platform;
  std::string mission;
  bool simulated = false;
  std::string nationality = "XN";  ///< This and the next two are for STANAG 4607.
  int classification = 5;
  int job = 1;
  int sac = 0;  ///< ASTERIX system area code.
  int sic = 1;  ///< ASTERIX system identification code.
};

/// Each packet stands alone as a datagram. Written end to end, they make the file or the stream.
using Packets = std::vector<std::string>;

/// Turns reports into one format. Every call appends to `out`; reports of the other kind are ignored.
class Encoder {
 public:
  explicit Encoder(Labels labels) : labels_(std::move(labels)) {}
  virtual ~Encoder() = default;

  /// For the reports that follow.
  void set_simulated(bool simulated) { labels_.simulated = simulated; }

  /// Before the first report. Stream formats take it again whenever a new reader joins.
  virtual void begin(Packets& /*out*/) {}
  virtual void add(const v1::Dwell& /*dwell*/, Packets& /*out*/) {}
  virtual void add(const v1::Track& /*track*/, Packets& /*out*/) {}
  virtual void add(const TruePoint& /*point*/, Packets& /*out*/) {}
  virtual void end(Packets& /*out*/) {}

 protected:
  Labels labels_;
};

/// From a name such as "csv" or "4607", in any letter case. Throws Error with the choices.
[[nodiscard]] Format format_named(std::string_view name);
[[nodiscard]] Format format_of(const std::filesystem::path& file);

/// Whether the output is one document, which is valid only once it has ended.
[[nodiscard]] bool is_document(Format format);

/// From a name such as "tracks"; empty gives the format's usual kind. Throws Error if it cannot
/// carry them.
[[nodiscard]] Reports reports_named(std::string_view name, Format format);

/// Throws Error for labels that the format cannot hold.
[[nodiscard]] std::unique_ptr<Encoder> make_encoder(Format format, Reports reports, const Labels& labels);

}  // namespace sarflow::output
