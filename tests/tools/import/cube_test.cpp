#include <fmt/core.h>
#include <gtest/gtest.h>
#include <matio.h>

#include <algorithm>
#include <array>
#include <bit>

#include "tests/support/radar.hpp"
#include "tests/support/support.hpp"
#include "tests/tools/import/imported.hpp"
#include "tools/import/samples/hdf5_file.hpp"
#include "tools/import/samples/layout.hpp"
#include "tools/import/samples/mat_file.hpp"

namespace sarflow::test {
namespace {

using importer::Options;

constexpr std::size_t kPulses = 5;
constexpr std::size_t kChannels = 3;
constexpr std::size_t kSamples = 8;

const std::string kRadar = Radar{.carrier_hz = 1e10,
                                 .prf_hz = 100,
                                 .bandwidth_hz = 1e8,
                                 .waveform = "waveform = 'spectrum'\nsamples = 8",
                                 .beamwidth_deg = 3,
                                 .pointing = "pointing = 'spotlight'\nspot_enu_m = [0, 0, 0]",
                                 .receive_m = in_line({0, 1, 2}),
                                 .more = "detect = {}"}
                               .toml();
constexpr std::string_view kStraight =
    "[import.straight]\nstart_enu_m = [0, -4000, 3000]\nvelocity_enu_mps = [100, 0, 0]\n";

Sample value_at(std::size_t pulse, std::size_t channel, std::size_t sample) {
  const auto code = static_cast<float>((pulse * kChannels + channel) * kSamples + sample);
  return {code, -code - 1};
}

/// The cube's numbers, with the axes p, c, s and q (for I and Q) in that order, slowest first.
std::vector<float> numbers_in(std::string_view order, std::size_t only_channel = 0) {
  const auto size_of = [](char axis) {
    return axis == 'p' ? kPulses : axis == 'c' ? kChannels : axis == 's' ? kSamples : 2;
  };
  std::size_t total = 1;
  for (const char axis : order) total *= size_of(axis);
  std::vector<float> numbers(total);
  for (std::size_t i = 0; i < total; ++i) {
    std::map<char, std::size_t> at{{'c', only_channel}};
    std::size_t stride = total;
    for (const char axis : order) at[axis] = i / (stride /= size_of(axis)) % size_of(axis);
    const Sample value = value_at(at['p'], at['c'], at['s']);
    numbers[i] = at['q'] == 0 ? value.real() : value.imag();
  }
  return numbers;
}

template <typename T>
std::string bytes_of(const std::vector<float>& numbers, bool big_endian = false, float zero = 0) {
  std::string bytes;
  for (const float number : numbers) {
    auto word = std::bit_cast<std::array<char, sizeof(T)>>(static_cast<T>(number + zero));
    if (big_endian) std::ranges::reverse(word);
    bytes.append(word.begin(), word.end());
  }
  return bytes;
}

std::string npy(std::string_view descr, std::string_view shape, const std::string& data,
                bool fortran = false) {
  const std::string dict = fmt::format("{{'descr': {}, 'fortran_order': {}, 'shape': ({}), }}\n", descr,
                                       fortran ? "True" : "False", shape);
  return std::string("\x93NUMPY\1\0", 8) + static_cast<char>(dict.size()) + '\0' + dict + data;
}

/// `numbers` has all the real parts first, if it is complex.
matvar_t* mat_variable(const char* name, std::vector<std::size_t> dims, const std::vector<float>& numbers,
                       bool complex = true) {
  std::vector<double> parts(numbers.begin(), numbers.end());
  mat_complex_split_t split{parts.data(), parts.data() + parts.size() / 2};
  return Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, static_cast<int>(dims.size()), dims.data(),
                       complex ? static_cast<void*>(&split) : parts.data(), complex ? MAT_F_COMPLEX : 0);
}

class Cube : public testing::Test {
 protected:
  Options options_for(std::string_view name, const std::string& bytes, std::string_view flight = kStraight) {
    return {.files = {write_file(folder_ / name, bytes)},
            .config = write_file(folder_ / "radar.toml", kRadar + std::string(flight))};
  }

  std::string mat(mat_ft version, const std::vector<matvar_t*>& variables,
                  matio_compression compression = MAT_COMPRESSION_NONE) {
    mat_t* file = Mat_CreateVer((folder_ / "made").c_str(), nullptr, version);
    for (matvar_t* variable : variables) {
      Mat_VarWrite(file, variable, compression);
      Mat_VarFree(variable);
    }
    Mat_Close(file);
    return read_file(folder_ / "made");
  }

  static Imported expect_cube(const Options& options) {
    Imported imported = import_and_read(options);
    std::size_t right = 0;
    for (std::size_t i = 0; i < kPulses * kChannels * kSamples; ++i) {
      const std::array at{i / kSamples / kChannels, i / kSamples % kChannels, i % kSamples};
      right += imported.sample(at[0], at[1], at[2]) == value_at(at[0], at[1], at[2]);
    }
    EXPECT_EQ(right, kPulses * kChannels * kSamples)
        << options.files.front() << ' ' << options.axes << options.type;
    return imported;
  }

  static void expect_small_blocks_agree(importer::Array array, const std::string& axes) {
    array.block_bytes = 2 * kChannels * kSamples * sizeof(Sample);
    importer::PulseReader reader(array, importer::find_layout(array, kChannels, kSamples, axes));
    std::array<float, 2 * kSamples> row{};
    for (std::size_t i = 0; i < kPulses * kChannels; ++i) {
      reader.read(i / kChannels, i % kChannels, row);
      ASSERT_EQ(Sample(row[6], row[7]), value_at(i / kChannels, i % kChannels, 3)) << axes;
    }
  }

  TempDir folder_;
};

TEST_F(Cube, NumpyInEveryOrderIsInferredAndReadInBlocks) {
  const std::map<char, std::pair<std::string, std::size_t>> axes{{'p', {"pulse", kPulses}},
                                                                 {'c', {"channel", kChannels}},
                                                                 {'s', {"sample", kSamples}},
                                                                 {'q', {"iq", 2}}};
  std::string order = "cpqs";
  do {
    std::string shape;
    std::string names;
    for (const char axis : order) {
      shape += std::to_string(axes.at(axis).second) + ", ";
      names += axes.at(axis).first + ',';
    }
    const std::string data = bytes_of<std::int16_t>(numbers_in(order));
    expect_cube(options_for("a.npy", npy("'<i2'", shape, data)));
    const std::size_t first = axes.at(order[0]).second;
    for (const std::string& merged :
         {shape, std::string("240,"), fmt::format("{}, {}", first, 240 / first)}) {
      expect_small_blocks_agree(importer::open_npy(write_file(folder_ / "b.npy", npy("'<i2'", merged, data))),
                                names);
    }
  } while (std::ranges::next_permutation(order).found);
}

TEST_F(Cube, NumpyTypes) {
  expect_cube(options_for("a.npy", npy("'<c8'", "5, 3, 8", bytes_of<float>(numbers_in("pcsq")))));
  expect_cube(
      options_for("a.npy", npy("'>c16'", "5, 3, 8", bytes_of<double>(numbers_in("scpq"), true), true)));
  const Imported whole = expect_cube(options_for(
      "a.npy", npy("[('re', '|i1'), ('im', '|i1')]", "5, 3, 8", bytes_of<std::int8_t>(numbers_in("pcsq")))));
  EXPECT_EQ(whole.pulses.at(0).channels.at(0).format, SampleFormat::kCi16);
  EXPECT_PRED2(contains, refusal_of(options_for("a.npy", npy("'|O'", "5, 3, 8", ""))),
               "type that is not supported");
  EXPECT_PRED2(contains, refusal_of(options_for("a.npy", npy("'<c8'", "5, 3, 8", "short"))), "cut short");
  EXPECT_PRED2(contains, refusal_of(options_for("a.npy", npy("'<c8'", "4294967296, 4294967296", ""))),
               "cut short");
  EXPECT_PRED2(contains, refusal_of(options_for("a.npy", npy("'<c8'", "4, 30", std::string(960, 'a')))),
               "cannot be arranged");
  EXPECT_PRED2(contains, refusal_of(options_for("a.npz", "PK\3\4")), "zip or .npz");
}

TEST_F(Cube, RawNeedsItsTypeAndOrder) {
  Options options = options_for("a.bin", "head" + bytes_of<std::int16_t>(numbers_in("pscq"), true));
  EXPECT_PRED2(contains, refusal_of(options), "--type");
  options.type = "CI16_BE";
  EXPECT_PRED2(contains, refusal_of(options), "not two or more whole pulses");
  options.skip_bytes = 4;
  EXPECT_PRED2(contains, refusal_of(options), "or --axes pulse,sample,channel or");
  options.axes = "pulse,range";
  EXPECT_PRED2(contains, refusal_of(options), "List each of pulse,channel,sample once");
  options.axes = "Pulses, Samples, Channels";
  expect_cube(options);
  options.variable = "x";
  EXPECT_PRED2(contains, refusal_of(options), "--variable does not apply to raw");
}

TEST_F(Cube, OneFileForEachChannel) {
  Options options = options_for("unused", "");
  options.files.clear();
  options.type = "cu8";
  for (std::size_t c = 0; c < kChannels; ++c) {
    options.files.push_back(
        write_file(folder_ / std::to_string(c), bytes_of<std::uint8_t>(numbers_in("psq", c), false, 128)));
  }
  expect_cube(options);
  options.files.pop_back();
  EXPECT_PRED2(contains, refusal_of(options), "2 files were given for 3 channels");
}

TEST_F(Cube, SigmfRecordingsAndCollections) {
  const auto meta = [](int channels) {
    return fmt::format(
        R"({{"global": {{"core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": {}}},
        "captures": [{{"core:sample_start": 0, "core:datetime": "2001-09-09T01:46:40Z"}}], "annotations": []}})",
        channels);
  };
  write_file(folder_ / "a.sigmf-meta", meta(3));
  const Imported imported = expect_cube(options_for("a.sigmf-data", bytes_of<float>(numbers_in("pscq"))));
  EXPECT_EQ(imported.pulses.at(1).stamp.time_ns, 1'000'000'000'010'000'000);
  for (std::size_t c = 0; c < kChannels; ++c) {
    write_file(folder_ / fmt::format("{}.sigmf-meta", c), meta(1));
    write_file(folder_ / fmt::format("{}.sigmf-data", c), bytes_of<float>(numbers_in("psq", c)));
  }
  expect_cube(options_for("a.sigmf-collection",
                          R"({"collection": {"core:streams": [{"name": "0"}, {"name": "1"}, ["2", ""]]}})"));
  EXPECT_PRED2(contains, refusal_of(options_for("a.sigmf-meta", R"({"global": {}})")),
               "has no core:datatype");
  EXPECT_PRED2(contains,
               refusal_of(options_for("a.sigmf-meta", R"({"global": {"core:datatype": "rf32_le"}})")),
               "radar.real_samples");
}

TEST_F(Cube, MatlabOfEveryVersion) {
  for (const mat_ft version : {MAT_FT_MAT4, MAT_FT_MAT5, MAT_FT_MAT73}) {
    for (const matio_compression compression : {MAT_COMPRESSION_NONE, MAT_COMPRESSION_ZLIB}) {
      const std::string bytes =
          mat(version,
              {mat_variable("prf", {1, 1}, {100}, false),
               mat_variable("cube", {kSamples * kPulses, kChannels}, numbers_in("qcps"))},
              compression);
      Options options = options_for("a.mat", bytes);
      EXPECT_PRED2(contains, refusal_of(options),
                   "--axes sample,pulse,channel or --axes pulse,sample,channel");
      options.axes = "sample,pulse,channel";
      expect_cube(options);
      expect_small_blocks_agree(version == MAT_FT_MAT73 ? importer::Hdf5File(options.files[0]).cube("")
                                                        : importer::MatFile(options.files[0]).cube(""),
                                options.axes);
      write_file(options.files[0], bytes.substr(0, bytes.size() - 100));
      EXPECT_PRED2(contains, refusal_of(options), "cut short") << version;
    }
  }
}

TEST_F(Cube, MatlabVariablesAreNamedWhereThereIsAChoice) {
  for (const mat_ft version : {MAT_FT_MAT5, MAT_FT_MAT73}) {
    std::array<std::size_t, 2> one{1, 1};
    std::array<const char*, 1> fields{"iq"};
    matvar_t* run = Mat_VarCreateStruct("run", 2, one.data(), fields.data(), 1);
    Mat_VarSetStructFieldByName(run, "iq", 0,
                                mat_variable("iq", {kPulses, kSamples, kChannels}, numbers_in("qcsp")));
    Options options =
        options_for("a.mat", mat(version, {run, mat_variable("noise", {120, 1}, numbers_in("qpcs"))}));
    EXPECT_PRED2(contains, refusal_of(options), "--variable. Its largest are run.iq");
    options.variable = "run.iq";
    expect_cube(options);
  }
}

TEST_F(Cube, GotchaFilesJoinIntoOnePass) {
  const Vec3 target{-15, 21, 0};
  Options options;
  for (const int part : {0, 1, 3}) {
    std::array<std::vector<float>, 6> fields;  // fp, freq, x, y, z, r0
    fields[0].resize(2 * 16 * 10);
    for (int k = 0; k < 16; ++k) fields[1].push_back(static_cast<float>(9e9 + k * 0x1p21));
    for (int pulse = 0; pulse < 10; ++pulse) {
      const double angle = 1.5e-4 * (10 * part + pulse);
      const Vec3 at{std::round(7000 * std::cos(angle)), std::round(7e6 * std::sin(angle)) / 1024, 7200};
      for (int i = 0; i < 4; ++i)
        fields[2 + i].push_back(static_cast<float>(std::array{at.x, at.y, at.z, norm(at)}[i]));
      for (int k = 0; k < 16; ++k) {
        const Sample value(
            std::polar(1.0, -4 * kPi * fields[1][k] * (norm(at - target) - norm(at)) / kLightMps));
        fields[0][16 * pulse + k] = value.real();
        fields[0][160 + 16 * pulse + k] = value.imag();
      }
    }
    std::array<std::size_t, 2> one{1, 1};
    std::array names{"fp", "freq", "x", "y", "z", "r0"};
    matvar_t* data = Mat_VarCreateStruct("data", 2, one.data(), names.data(), names.size());
    for (std::size_t i = 0; i < names.size(); ++i) {
      const std::vector<std::size_t> dims{i == 0 ? 16 : 1U, i == 0 ? 10 : fields[i].size()};
      Mat_VarSetStructFieldByName(data, names[i], 0, mat_variable(names[i], dims, fields[i], i == 0));
    }
    options.files.push_back(write_file(folder_ / fmt::format("az{}.mat", part), mat(MAT_FT_MAT5, {data})));
  }
  EXPECT_PRED2(contains, refusal_of(options), "The path breaks at pulse 0");
  options.files.pop_back();
  const Imported imported = import_and_read(options);
  EXPECT_EQ(imported.pulses.size(), 20);
  EXPECT_LT(std::abs(imported.focus(target, 0) - 1.0), 1e-3);
}

TEST_F(Cube, TheFlightAndTheGateComeFromTheConfig) {
  const std::string cube = npy("'<c8'", "5, 3, 8", bytes_of<float>(numbers_in("pcsq")));
  EXPECT_PRED2(contains, refusal_of(options_for("a.npy", cube, "")), "--nav");
  const PulseSet straight =
      import_and_read(options_for("a.npy", cube, std::string(kStraight) + "crab_deg = 30")).pulses.at(3);
  EXPECT_LT(norm(straight.stamp.pose.position_m - Vec3{3, -4000, 3000}), 1e-6);
  EXPECT_LT(norm(straight.stamp.pose.enu_from_body.x - Vec3{std::sqrt(0.75), -0.5, 0}), 1e-9);
  EXPECT_NEAR(straight.channels[2].delay_s * kLightMps / 2, std::hypot(3, 5000), 1e-6);

  const PulseSet circle = import_and_read(options_for("a.npy", cube,
                                                      "[import]\ndelay_s = 2e-5\ncircle = {centre_enu_m = "
                                                      "[0, 0, 900], radius_m = 100, speed_mps = 50, "
                                                      "start_bearing_deg = 90, turn = 'anticlockwise'}"))
                              .pulses.at(4);
  EXPECT_LT(norm(circle.stamp.pose.position_m - Vec3{100 * std::cos(0.02), 100 * std::sin(0.02), 900}), 1e-6);
  EXPECT_LT(norm(circle.stamp.pose.velocity_mps - 50 * circle.stamp.pose.enu_from_body.x), 1e-6);
  EXPECT_EQ(circle.channels[0].delay_s, 2e-5);
}

TEST_F(Cube, NavAndPulseTablesShareAClock) {
  Options options =
      options_for("a.npy", npy("'<i2'", "5, 3, 8, 2", bytes_of<std::int16_t>(numbers_in("pcsq"))), "");
  options.nav =
      write_file(folder_ / "nav.csv", "time,east,north,up\n100,0,0,900\n101,50,0,900\n102,100,0,900\n");
  options.start = "118";
  EXPECT_PRED2(contains, refusal_of(options), "from 118.000 to 118.040 s");
  options.start = "100.5";
  EXPECT_NEAR(expect_cube(options).pulses.at(2).stamp.pose.position_m.x, 26, 1e-6);

  options.start.clear();
  const std::string rows =
      "Time (ms);Delay (µs);gain_db\n101000;20;0\n101010;21;20\n101020;22;0\n101030;23;0\n";
  options.pulse_table = write_file(folder_ / "pulses.csv", rows);
  EXPECT_PRED2(contains, refusal_of(options), "4 rows for 5 pulses");
  write_file(options.pulse_table, rows + "101050;24;0\n");
  const Imported imported = import_and_read(options);
  EXPECT_EQ(imported.sample(1, 2, 3), 10.0F * value_at(1, 2, 3));
  EXPECT_TRUE(imported.pulses.at(4).channels.at(0).samples.empty());
  EXPECT_DOUBLE_EQ(imported.pulses.at(5).channels.at(0).delay_s, 24e-6);
  EXPECT_NEAR(imported.pulses.at(5).stamp.pose.position_m.x, 52.5, 1e-6);
}

}  // namespace
}  // namespace sarflow::test
