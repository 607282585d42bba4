#pragma once

// What the simulator flies over. docs/simulator.md explains each field under its key.

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "nodes/stream/pulse.hpp"
#include "pipeline/config/config.hpp"
#include "tools/simulate/breakdowns.hpp"
#include "tools/simulate/faults.hpp"

namespace sarflow {
class KeyTable;
}

namespace sarflow::simulate {

inline constexpr std::size_t kMostTargets = 100000;  ///< Of one kind.

/// The least and the greatest value of a uniform draw.
using Interval = std::vector<double>;

enum class FlightPath { kStraight, kCircle, kOrbit };

struct Turn {
  double start_s = 0;
  double duration_s = 0;
  double turn_deg = 0;
  double roll_s = 2;
};

/// Laid out so that half-way through the run the beam and the range gate are centred on one point.
struct FlightPlan {
  FlightPath path = FlightPath::kStraight;
  double speed_mps = 0;
  double height_m = 0;
  double range_m = 0;
  double heading_deg = 0;
  double crab_deg = 0;
  double pitch_deg = 0;
  double roll_deg = 0;
  std::optional<Vec3> centre_enu_m;
  std::vector<Turn> turns;
};

/// A smooth random motion, by its largest excursions.
struct Disturbance {
  Vec3 position_m;    ///< Forward, right, down.
  Vec3 attitude_deg;  ///< Roll, pitch, yaw.
  Interval period_s{2, 8};
};

struct Road {
  std::vector<double> from_m;  ///< East, north.
  std::vector<double> to_m;
  double width_m = 12;
  double level_db = -15;
};

struct Foliage {
  double share = 0.5;
  double wind_mps = 0.25;
};

struct Sea {
  double towards_deg = 0;
  double wavelength_m = 60;
  double orbital_mps = 0.8;
  double spread_mps = 0.4;
  double shape = 1.5;
  double spikes_per_s = 10;
  Interval spike_db{5, 15};
  std::vector<std::vector<double>> outline_m;  ///< East, north. Empty for water everywhere.
  double level_db = 0;
};

struct ClutterPlan {
  double cnr_db = 20;
  double patch_db = 0;
  double patch_m = 80;
  double wind_mps = 0;
  std::size_t sidelobes = 1;
  std::vector<double> spacing_m;  ///< Along and across the track; empty fits it to the radar.
  std::vector<Road> roads;
  std::optional<Foliage> foliage;
  std::optional<Sea> sea;
};

struct Hill {
  std::vector<double> centre_m{0, 0};
  double height_m = 0;
  double radius_m = 0;  ///< The standard deviation of its Gaussian profile.
};

struct Manoeuvre {
  double start_s = 0;
  double duration_s = 0;
  double acceleration_mps2 = 0;
  double turn_deg = 0;
};

enum class BodyKind { kPoint, kVehicle, kShip, kPerson, kTram, kCrest };

struct BodyPlan {
  BodyKind kind = BodyKind::kPoint;
  double length_m = 4.5;
  std::size_t scatterers = 0;  ///< 0 leaves it to the length.
};

/// With no height and no climb it keeps to the ground. Otherwise it ignores the ground.
struct Mover {
  Vec3 position_m;        ///< East, north and above the ground, half-way through the run.
  Vec3 velocity_enu_mps;  ///< At the start.
  double snr_db = 10;
  std::vector<Manoeuvre> manoeuvres;
  BodyPlan body;
};

/// Traffic lights.
struct Signal {
  double along_m = 0;
  double cycle_s = 40;
  double green_s = 17;
  double start_s = 0;

  [[nodiscard]] bool is_green(double time_s) const {
    return time_s - start_s - cycle_s * std::floor((time_s - start_s) / cycle_s) < green_s;
  }
};

/// One lane.
struct Traffic {
  std::vector<std::vector<double>> path_m;  ///< East, north.
  double offset_m = 0;
  double speed_mps = 20;
  double headway_s = 4;
  double lorry_share = 0;
  Interval snr_db{0, 6};
  BodyPlan body{BodyKind::kVehicle};
  std::optional<Signal> signal;
};

struct StillPoint {
  Vec3 position_m;  ///< East, north and above the ground.
  double snr_db = 10;
};

/// Targets strewn over what the beam sees. Still points use no speed or heading.
struct RandomTargets {
  std::size_t count = 0;
  Interval snr_db{0, 10};
  Interval height_m{0, 0};
  Interval speed_mps{3, 25};
  Interval heading_deg{0, 360};
};

struct ChannelError {
  std::size_t channel = 0;
  double gain_db = 0;
  double phase_deg = 0;
  double delay_samples = 0;
  double ripple_db = 0;
  double ripple_deg = 0;
  double ripple_cycles = 2.5;
};

struct Digitiser {
  SampleFormat format = SampleFormat::kCf32;
  bool noise = true;
  double scale = 0;  ///< The noise's RMS amplitude in the samples; 0 stands for 1, or 30 with ci16.
  std::optional<double> limit;

  /// At 30, rounding adds 1/5000 to the noise, and clipping starts 60 dB above it.
  [[nodiscard]] double noise_amplitude() const {
    return scale > 0 ? scale : (format == SampleFormat::kCi16 ? 30 : 1);
  }
};

struct Scene {
  std::filesystem::path config_path;
  Config config;
  double duration_s = 0;
  std::size_t seed = 1;
  std::size_t start_time_s = 1767268800;  ///< Noon UTC on 1 January 2026.
  double nav_rate_hz = 100;
  double truth_rate_hz = 20;
  bool range_law = false;
  bool shadows = false;
  double aspect_db = 0;
  FlightPlan flight;
  Disturbance turbulence;
  Disturbance nav_error;
  NavFaults nav_faults;
  Timing timing;
  std::vector<Emitter> emitters;
  std::vector<Breakdown> breakdowns;
  Digitiser digitiser;
  ChannelError random_channel_errors;  ///< Bounds, within which every channel draws its own.
  std::vector<ChannelError> channel_errors;
  std::optional<ClutterPlan> clutter;
  std::vector<Hill> hills;
  std::vector<Mover> movers;
  std::vector<RandomTargets> random_movers;
  std::vector<Traffic> traffic;
  std::vector<StillPoint> points;
  std::vector<RandomTargets> random_points;

  [[nodiscard]] std::size_t pulses() const { return std::llround(duration_s * config.chain.radar.prf_hz); }
};

/// These throw Error with the file, line, key and remedy. A config given here is used in place of the one
/// that the scene names. Each assignment goes to the file that has its key.
[[nodiscard]] Scene load_scene(const std::filesystem::path& path, const Assignments& assignments = {},
                               const std::filesystem::path& config_path = {});
[[nodiscard]] Scene parse_scene(std::string_view text, const std::string& source_name, Config config);

/// Receives the path that the scene names, which is empty if it names none, and the config's assignments.
using ConfigFinder = std::function<Config(const std::filesystem::path&, const Assignments&)>;
[[nodiscard]] Scene parse_scene(std::string_view text, const std::string& source_name,
                                const Assignments& assignments, const ConfigFinder& find_config);

/// The keys of a scene, without the config that it names.
void declare_scene(KeyTable& root, Scene& scene);

}  // namespace sarflow::simulate
