#include "tools/image/job.hpp"

#include <fmt/core.h>

#include "pipeline/messages/topics.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/support/keep.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"
#include "sarflow/v1/track.pb.h"
#include "tools/image/clip.hpp"
#include "tools/image/mapping.hpp"

namespace sarflow::picture {
namespace {

std::string grid_text(const Grid& grid, std::size_t pulses) {
  const auto text = [](Vec3 v) { return fmt::format("[{:.9g}, {:.9g}, {:.9g}]", v.x, v.y, v.z); };
  std::string shape = std::to_string(grid.shape[0]);
  std::string steps = text(grid.step_m[0]);
  for (std::size_t axis = 1; axis < grid.axes; ++axis) {
    shape += fmt::format(" x {}", grid.shape[axis]);
    steps += ", " + text(grid.step_m[axis]);
  }
  return fmt::format("{} cells from {} pulses; first cell at {} m ENU, steps {}", shape, pulses,
                     text(grid.first_m), steps);
}

std::string utm_text(const GroundMap& map, int epsg, std::size_t pulses) {
  return fmt::format("{} x {} cells from {} pulses; {:.9g} m each, north up in EPSG:{}", map.box.rows,
                     map.box.columns, pulses, map.lattice.step_m, epsg);
}

/// Writes each image to a numbered file, or all to a video, or else the last one to the file that was named.
class Album {
 public:
  explicit Album(const Job& job) : job_(job), numbered_(job.frames || job.chips) {
    check_output(next_path(), job.overwrite);
    if (is_video(format_of(job.output))) clip_.emplace(job.output);
  }

  /// What the messages do not hold: the terrain and the radar.
  void describe_with(const Config& config) { config_ = config; }

  void add(const v1::Image& image) {
    if (clip_) {
      clip_->add(image);
    } else if (numbered_) {
      write(image);
    } else {
      last_ = image;
    }
    ++count_;
  }

  void add(const v1::Track& track) {
    if (clip_) clip_->add(track);
  }

  void finish() {
    if (count_ == 0) throw Error("no image was formed. `sarflow info` shows what the recording holds");
    if (clip_) return fmt::print("{}: {}\n", job_.output.string(), clip_->write(job_.overwrite));
    if (numbered_) return;
    if (count_ > 1) log::info("this is the last of {} images; --frames writes them all.", count_);
    write(last_);
  }

 private:
  [[nodiscard]] std::filesystem::path next_path() const {
    if (!numbered_) return job_.output;
    return job_.output.parent_path() /
           fmt::format("{}-{:04}{}", job_.output.stem().string(), count_, job_.output.extension().string());
  }

  void write(const v1::Image& image) const {
    Picture picture = from_message(image);
    if (config_) {
      picture.earth = config_->earth;
      add_radar_facts(config_->chain, picture.facts);
    }
    write_picture(picture, next_path(), job_.overwrite);
    fmt::print("{}: {}{}{}\n", next_path().string(),
               image.track_id() != 0 ? fmt::format("track {}, ", image.track_id()) : "",
               grid_text(picture.grid, image.pulses()),
               picture.on_ground && format_of(job_.output) == Format::kGeoTiff ? "; resampled to UTM" : "");
  }

  const Job& job_;
  bool numbered_;
  std::optional<Config> config_;
  std::optional<Clip> clip_;
  std::size_t count_ = 0;
  v1::Image last_;
};

void check_job(const Job& job) {
  const bool video = is_video(format_of(job.output));
  if (video && (job.frames || job.chips))
    throw Error("a video is one file. Leave out --frames and --chips, or write .png");
  if (job.product != Product::kAmplitude && (video || job.frames || job.chips))
    throw Error(
        "frames, chips and videos show only the amplitude. Leave out --product, or write one .tif, .png or "
        ".npy");
  if (compares_passes(job.product) == job.against.empty())
    throw Error(
        "--against names the first pass for --product coherence or ratio. Give both options, or neither");
  if (job.reflector && job.product != Product::kSigma0)
    throw Error("--reflector calibrates sigma nought. Add --product sigma0");
}

void copy_stored(RecordingReader& reader, const Job& job, Album& album) {
  const std::string topic = job.chips ? kChipTopic : kImageTopic;
  if (reader.message_count(topic) == 0) {
    throw Error(
        job.chips
            ? fmt::format("{} holds no chips. Make them with `sarflow process --maps`",
                          job.recording.string())
            : fmt::format("{} holds neither pulses nor images. Give the recording that it was made from",
                          job.recording.string()));
  }
  if (job.grid.centre_enu_m || job.grid.step_m || !job.grid.size_m.empty() || job.autofocus ||
      job.product != Product::kAmplitude || !job.config.empty() || !job.assignments.empty() ||
      !job.span.whole()) {
    throw Error(fmt::format(
        "the {}s in {} are already formed, so the options for forming one cannot apply. Leave them out, or "
        "give the recording of the pulses",
        topic, job.recording.string()));
  }
  const Format format = format_of(job.output);
  if (reader.has_config() && (format == Format::kGeoTiff || format == Format::kNpy)) {
    try {
      album.describe_with(config_for(reader, {}, {}));
    } catch (const Error& error) {
      log::warning("the image is placed without its terrain, since its config cannot be read: {}",
                   error.what());
    }
  }
  reader.select({.topics = only_topics({topic, is_video(format) ? kTrackTopic : topic})});
  Progress progress("reading images");
  while (const std::optional<RecordedMessage> message = reader.next()) {
    if (message->topic() == kTrackTopic) {
      if (v1::Track track; message->parse(track)) album.add(track);
    } else if (v1::Image image; message->parse(image)) {
      album.add(image);
    } else {
      log::warning("an image in the recording cannot be read, and was skipped.");
    }
    progress.update(reader.progress());
  }
}

/// Whether the product is a map of mean values, which can be of any size. The rest are the images that a live
/// run would publish.
bool is_map(const Job& job, const Config& config) {
  if (job.product != Product::kAmplitude) return true;
  const Format format = format_of(job.output);
  const bool given =
      config.image && !config.image->step_enu_m.empty() && !job.grid.step_m && job.grid.size_m.empty();
  return !given && !job.frames && (format == Format::kPng || format == Format::kGeoTiff);
}

void write_map(const Pass& pass, const Job& job) {
  const auto [map, pulses] = form_map(pass, job);
  write_picture(map, job.output, job.overwrite);
  fmt::print("{}: {}\n", job.output.string(),
             map.lattice.zone ? utm_text(map, map.lattice.zone->epsg(), pulses)
                              : grid_text(map.lattice.grid(map.box), pulses));
}

void form(const Pass& pass, const Job& job, Album& album) {
  const Format format = format_of(job.output);
  album.describe_with(pass.config);
  pass.run(choose_settings(pass.config, pass.outline, job.grid, job.frames || is_video(format),
                           format == Format::kNpy),
           [&](std::string_view topic, const google::protobuf::Message& message) {
             if (topic == kImageTopic) album.add(static_cast<const v1::Image&>(message));
             if (topic == kTrackTopic) album.add(static_cast<const v1::Track&>(message));
           });
}

}  // namespace

void make_pictures(const Job& job) {
  check_job(job);
  RecordingReader reader(job.recording);
  if (!job.against.empty()) note_input(job.against);
  Album album(job);
  if (job.chips || !reader.has_input()) {
    copy_stored(reader, job, album);
  } else {
    const Pass pass(reader, job, job.span, is_video(format_of(job.output)));
    if (is_map(job, pass.config)) return write_map(pass, job);
    form(pass, job, album);
  }
  album.finish();
}

}  // namespace sarflow::picture
