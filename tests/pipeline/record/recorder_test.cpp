#include "pipeline/record/recorder.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <future>

#include "tests/support/support.hpp"

namespace sarflow {
namespace {

using test::contains;
using test::eventually;

std::vector<std::int64_t> times_in(const std::filesystem::path& path, std::size_t port = 0) {
  RecordingReader reader(path);
  std::vector<std::int64_t> times;
  while (const auto message = reader.next()) {
    if (message->port == port) times.push_back(message->log_time_ns);
  }
  EXPECT_EQ(reader.damage().stretches, 0);
  return times;
}

void record(Recorder& recorder, std::int64_t time_ns, std::size_t port = 0) {
  recorder.record_input(port, mcap::bytes_of(std::string(1000, 'x')), nullptr, time_ns);
}

TEST(Recorder, KeepsEveryThreadsMessagesInOrderThroughASmallQueue) {
  const test::TempDir folder;
  Recorder recorder(folder / "a.mcap", "", {.queue_bytes = 20000});
  const auto feed = [&](std::size_t port) {
    for (int i = 0; i < 2000; ++i) record(recorder, i, port);
  };
  std::thread other(feed, 1);
  feed(0);
  other.join();
  recorder.close();
  EXPECT_EQ(recorder.status().messages_written, 4000);
  for (const std::size_t port : {0, 1}) {
    const std::vector<std::int64_t> times = times_in(folder / "a.mcap", port);
    EXPECT_EQ(times.size(), 2000);
    EXPECT_TRUE(std::ranges::is_sorted(times));
  }
}

TEST(Recorder, LeavesAReadableFileWhenKilled) {
  const test::TempDir folder;
  const auto record_and_die = [&] {
    Recorder recorder(folder / "a.mcap", "# radar");
    for (int i = 0; i < 3; ++i) record(recorder, i);
    // Nothing more comes, and the chunk is far from full: only the clock can bring these to the file.
    if (eventually([&] { return recorder.status().messages_written == 3; })) std::raise(SIGKILL);
  };
  EXPECT_EXIT(record_and_die(), ::testing::KilledBySignal(SIGKILL), "");
  EXPECT_EQ(times_in(folder / "a.mcap"), (std::vector<std::int64_t>{0, 1, 2}));
  EXPECT_EQ(RecordingReader(folder / "a.mcap").config_text(), "# radar");
}

TEST(Recorder, FlagsAFullDiskAndResumesWhenThereIsRoom) {
  const test::TempDir folder;
  Recorder recorder(folder / "a.mcap", "");
  record(recorder, 1);
  ASSERT_TRUE(eventually([&] { return recorder.status().messages_written == 1; }));

  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit tight{recorder.status().bytes_written + 500, before.rlim_max};  // room for half a message
  setrlimit(RLIMIT_FSIZE, &tight);
  record(recorder, 2);
  const bool flagged = eventually([&] { return recorder.status().messages_lost == 1; });
  const std::string error = recorder.status().error;
  setrlimit(RLIMIT_FSIZE, &before);
  ASSERT_TRUE(flagged);
  EXPECT_TRUE(contains(error, "Free some space")) << error;

  record(recorder, 3);
  recorder.close();
  EXPECT_EQ(recorder.status().error, "");
  EXPECT_EQ(recorder.status().messages_lost, 1);
  EXPECT_EQ(times_in(folder / "a.mcap"), (std::vector<std::int64_t>{1, 3}));
}

TEST(Recorder, StartsOnADiskThatIsAlreadyFull) {
  Recorder recorder("/dev/full", "# radar");
  record(recorder, 1);
  recorder.close();
  EXPECT_TRUE(contains(recorder.status().error, "No space left"));
  EXPECT_EQ(recorder.status().messages_lost, 1);
}

TEST(Recorder, CountsWhatAStalledDiskMakesItDrop) {
  const test::TempDir folder;
  const std::filesystem::path pipe = folder / "pipe";
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  const int tap = open(pipe.c_str(), O_RDONLY | O_NONBLOCK);
  Recorder recorder(pipe, "", {.queue_bytes = 100000, .wait_for_disk = false});
  constexpr int kMessages = 20000;
  for (int i = 0; i < kMessages; ++i) record(recorder, i);
  EXPECT_GT(recorder.status().messages_lost, 0);
  EXPECT_LT(recorder.status().queued_bytes, 102000);
  EXPECT_TRUE(eventually([&] {
    record(recorder, kMessages, 1);
    return contains(recorder.status().error, "too slow");
  }));

  fcntl(tap, F_SETFL, 0);
  std::future<std::string> drained = std::async(std::launch::async, [tap] {
    std::string all;
    std::array<char, 4096> piece{};
    for (ssize_t count = 0; (count = read(tap, piece.data(), piece.size())) > 0;)
      all.append(piece.data(), count);
    return all;
  });
  recorder.close();
  const std::filesystem::path copy = test::write_file(folder / "a.mcap", drained.get());
  close(tap);
  EXPECT_EQ(times_in(copy, 0).size() + times_in(copy, 1).size(), recorder.status().messages_written);
  EXPECT_GT(recorder.status().messages_written + recorder.status().messages_lost, kMessages);
}

}  // namespace
}  // namespace sarflow
