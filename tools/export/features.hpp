#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "nodes/geometry/earth.hpp"
#include "tools/export/rows.hpp"

namespace sarflow::output {

using Line = std::vector<Geodetic>;

/// One thing on a map: a detection, a footprint, or the whole path of a track, a true target or the aircraft.
struct Feature {
  std::string name;
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;
  Line path;  ///< One point for a detection.
  Row properties;
  bool is_area = false;  ///< The path is then its outline, anticlockwise, and ends where it starts.
};

/// The path in pieces, none of which crosses the 180th meridian. Maps would draw such a leg round the world.
[[nodiscard]] std::vector<Line> cut_at_antimeridian(std::span<const Geodetic> path);

/// An outline likewise, as one or two closed rings.
[[nodiscard]] std::vector<Line> rings_of(const Line& outline);

/// The base of the map formats. It passes on a detection at once, and a track when it closes.
class FeatureEncoder : public Encoder {
 public:
  FeatureEncoder(Reports reports, Labels labels) : Encoder(std::move(labels)), reports_(reports) {}

  void begin(Packets& out) final;
  void add(const v1::Dwell& dwell, Packets& out) final;
  void add(const v1::Track& track, Packets& out) final;
  void add(const TruePoint& point, Packets& out) final;
  void end(Packets& out) final;

 protected:
  [[nodiscard]] virtual std::string head(std::string_view title, const Row& columns) const = 0;
  [[nodiscard]] virtual std::string body(const Feature& feature, bool is_first) const = 0;
  [[nodiscard]] virtual std::string tail() const = 0;

 private:
  void add_platform(const v1::Dwell& dwell, Packets& out);
  void write(const Feature& feature, Packets& out);

  Reports reports_;
  std::map<std::uint64_t, Feature> open_tracks_;
  std::map<std::string, Feature> paths_;  ///< The true targets' or the aircraft's, which last to the end.
  std::optional<std::int64_t> last_footprint_ns_;
  bool any_written_ = false;
};

}  // namespace sarflow::output
