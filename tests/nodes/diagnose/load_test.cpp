#include "tools/check/load.hpp"

#include <gtest/gtest.h>

namespace sarflow {
namespace {

TEST(LoadMeter, SizesAMachineByItsBusiestSecond) {
  LoadMeter meter;
  EXPECT_EQ(meter.load().data_s, 0);
  double cpu_s = 7;
  for (int step = 0; step <= 40; ++step) {
    meter.add(0.25 * step, cpu_s);
    cpu_s += 0.25 * (step >= 20 && step < 24 ? 1.2 : 0.2);
  }
  const Load load = meter.load();
  EXPECT_NEAR(load.mean_cores, 0.3, 1e-9);
  EXPECT_NEAR(load.busiest_cores, 1.2, 1e-9);
  EXPECT_EQ(load.cores_needed(), 3);
}

TEST(Load, MoreCoresAreOfferedOnlyWhileTheSerialPartsLeaveRoom) {
  Load load{10, 5, 8, {{"track", 0.05}, {"feeder", 0.02}, {"window", 1e-5}}};
  EXPECT_EQ(
      describe(load),
      "Cores needed        16 like this machine's. The first 10 s took 5 on average and 8 at their busiest, "
      "and as much again is left free\n"
      "Serial parts        track 5.0%, feeder 2.0% of the CPU time, so one stream can keep 20 cores busy\n");
  load.busiest_cores = 12;
  EXPECT_TRUE(describe(load).starts_with("Cores needed        faster ones"));
  EXPECT_NE(describe(load).find("track alone took 0.6 of one"), std::string::npos);
}

}  // namespace
}  // namespace sarflow
