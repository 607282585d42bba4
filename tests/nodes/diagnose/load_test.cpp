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

}  // namespace
}  // namespace sarflow
