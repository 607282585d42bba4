#include "pipeline/record/recording.hpp"

#include <fmt/core.h>
#include <google/protobuf/descriptor.pb.h>
#include <gtest/gtest.h>
#include <sched.h>

#include <numeric>
#include <random>
#include <set>
#include <thread>

#include "pipeline/support/log.hpp"
#include "sarflow/v1/input.pb.h"
#include "sarflow/v1/truth.pb.h"
#include "tests/support/support.hpp"

namespace sarflow {
namespace {

using mcap::bytes_of;
using mcap::text_of;
using test::contains;
using test::error_of;

constexpr int kChunks = 6;
constexpr int kPerChunk = 4;

std::string payload(std::int64_t number) { return fmt::format("message {}", number); }

/// Message i has the log time 1000 + i. Returns their numbers, and fails the test if any has the wrong bytes.
std::vector<std::int64_t> numbers_in(RecordingReader& reader) {
  std::vector<std::int64_t> numbers;
  while (const auto message = reader.next()) {
    numbers.push_back(message->log_time_ns - 1000);
    EXPECT_EQ(text_of(message->data), payload(numbers.back()));
  }
  return numbers;
}

std::vector<std::int64_t> run_of(std::int64_t first, std::size_t count) {
  std::vector<std::int64_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

class Recording : public ::testing::Test {
 protected:
  void SetUp() override { log::set_level(log::Level::kError); }

  /// Notes the file's size after each chunk.
  std::string write_chunks(bool close) {
    RecordingWriter writer(path, "# radar", {.overwrite = true});
    for (int i = 0; i < kChunks * kPerChunk; ++i) {
      writer.write_input(i % 2 == 0 ? 0 : kNavPort, bytes_of(payload(i)), 1000 + i);
      if (i % kPerChunk < kPerChunk - 1) continue;
      writer.flush();
      chunk_ends.push_back(writer.file().bytes_written());
    }
    if (close) writer.close();
    return test::read_file(path);
  }

  /// A new file each time, because some file systems wait for the disk when one is rewritten.
  std::filesystem::path altered(const std::string& bytes) {
    std::filesystem::remove(folder / "altered.mcap");
    return test::write_file(folder / "altered.mcap", bytes);
  }

  static std::string peer(std::vector<std::string> words) {
    words.insert(words.begin(), {"node", SARFLOW_SOURCE_DIR "/tests/pipeline/record/peer.mjs"});
    const test::Outcome outcome = test::Process(words).wait();
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err << "tools/dev/setup-npm installs @mcap/core.";
    return outcome.out;
  }

  test::TempDir folder;
  std::filesystem::path path = folder / "test.mcap";
  std::vector<std::size_t> chunk_ends;
};

TEST_F(Recording, KeepsBytesOrderTimesAndSchemas) {
  v1::Packet pulse;
  pulse.mutable_pulse()->set_index(7);
  pulse.mutable_pulse()->set_time_ns(42);
  pulse.mutable_pulse()->set_samples(std::string(5 << 20, 'x'));  // larger than a chunk
  v1::Truth truth;
  truth.set_time_ns(77);
  RecordingWriter writer(path, "# radar");
  writer.write_input(3, pulse, 500);
  writer.write_input(3, bytes_of("\x0a\xff"), 400);
  writer.write_input(kNavPort, mcap::Bytes{}, 600);
  writer.write_report(kTruthTopic, truth, 700);
  writer.add_properties({{"part", "1/2"}});
  writer.close();

  std::vector<RecordedMessage> all;
  RecordingReader reader(path);
  while (auto message = reader.next()) all.push_back(*message);
  ASSERT_EQ(all.size(), 4);
  EXPECT_TRUE(text_of(all[0].data) == pulse.SerializeAsString());  // still, though later chunks were read
  EXPECT_EQ(std::tuple(all[0].port, all[0].log_time_ns, all[0].publish_time_ns), std::tuple(3, 500, 42));
  EXPECT_EQ(std::tuple(text_of(all[1].data), all[1].publish_time_ns), std::tuple("\x0a\xff", 400));
  EXPECT_EQ(std::tuple(all[2].port, all[2].data.size()), std::tuple(kNavPort, 0));
  EXPECT_EQ(std::tuple(all[3].port, all[3].topic(), all[3].publish_time_ns),
            std::tuple(std::nullopt, "truth", 77));
  EXPECT_EQ(reader.config_text(), "# radar");
  EXPECT_EQ(reader.properties().at("part"), "1/2");
  EXPECT_EQ(reader.message_count("input/channel/3"), 2);
  EXPECT_EQ(std::tuple(reader.index().start_ns, reader.index().end_ns, reader.index().finished),
            std::tuple(400, 700, true));

  google::protobuf::FileDescriptorSet files;
  google::protobuf::DescriptorPool pool;
  ASSERT_TRUE(files.ParseFromString(all[3].channel->schema->data));
  for (const auto& file : files.file()) ASSERT_NE(pool.BuildFile(file), nullptr);
  EXPECT_NE(pool.FindMessageTypeByName(all[3].channel->schema->name), nullptr);
}

TEST_F(Recording, SelectsAndSeeksWithOrWithoutAnIndex) {
  for (const bool closed : {true, false}) {
    write_chunks(closed);
    RecordingReader reader(path);
    EXPECT_EQ(reader.index().finished, closed);
    EXPECT_EQ(reader.message_count("input/nav"), kChunks * kPerChunk / 2);
    reader.select({.from_ns = 1006, .to_ns = 1013});
    EXPECT_EQ(numbers_in(reader), run_of(6, 8));
    EXPECT_EQ(reader.progress(), 1);
    reader.select({.from_ns = 1018, .topics = only_topics({"input/nav"})});
    EXPECT_EQ(numbers_in(reader), (std::vector<std::int64_t>{19, 21, 23}));

    reader.select({});
    std::vector<mcap::Position> marks{reader.position()};
    while (reader.next()) marks.push_back(reader.position());
    for (std::size_t i = 0; i < marks.size(); ++i) {
      reader.seek(marks[i]);
      EXPECT_EQ(numbers_in(reader), run_of(i, marks.size() - 1 - i));
    }
  }
}

TEST_F(Recording, ReadsALongFileInAFewBuffers) {
  RecordingWriter writer(path, "");
  for (int i = 0; i < 40; ++i) {
    writer.write_input(0, bytes_of(std::string(1 << 18, 'x')), i);
    writer.flush();
  }
  writer.close();
  const auto buffers_used = [&] {
    RecordingReader reader(path);
    std::set<const void*> buffers;
    std::optional<RecordedMessage> held;
    while (auto message = reader.next()) {
      buffers.insert(message->owner.get());
      held = message;
    }
    return buffers.size();
  };
  std::thread([&] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
    EXPECT_EQ(buffers_used(), 2);
  }).join();
  EXPECT_LE(buffers_used(), 2 + mcap::chunks_ahead());
}

TEST_F(Recording, CutAnywhereGivesEveryWholeChunk) {
  const std::string whole = write_chunks(true);
  for (std::size_t size = 8; size < whole.size(); ++size) {
    RecordingReader reader(altered(whole.substr(0, size)));
    const std::vector<std::int64_t> numbers = numbers_in(reader);
    const auto chunks = std::ranges::count_if(chunk_ends, [&](std::size_t end) { return end <= size; });
    ASSERT_GE(numbers.size(), chunks * kPerChunk) << size;
    ASSERT_EQ(numbers, run_of(0, numbers.size())) << size;
    ASSERT_EQ(std::tuple(reader.index().finished, reader.damage().stretches), std::tuple(false, 0)) << size;
  }
}

TEST_F(Recording, AWrongByteCostsOneChunkAtMostAndNeverInSilence) {
  for (const bool closed : {true, false}) {
    chunk_ends.clear();
    const std::string whole = write_chunks(closed);
    // Without the index's copy of them, the topics' definitions in the first chunk's stretch are needed.
    for (std::size_t at = closed ? 0 : chunk_ends[0]; at < whole.size(); ++at) {
      std::string bytes = whole;
      bytes[at] = static_cast<char>(bytes[at] ^ (at % 2 == 0 ? 0x10 : 0xff));
      RecordingReader reader(altered(bytes));
      const std::size_t count = numbers_in(reader).size();
      ASSERT_GE(count, (kChunks - 1) * kPerChunk) << at;
      const bool last_looks_cut = !closed && at >= chunk_ends[kChunks - 2];
      ASSERT_TRUE(count == std::size_t{kChunks} * kPerChunk || reader.damage().stretches > 0 ||
                  last_looks_cut)
          << at;
      ASSERT_TRUE(!reader.has_config() || reader.config_text() == "# radar") << at;
    }
  }
}

TEST_F(Recording, FindsItsWayBackAfterAStretchOfRubbish) {
  std::string bytes = write_chunks(false);
  std::mt19937 random(1);
  for (std::size_t at = chunk_ends[1] - 30; at < chunk_ends[3] - 30; ++at)
    bytes[at] = static_cast<char>(random());
  RecordingReader reader(test::write_file(path, bytes));
  std::vector<std::int64_t> expected = run_of(0, std::size_t{kChunks} * kPerChunk);
  std::erase_if(expected, [](std::int64_t i) { return i / kPerChunk == 2 || i / kPerChunk == 3; });
  EXPECT_EQ(numbers_in(reader), expected);
  EXPECT_EQ(reader.damage().stretches, 1);
}

TEST_F(Recording, NeverReplacesAFileUnaskedOrInUse) {
  const std::string before = write_chunks(true);
  EXPECT_TRUE(contains(error_of([&] { RecordingWriter(path, ""); }), "--force"));
  {
    const RecordingReader reader(path);
    EXPECT_TRUE(contains(error_of([&] { RecordingWriter(path, "", {.overwrite = true}); }),
                         "is being read or written"));
  }
  EXPECT_EQ(test::read_file(path), before);
  RecordingWriter(path, "new", {.overwrite = true}).close();
  EXPECT_EQ(RecordingReader(path).config_text(), "new");
}

TEST_F(Recording, RefusesWhatItCannotReadByName) {
  const auto refusal = [](const std::filesystem::path& file) {
    return error_of([&] { (void)RecordingReader(file).next(); });
  };
  EXPECT_TRUE(contains(refusal(path), "No such file"));
  EXPECT_TRUE(contains(refusal(folder.path()), "folder"));
  EXPECT_TRUE(contains(refusal(test::write_file(path, "")), "is empty"));
  EXPECT_TRUE(contains(refusal(test::write_file(path, "[radar]\nwaveform = 'lfm'")), "not an MCAP file"));
  peer({"write", path, "brotli"});
  EXPECT_TRUE(contains(refusal(path), "compressed with \"brotli\""));
  RecordingWriter writer(path, "", {.overwrite = true});
  writer.add_properties({{"format_version", "2"}});
  writer.close();
  EXPECT_TRUE(contains(refusal(path), "Use a newer sarflow"));
}

TEST_F(Recording, IsReadByAnIndependentLibrary) {
  const auto lines = [](std::string_view reader) {
    std::string text;
    for (int i = 0; i < kChunks * kPerChunk; ++i) {
      text += fmt::format("{} {} {} {} ", reader, i % 2 == 0 ? "input/channel/0" : "input/nav", 1000 + i,
                          1000 + i);
      for (const char letter : payload(i)) text += fmt::format("{:02x}", int{letter});
      text += '\n';
    }
    return text;
  };
  write_chunks(true);
  EXPECT_EQ(peer({"read", path}), lines("stream") + lines("index") +
                                      "config.toml 23207261646172\nsarflow format_version,1\ncount 24\n");
  write_chunks(false);
  EXPECT_EQ(peer({"read", path}), lines("stream"));
}

TEST_F(Recording, ReadsEveryStyleOfAnIndependentLibrary) {
  for (const char* style :
       {"indexed", "zstd", "lz4", "unchunked", "no-message-index", "no-index", "no-summary"}) {
    SCOPED_TRACE(style);
    peer({"write", path, style});
    RecordingReader reader(path);
    EXPECT_EQ(numbers_in(reader), run_of(0, 300));
    EXPECT_EQ(reader.config_text(), "# radar");
    EXPECT_EQ(reader.properties().at("format_version"), "1");
    EXPECT_EQ(reader.message_count("late"), 150);
    reader.select({.from_ns = 1280, .topics = only_topics({"late"})});
    EXPECT_EQ(numbers_in(reader), run_of(280, 20));
    EXPECT_EQ(std::tuple(reader.index().finished, reader.damage().stretches), std::tuple(true, 0));
  }
}

}  // namespace
}  // namespace sarflow
