// sarflow._core, which only the package calls. _core.pyi describes it.

#include <google/protobuf/message.h>
#include <pybind11/stl.h>
#include <pybind11/stl/filesystem.h>

#include "pipeline/transport/subscriber.hpp"
#include "sarflow/version.hpp"
#include "tools/python/binding/calls.hpp"
#include "tools/python/binding/convert.hpp"
#include "tools/python/core/columns.hpp"
#include "tools/python/core/cpi.hpp"
#include "tools/python/core/jobs.hpp"
#include "tools/python/core/raw_pulses.hpp"
#include "tools/score/report.hpp"
#include "tools/simulate/packets.hpp"

namespace sarflow::python {
namespace {

namespace py = pybind11;
using Path = std::filesystem::path;
using Paths = std::vector<Path>;

/// Keeps the cube's memory in place.
struct HeldInput {
  Input input;
  py::buffer_info samples;
};

template <typename Object>
struct Guarded {
  template <typename... Arguments>
  explicit Guarded(const Arguments&... arguments) : object(arguments...) {}

  Object object;
  std::atomic<bool> in_use = false;
};

void declare_input(py::module_& module) {
  py::class_<HeldInput>(module, "Input")
      .def(py::init([](Paths files, std::optional<Path> config_path, std::optional<std::string> config_text,
                       Assignments assignments) {
        return HeldInput{{std::move(files), nullptr, std::move(config_path).value_or(Path()),
                          std::move(config_text), std::move(assignments)}};
      }))
      .def("set_cube",
           [](HeldInput& held, const py::buffer& samples, std::vector<std::uint64_t> index,
              std::vector<std::int64_t> time_ns, std::vector<double> delay_s, std::vector<double> squint_deg,
              std::vector<std::int64_t> nav_time_ns, std::vector<std::array<double, 10>> nav) {
             if (held.input.cube) throw Error("this input has its cube");
             const auto cube = std::make_shared<Cube>(Cube{.index = std::move(index),
                                                           .time_ns = std::move(time_ns),
                                                           .delay_s = std::move(delay_s),
                                                           .squint_deg = std::move(squint_deg),
                                                           .nav_time_ns = std::move(nav_time_ns),
                                                           .nav = std::move(nav)});
             held.samples = samples.request();
             view_samples(held.samples, *cube);
             held.input.cube = cube;
           });
}

std::vector<std::string> take_messages(RecordingReader& reader, std::size_t count) {
  std::vector<std::string> messages;
  while (messages.size() < count) {
    const std::optional<RecordedMessage> message = reader.next();
    if (!message) break;
    messages.emplace_back(reinterpret_cast<const char*>(message->data.data()), message->data.size());
  }
  return messages;
}

void declare_reading(py::module_& module) {
  using Reader = Guarded<RecordingReader>;
  py::class_<Reader>(module, "Reader")
      .def(py::init([](const Paths& files, const std::string& topic) {
        auto reader = unlocked(nullptr, [&] { return std::make_unique<Reader>(files); });
        reader->object.select({.topics = only_topics({topic})});
        return reader;
      }))
      .def("config", [](const Reader& reader) { return reader.object.config_text(); })
      .def("gaps", [](const Reader& reader) { return reader.object.gaps(); })
      .def("take", [](Reader& reader, std::size_t count) {
        return to_python(unlocked(&reader.in_use, [&] { return take_messages(reader.object, count); }));
      });

  using Stream = Guarded<PulseStream>;
  py::class_<Stream>(module, "PulseStream")
      .def(py::init([](const HeldInput& held) { return std::make_unique<Stream>(held.input); }),
           py::keep_alive<1, 2>())
      .def("take", [](Stream& stream, std::size_t count) {
        Watcher watcher;
        return to_python(
            unlocked(&stream.in_use, [&] { return take_pulses(stream.object, count, watcher.tick()); }));
      });

  using Listener = Guarded<Subscriber>;
  py::class_<Listener>(module, "Subscriber")
      .def(py::init([](const std::string& endpoint, const std::vector<std::string>& topics,
                       const std::optional<Path>& key, const std::string& server_key) {
        return std::make_unique<Listener>(endpoint, topics, ClientAccess{key.value_or(Path()), server_key});
      }))
      .def("receive", [](Listener& listener, int patience_ms) -> py::object {
        const auto report = unlocked(&listener.in_use, [&] {
          return listener.object.receive(std::chrono::milliseconds(patience_ms));
        });
        if (!report) return py::none();
        return py::make_tuple(py::bytes(report->topic), py::bytes(report->bytes));
      });

  module.def("columns", [](const std::string& type, const std::vector<std::string>& messages,
                           const std::string& each, const std::vector<std::string>& paths) {
    return to_python(unlocked(nullptr, [&] { return columns_of(type, messages, each, paths); }));
  });
  module.def("decode",
             [](const std::string& type, std::string_view bytes) { return to_python(*decode(type, bytes)); });
  module.def("aperture", [](const HeldInput& held, std::uint64_t first_pulse, std::int64_t centre_ns) {
    Watcher watcher;
    return to_python(
        unlocked(nullptr, [&] { return aperture_of(held.input, first_pulse, centre_ns, watcher.tick()); }));
  });
}

void declare_jobs(py::module_& module) {
  module.def("simulate",
             [](const Path& scene, const std::optional<Path>& config, const Assignments& assignments,
                const Path& output, bool force, py::handle progress) {
               Watcher watcher("simulating", progress);
               unlocked(nullptr, [&] {
                 simulate::record_scene(simulate::load_scene(scene, assignments, config.value_or(Path())),
                                        output, force, watcher.tick());
               });
             });
  module.def(
      "process", [](const HeldInput& held, const Path& output, bool force, bool smooth, py::handle progress) {
        Watcher watcher("processing", progress);
        unlocked(nullptr, [&] {
          process(held.input, {.output = output, .overwrite = force, .smooth = smooth}, watcher.tick());
        });
      });
  module.def("score", [](const Paths& reports, const Paths& logs, double clock_offset_s) {
    return unlocked(nullptr, [&] {
      return score::json_report(score::score_recording({reports, logs, clock_offset_s}));
    });
  });
  py::class_<OwnDetections>(module, "OwnDetections")
      .def(py::init<std::vector<std::int64_t>, std::vector<std::array<double, 10>>>());
  py::class_<OwnTracks>(module, "OwnTracks")
      .def(py::init<std::vector<std::int64_t>, std::vector<std::uint64_t>,
                    std::vector<std::array<double, 11>>>());
  module.def("replace_results", [](const Paths& reports, std::optional<OwnDetections> detections,
                                   std::optional<OwnTracks> tracks, Paths truth, const Path& output) {
    Watcher watcher;
    unlocked(nullptr, [&] {
      replace_results(reports, {std::move(detections), std::move(tracks), std::move(truth)}, output,
                      watcher.tick());
    });
  });
}

/// A method of Cpi, for Python.
template <typename Method>
auto getter(Method method) {
  return [method](Cpi& cpi) {
    return to_python(unlocked(&cpi.chain().in_use, [&] { return (cpi.*method)(); }));
  };
}

auto setter(void (Cpi::*method)(const Samples&)) {
  return [method](Cpi& cpi, const py::buffer& array) {
    const py::buffer_info buffer = array.request();
    const Samples samples = samples_of(buffer);
    unlocked(&cpi.chain().in_use, [&] { (cpi.*method)(samples); });
  };
}

void declare_stages(py::module_& module) {
  py::class_<Cpi>(module, "Cpi")
      .def("axes", getter(&Cpi::axes))
      .def("pulses", getter(&Cpi::pulses))
      .def("maps", getter(&Cpi::maps))
      .def("residue", getter(&Cpi::residue))
      .def("peaks", getter(&Cpi::peaks))
      .def("dwell", getter(&Cpi::dwell))
      .def("image", getter(&Cpi::image))
      .def("set_pulses", setter(&Cpi::set_pulses))
      .def("set_maps", setter(&Cpi::set_maps))
      .def("set_residue", setter(&Cpi::set_residue))
      .def("set_peaks",
           [](Cpi& cpi, const std::vector<std::tuple<std::size_t, std::size_t, std::size_t, double>>& rows) {
             std::vector<MapCell> cells;
             cells.reserve(rows.size());
             for (const auto& [tile, bin, column, snr_db] : rows)
               cells.push_back({tile, bin, column, snr_db});
             unlocked(&cpi.chain().in_use, [&] { cpi.set_peaks(cells); });
           })
      .def("track", [](Cpi& cpi, const std::optional<std::vector<bool>>& kept) {
        return to_python(unlocked(&cpi.chain().in_use, [&] { return cpi.track(kept); }));
      });

  py::class_<Chain, std::shared_ptr<Chain>>(module, "Chain")
      .def(py::init([](const HeldInput& held, const Path& output, bool force) {
             return unlocked(nullptr, [&] {
               return std::make_shared<Chain>(held.input,
                                              ProcessOptions{.output = output, .overwrite = force});
             });
           }),
           py::keep_alive<1, 2>())
      .def("next",
           [](const std::shared_ptr<Chain>& chain) {
             Watcher watcher;
             auto ready = unlocked(&chain->in_use, [&] { return chain->next(watcher.tick()); });
             return ready ? std::make_unique<Cpi>(chain, std::move(*ready)) : nullptr;
           })
      .def("finish", [](Chain& chain) { unlocked(&chain.in_use, [&] { chain.finish(); }); });
}

}  // namespace
}  // namespace sarflow::python

PYBIND11_MODULE(_core, module) {
  namespace python = sarflow::python;
  const auto& error = pybind11::register_exception<sarflow::Error>(module, "Error", PyExc_RuntimeError);
  error.attr("__module__") = "sarflow";
  error.attr("__doc__") = "A fault that the user can mend. The message names the cause and the remedy.";
  module.attr("version") = sarflow::version();
  python::keep_log();
  python::declare_memory(module);
  python::declare_input(module);
  python::declare_reading(module);
  python::declare_jobs(module);
  python::declare_stages(module);
}
