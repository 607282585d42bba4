// Restates a CPHD collection as one rigid array with a nav track.
//
// CPHD gives each antenna's own position and references each vector to a point on the ground. Here the
// positions become mean lever arms, and each pulse's delay is worked out from those same arms. The reference
// point so keeps exactly zero phase, and an arm's error shrinks by the scene's size over its range.

#include <fmt/core.h>

#include <GeographicLib/Geocentric.hpp>
#include <algorithm>
#include <memory>

#include "nodes/dsp/median.hpp"
#include "nodes/geometry/beam.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/text.hpp"
#include "sarflow/error.hpp"
#include "tools/import/cphd_file.hpp"
#include "tools/import/formats.hpp"
#include "tools/import/resample.hpp"
#include "tools/import/tables/values.hpp"

namespace sarflow::importer {
namespace {

double to_micro(double value) { return std::round(value * 1e6) / 1e6; }
Vec3 to_micro(Vec3 v) { return {to_micro(v.x), to_micro(v.y), to_micro(v.z)}; }

class Collection {
 public:
  Collection(const std::filesystem::path& path, std::string_view wanted) : file_(path) {
    choose_channels(wanted);
    load_vectors();
    check_one_array();
    source_.config.earth = Earth(file_.origin());
    set_times();
    set_waveform();
    set_flight();
    set_arms();
    set_products();
  }

  [[nodiscard]] const Source& source() const { return source_; }

  std::optional<double> read(std::size_t pulse, std::size_t channel, std::span<Sample> out) {
    const CphdVector& v = vectors_[channel][kept_[pulse]];
    if (!v.has_signal) return std::nullopt;
    stored_.resize(channels_[channel].samples);
    file_.read(channels_[channel], kept_[pulse], stored_);
    const ChainSettings& chain = source_.config.chain;
    const double delay_s =
        2 * half_path_m(chain.channels[channel], source_.nav[pulse].pose, v.reference_m) / kLightMps;
    resample(stored_, file_.in_frequency() ? (first_hz_ - v.first) / v.step : 0, step_ / v.step, out);
    for (Sample& sample : out) sample *= static_cast<float>(v.scale);
    if (file_.in_frequency()) return delay_s;
    // Echoes in time carry the carrier's phase over the whole path, about one carrier for all pulses.
    const double offset_hz = 0.5 * (v.band_low_hz + v.band_high_hz) - chain.radar.carrier_hz;
    for (std::size_t k = 0; k < out.size(); ++k) {
      const double cycles =
          offset_hz * (v.first + static_cast<double>(k) * step_) - chain.radar.carrier_hz * delay_s;
      out[k] *= Sample(std::polar(1.0, 2 * kPi * (cycles - std::floor(cycles))));
    }
    return delay_s + v.first;
  }

 private:
  [[nodiscard]] const std::vector<CphdVector>& lead() const { return vectors_[lead_]; }

  [[nodiscard]] std::string channel_list() const {
    std::vector<std::string> names;
    for (const CphdChannel& channel : file_.channels()) {
      names.push_back(channel.polarisation.empty() ? channel.id
                                                   : channel.id + " (" + channel.polarisation + ')');
    }
    return joined(names);
  }

  void choose_channels(std::string_view wanted) {
    if (wanted.empty()) channels_ = file_.channels();
    for (const std::string& id : split_list(wanted)) {
      const auto found = std::ranges::find(file_.channels(), id, &CphdChannel::id);
      if (found == file_.channels().end()) {
        file_.refuse(fmt::format("has no channel {}. Give --channels some of: {}.", id, channel_list()));
      }
      channels_.push_back(*found);
    }
    const auto lead = std::ranges::find(channels_, file_.reference_channel(), &CphdChannel::id);
    lead_ = lead == channels_.end() ? 0 : lead - channels_.begin();
  }

  void load_vectors() {
    const Geodetic origin = file_.origin();
    Vec3 centre_m;
    std::vector<double> m(9);
    GeographicLib::Geocentric::WGS84().Forward(origin.latitude_deg, origin.longitude_deg, origin.height_m,
                                               centre_m.x, centre_m.y, centre_m.z, m);
    const Rotation enu_from_ecef{{m[0], m[1], m[2]}, {m[3], m[4], m[5]}, {m[6], m[7], m[8]}};
    for (const CphdChannel& channel : channels_) {
      for (CphdVector& v : vectors_.emplace_back(file_.vectors(channel))) {
        for (Vec3* point_m : {&v.transmit_m, &v.receive_m, &v.reference_m})
          *point_m = enu_from_ecef * (*point_m - centre_m);
        v.velocity_mps = enu_from_ecef * v.velocity_mps;
      }
    }
    for (std::size_t i = 0; i < lead().size(); ++i) {
      if (!lead()[i].sound) continue;
      if (!kept_.empty() && lead()[i].time_s < lead()[kept_.back()].time_s + 1e-8) {
        file_.refuse(fmt::format("has a TxTime that does not advance, at vector {}. Ask its producer.", i));
      }
      kept_.push_back(i);
    }
    if (kept_.size() < 2) file_.refuse("has fewer than 2 usable vectors.");
  }

  void check_one_array() const {
    for (std::size_t c = 0; c < channels_.size(); ++c) {
      const auto differ = [&](bool condition, std::string_view what) {
        if (!condition) return;
        file_.refuse(
            fmt::format("has channels that are not one array: {} and {} differ in {}. Pick those that "
                        "belong together with --channels, from: {}.",
                        channels_[lead_].id, channels_[c].id, what, channel_list()));
      };
      differ(channels_[c].polarisation != channels_[lead_].polarisation, "polarisation");
      differ(channels_[c].vectors != channels_[lead_].vectors, "their number of vectors");
      for (const std::size_t i : kept_) {
        const CphdVector& own = vectors_[c][i];
        const CphdVector& other = lead()[i];
        if (!own.sound) continue;
        const double band_hz = other.band_high_hz - other.band_low_hz;
        differ(
            std::abs(own.band_low_hz - other.band_low_hz) + std::abs(own.band_high_hz - other.band_high_hz) >
                0.1 * band_hz,
            "their band");
        // Antennas that take turns are still one array, if each vector lies between the lead's neighbours.
        differ((i > 0 && lead()[i - 1].sound && own.time_s <= lead()[i - 1].time_s) ||
                   (i + 1 < lead().size() && lead()[i + 1].sound && own.time_s >= lead()[i + 1].time_s),
               "their pulse times");
      }
    }
  }

  void set_times() {
    std::vector<std::int64_t> times_ns;
    std::vector<double> intervals_s;
    for (std::size_t i = 0; i < kept_.size(); ++i) {
      times_ns.push_back(file_.start_ns() + std::llround(1e9 * lead()[kept_[i]].time_s));
      if (i > 0) intervals_s.push_back(lead()[kept_[i]].time_s - lead()[kept_[i - 1]].time_s);
    }
    const double usual_s = median(std::vector(intervals_s));
    source_.pulses = number_pulses(times_ns, 1 / usual_s);
    const double span_s = lead()[kept_.back()].time_s - lead()[kept_.front()].time_s;
    const double prf_hz = to_micro(static_cast<double>(source_.pulses.back().index) / span_s);
    source_.config.chain.radar.prf_hz = prf_hz;
    if (std::ranges::any_of(intervals_s,
                            [&](double s) { return std::abs(std::remainder(s * prf_hz, 1)) > 0.01; })) {
      log::warning("The pulse interval varies by over 1%. Doppler processing takes it as constant.");
    }
  }

  /// The usual vector's grid, cut to the band that holds signal. Vectors on other grids are resampled.
  void set_waveform() {
    const auto usual = [&](double CphdVector::*field) {
      std::vector<double> values;
      values.reserve(kept_.size());
      for (const std::size_t i : kept_) values.push_back(lead()[i].*field);
      return median(values);
    };
    RadarSettings& radar = source_.config.chain.radar;
    const double low_hz = usual(&CphdVector::band_low_hz);
    const double high_hz = usual(&CphdVector::band_high_hz);
    step_ = usual(&CphdVector::step);
    radar.samples = channels_[lead_].samples;
    if (!file_.in_frequency()) {
      radar.waveform = Waveform::kCompressed;
      radar.carrier_hz = 0.5 * (low_hz + high_hz);
      radar.bandwidth_hz = high_hz - low_hz;
      radar.sample_rate_hz = 1 / step_;
      return;
    }
    const double grid_hz = usual(&CphdVector::first);
    const double first = std::max(std::round((low_hz - grid_hz) / step_), 0.0);
    const double last =
        std::min(std::round((high_hz - grid_hz) / step_), static_cast<double>(radar.samples - 1));
    if (!(first < last)) file_.refuse("has its band (FX1 to FX2) outside its samples. Ask its producer.");
    first_hz_ = grid_hz + first * step_;
    radar.waveform = Waveform::kSpectrum;
    radar.samples = static_cast<std::size_t>(last - first) + 1;
    radar.carrier_hz = first_hz_ + std::floor(0.5 * static_cast<double>(radar.samples)) * step_;
    radar.bandwidth_hz = static_cast<double>(radar.samples) * step_;
  }

  /// CPHD need not state an attitude, so the body's axes follow the track.
  void set_flight() {
    const Earth& earth = source_.config.earth;
    AntennaSettings& antenna = source_.config.chain.antenna;
    const CphdVector& middle = lead()[kept_[kept_.size() / 2]];
    const bool spotlight = std::ranges::all_of(
        kept_, [&](std::size_t i) { return norm(lead()[i].reference_m - middle.reference_m) < 0.01; });
    // A lone antenna can be turned to face the reference point, wherever that goes.
    antenna.pointing = spotlight               ? Pointing::kSpotlight
                       : channels_.size() == 1 ? Pointing::kBody
                                               : Pointing::kStabilised;
    for (std::size_t i = 0; i < kept_.size(); ++i) {
      const CphdVector& v = lead()[kept_[i]];
      const Vec3 position_m = 0.5 * (v.transmit_m + v.receive_m);
      const Vec3 forward = antenna.pointing == Pointing::kBody
                               ? reject(v.velocity_mps, unit(v.reference_m - position_m))
                               : v.velocity_mps;
      source_.nav.push_back({source_.pulses[i].time_ns,
                             {position_m, v.velocity_mps, wings_level(forward, earth.up(position_m))}});
    }
    const Pose& pose = source_.nav[kept_.size() / 2].pose;
    const Vec3 sight = unit(middle.reference_m - pose.position_m);
    antenna.beamwidth_deg = unambiguous_beam_deg(source_.config.chain.radar, norm(pose.velocity_mps));
    if (spotlight) {
      antenna.spot_enu_m = to_micro(middle.reference_m);
      return;
    }
    antenna.look = dot(sight, pose.enu_from_body.y) > 0 ? Look::kRight : Look::kLeft;
    antenna.squint_deg = to_micro(degrees(std::asin(dot(sight, pose.enu_from_body.x))));
  }

  void set_arms() {
    double worst_m = 0;
    for (const std::vector<CphdVector>& vectors : vectors_) {
      std::vector<ChannelSettings> arms;
      ChannelSettings sum;
      for (std::size_t i = 0; i < kept_.size(); ++i) {
        const CphdVector& v = vectors[kept_[i]];
        if (!v.sound) continue;
        const Pose& pose = source_.nav[i].pose;
        const Rotation body_from_enu = inverse(pose.enu_from_body);
        arms.push_back({body_from_enu * (v.transmit_m - pose.position_m),
                        body_from_enu * (v.receive_m - pose.position_m)});
        sum.transmit_m += arms.back().transmit_m;
        sum.receive_m += arms.back().receive_m;
      }
      if (arms.empty()) file_.refuse("has a channel with no usable vector. Leave it out with --channels.");
      const auto count = static_cast<double>(arms.size());
      const ChannelSettings mean{to_micro(sum.transmit_m / count), to_micro(sum.receive_m / count)};
      for (const ChannelSettings& arm : arms)
        worst_m = std::max(worst_m, norm(arm.phase_centre_m() - mean.phase_centre_m()));
      source_.config.chain.channels.push_back(mean);
    }
    if (worst_m > source_.config.chain.radar.wavelength_m()) {
      log::warning(
          "The phase centres stray up to {:.3f} m from fixed lever arms. Phases between channels "
          "will err towards the edge of the scene.",
          worst_m);
    }
  }

  void set_products() {
    const AntennaSettings& antenna = source_.config.chain.antenna;
    ImageSettings& image = source_.config.image.emplace();
    if (antenna.pointing == Pointing::kSpotlight) image.centre_enu_m = antenna.spot_enu_m;
  }

  CphdFile file_;
  std::vector<CphdChannel> channels_;
  std::size_t lead_ = 0;                          ///< The channel whose phase centre is the nav point.
  std::vector<std::vector<CphdVector>> vectors_;  ///< By channel, in ENU.
  std::vector<std::size_t> kept_;                 ///< The vector of each pulse.
  double first_hz_ = 0;
  double step_ = 0;  ///< In frequency or in delay.
  Source source_;
  std::vector<Sample> stored_;
};

}  // namespace

Source open_cphd(const Options& options) {
  if (options.files.size() > 1) throw Error("Import one CPHD file at a time.");
  const auto collection = std::make_shared<Collection>(options.files.front(), options.channels);
  Source source = collection->source();
  source.read = [collection](std::size_t pulse, std::size_t channel, std::span<Sample> out) {
    return collection->read(pulse, channel, out);
  };
  return source;
}

}  // namespace sarflow::importer
