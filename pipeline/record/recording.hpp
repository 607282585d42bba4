#pragma once

// A sarflow recording: an MCAP file with the config, the packets of each input port exactly as they came, and
// the reports on the topics on which they were published. A message's log time is its arrival, and its
// publish time is the time that it states itself.

#include <filesystem>
#include <limits>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "pipeline/messages/topics.hpp"
#include "pipeline/record/mcap_reader.hpp"
#include "pipeline/record/mcap_writer.hpp"
#include "pipeline/support/draft.hpp"

namespace google::protobuf {
class Descriptor;
class Message;
}  // namespace google::protobuf

namespace sarflow {

inline constexpr const char* kMetadataName = "sarflow";
inline constexpr const char* kVersionKey = "format_version";
inline constexpr std::uint32_t kFormatVersion = 1;
/// An attachment and not metadata, because attachments have a checksum.
inline constexpr const char* kConfigName = "config.toml";

// The properties of each file of a split recording. The last file has no next one.
inline constexpr const char* kFlightProperty = "flight";
inline constexpr const char* kFileNumberProperty = "file_number";
inline constexpr const char* kNextFileProperty = "next_file";
/// The last nav fixes of the file before. They are input only where that file is not read.
inline constexpr const char* kRepeatedNavTopic = "repeated/nav";

/// An input port is a channel's number, or this.
inline constexpr std::size_t kNavPort = std::numeric_limits<std::size_t>::max();

/// "input/channel/N" or "input/nav".
[[nodiscard]] std::string input_topic(std::size_t port);
[[nodiscard]] std::optional<std::size_t> port_of_topic(std::string_view topic);

/// The time that a serialised Packet states, found without parsing its samples. Of many pulses, the first's.
[[nodiscard]] std::optional<std::int64_t> packet_time_ns(mcap::Bytes packet);
[[nodiscard]] bool is_end_packet(mcap::Bytes packet);
/// Nothing unless the packet is a nav fix.
[[nodiscard]] std::optional<bool> is_simulated_nav(mcap::Bytes packet);
/// A report's `time_ns` field, if it has one that is set.
[[nodiscard]] std::optional<std::int64_t> report_time_ns(const google::protobuf::Message& report);

struct RecordedMessage : mcap::Message {
  std::optional<std::size_t> port;  ///< Set for an input packet.

  [[nodiscard]] std::string_view topic() const { return channel->topic; }
  /// Whether the bytes are a well-formed message of that type.
  [[nodiscard]] bool parse(google::protobuf::Message& into) const;
};

struct RecordingOptions {
  bool overwrite = false;
  /// The file has its name from the start, and an older one is moved aside. If not, it is a Draft until
  /// close().
  bool keep_partial = true;
};

/// Writes on the caller's thread; Recorder is the one for live data. Every method throws Error when the disk
/// fails, and may be called again afterwards.
class RecordingWriter {
 public:
  RecordingWriter(const std::filesystem::path& path, std::string_view config_text,
                  RecordingOptions options = {});
  ~RecordingWriter();

  /// The bytes need not be a sound packet.
  void write_input(std::size_t port, mcap::Bytes packet, std::int64_t arrival_ns);
  void write_input(std::size_t port, const google::protobuf::Message& packet, std::int64_t arrival_ns);

  void write_report(std::string_view topic, const google::protobuf::Message& report,
                    std::int64_t log_time_ns);
  void write_report(std::string_view topic, const google::protobuf::Descriptor& type, mcap::Bytes report,
                    std::int64_t log_time_ns, std::int64_t publish_time_ns);

  /// Copies a message from another file, with its schema and times.
  void copy(const mcap::Message& message);

  /// Adds facts about the recording, at any time before close(). `sarflow info` shows them.
  void add_properties(const mcap::Properties& properties);

  void flush() { writer_.flush(); }
  void sync() { writer_.sync(); }
  void close();

  [[nodiscard]] const mcap::Writer& file() const { return writer_; }

 private:
  std::uint16_t channel_of(std::string_view topic, const google::protobuf::Descriptor& type);

  std::unique_ptr<Draft> draft_;
  mcap::Writer writer_;
  bool closed_ = false;
  std::map<std::string, std::uint16_t, std::less<>> topics_;
  std::map<std::size_t, std::uint16_t> ports_;
  std::string scratch_;
};

/// Gives the messages of a file, or of the files of a split recording, in the order in which they were
/// written. Damage is logged, counted and skipped.
class RecordingReader {
 public:
  /// Throws Error if the file is not MCAP, or comes from a newer version of the recording format.
  explicit RecordingReader(const std::filesystem::path& path);
  /// In any order. Also throws Error unless they are of one flight.
  explicit RecordingReader(std::span<const std::filesystem::path> paths);

  /// The first file.
  [[nodiscard]] const std::filesystem::path& path() const { return files_.front().path; }
  [[nodiscard]] std::size_t files() const { return files_.size(); }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// A sentence for each place where files of the flight were not given.
  [[nodiscard]] const std::vector<std::string>& gaps() const { return gaps_; }
  /// Whether one of those places lies between two of the files.
  [[nodiscard]] bool has_hole() const { return has_hole_; }

  [[nodiscard]] bool has_config() const;
  /// Throws Error, asking for --config, if there is none.
  [[nodiscard]] const std::string& config_text() const;
  [[nodiscard]] const mcap::Properties& properties() const { return properties_; }
  /// Topics, counts, the span of the log times, and whether every file was closed. It has no extents.
  [[nodiscard]] const mcap::Index& index() const { return index_; }
  [[nodiscard]] std::uint64_t message_count(std::string_view topic) const;
  [[nodiscard]] bool has_messages() const { return has_messages_; }
  [[nodiscard]] bool has_input() const;

  /// Seeks: starts again, at the first message of the selection.
  void select(mcap::Selection selection);
  [[nodiscard]] std::optional<RecordedMessage> next();
  [[nodiscard]] mcap::Position position() const;
  void seek(mcap::Position position);

  [[nodiscard]] double progress() const;
  [[nodiscard]] mcap::Damage damage() const;

 private:
  struct Member {
    std::filesystem::path path;
    std::string flight;
    std::optional<std::uint32_t> number;
    bool continued = false;
    std::int64_t start_ns = 0;
    std::int64_t end_ns = 0;
    mcap::Damage damage;
  };
  struct Topic {
    mcap::Channel* channel = nullptr;  ///< In `index_`.
    std::optional<std::size_t> port;
  };

  Member survey(const std::filesystem::path& path);
  void check_set();
  const Topic& merged(const mcap::Channel& channel);
  void enter(std::size_t file);
  /// The last file, if no other from there on has messages in the selection's times.
  [[nodiscard]] std::size_t first_selected(std::size_t from) const;
  [[nodiscard]] mcap::Damage damage_of(std::size_t file) const;

  std::vector<Member> files_;
  mcap::Index index_;
  mcap::Properties properties_;
  std::map<std::string, Topic, std::less<>> topics_;
  std::uint64_t bytes_ = 0;
  bool has_messages_ = false;
  std::vector<std::string> gaps_;
  bool has_hole_ = false;

  mcap::Selection selection_;
  /// Only one file is open, since a flight may have thousands.
  std::unique_ptr<mcap::Reader> reader_;
  std::size_t current_ = 0;
  std::vector<const Topic*> by_id_;  ///< By the open file's channel ids.
};

/// For mcap::Selection::topics.
[[nodiscard]] bool is_input_topic(std::string_view topic);
[[nodiscard]] bool is_nav_topic(std::string_view topic);
[[nodiscard]] std::function<bool(std::string_view)> only_topics(std::vector<std::string> topics);

}  // namespace sarflow
