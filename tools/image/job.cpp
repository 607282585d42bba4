#include "tools/image/job.hpp"

#include <fmt/core.h>

#include "pipeline/messages/topics.hpp"
#include "pipeline/publish/numbering_sink.hpp"
#include "pipeline/session/offline.hpp"
#include "pipeline/session/pointing_survey.hpp"
#include "pipeline/session/session.hpp"
#include "pipeline/support/log.hpp"
#include "pipeline/support/progress.hpp"
#include "sarflow/error.hpp"
#include "sarflow/v1/image.pb.h"
#include "tools/image/picture.hpp"

namespace sarflow::picture {
namespace {

/// Writes each image to a numbered file, or else the last one to the file that was named.
class Album {
 public:
  explicit Album(const Job& job) : job_(job), numbered_(job.frames || job.chips) {
    check_output(next_path(), job.overwrite);
  }

  void add(const v1::Image& image) {
    if (numbered_) {
      write(image);
    } else {
      last_ = image;
    }
    ++count_;
  }

  void finish() {
    if (count_ == 0) throw Error("no image was formed. `sarflow info` shows what the recording holds");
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
    const Picture picture = from_message(image);
    write_picture(picture, next_path(), job_.overwrite);
    const Grid& grid = picture.grid;
    const auto text = [](Vec3 v) { return fmt::format("[{:.9g}, {:.9g}, {:.9g}]", v.x, v.y, v.z); };
    std::string shape = std::to_string(grid.shape[0]);
    std::string steps = text(grid.step_m[0]);
    for (std::size_t axis = 1; axis < grid.axes; ++axis) {
      shape += fmt::format(" x {}", grid.shape[axis]);
      steps += ", " + text(grid.step_m[axis]);
    }
    fmt::print("{}: {}{} cells from {} pulses; first cell at {} m ENU, steps {}\n", next_path().string(),
               image.track_id() != 0 ? fmt::format("track {}, ", image.track_id()) : "", shape,
               image.pulses(), text(grid.first_m), steps);
  }

  const Job& job_;
  bool numbered_;
  std::size_t count_ = 0;
  v1::Image last_;
};

/// What it throws ends the run, as any failure of the imaging branch does.
class AlbumSink final : public NumberingSink {
 public:
  explicit AlbumSink(Album& album) : album_(album) {}

  [[nodiscard]] bool wanted(std::string_view /*topic*/) const override { return false; }

 private:
  void deliver(std::string_view topic, const google::protobuf::Message& message) override {
    if (topic == kImageTopic) album_.add(static_cast<const v1::Image&>(message));
  }

  Album& album_;
};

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
      !job.config.empty() || !job.assignments.empty() || !job.span.whole()) {
    throw Error(fmt::format(
        "the {}s in {} are already formed, so the options for forming one cannot apply. Leave them out, or "
        "give the recording of the pulses",
        topic, job.recording.string()));
  }
  reader.select({.topics = only_topics({topic})});
  Progress progress("reading images");
  while (const std::optional<RecordedMessage> message = reader.next()) {
    if (v1::Image image; message->parse(image)) {
      album.add(image);
    } else {
      log::warning("an image in the recording cannot be read, and was skipped.");
    }
    progress.update(reader.progress());
  }
}

void form(RecordingReader& reader, const Job& job, Album& album) {
  Config config = config_for(reader, job.config, job.assignments);
  config.chain.detect.reset();
  config.ingest.span = job.span;
  // The grid is laid out along the beam, so its direction is needed before the first pulse.
  if (const auto pointing = survey_pointing(reader, config); pointing && pointing->followed)
    config.chain.antenna.squint_deg += pointing->error_deg;
  ImageSettings image = choose_settings(config, outline_flight(reader, config), job.grid, job.frames);
  image.autofocus |= job.autofocus;
  config.image = image;

  AlbumSink sink(album);
  Session session(never_shedding(config), sink);
  Progress progress("imaging");
  const v1::Status status = feed_recording(reader, session, [&](const RecordedMessage& /*message*/) {
    progress.update(reader.progress());
    return true;
  });
  progress.finish();
  if (status.pulses_missing() + status.packets_rejected() + status.pulses_without_nav() > 0) {
    log::warning("{} pulses were missing, {} had no nav data, and {} packets were rejected.",
                 status.pulses_missing(), status.pulses_without_nav(), status.packets_rejected());
  }
}

}  // namespace

void make_pictures(const Job& job) {
  RecordingReader reader(job.recording);
  Album album(job);
  if (job.chips || !reader.has_input()) {
    copy_stored(reader, job, album);
  } else {
    form(reader, job, album);
  }
  album.finish();
}

}  // namespace sarflow::picture
