"""Whole jobs from Python, against the commands."""
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import tomllib
import tracemalloc
import unittest
from dataclasses import replace

import numpy as np
import pandas

import sarflow
from flights import ROOT, SCENE, Case, command, flight, reports


class Reading(Case):
    def test_tables_have_the_columns_and_values_of_the_exports(self):
        for kind in ("detections", "tracks", "truth"):
            path = self.folder / f"{kind}.csv"
            self.assertEqual(command("export", *reports().paths, "-o", path, "--reports", kind).returncode, 0)
            rows = list(csv.DictReader(path.read_text().splitlines()))
            frame = pandas.DataFrame(getattr(reports(), kind))
            self.assertEqual(len(frame), len(rows))
            for name in set(rows[0]) - {"platform", "mission", "simulated"}:
                for row, value in zip(rows, frame[name]):
                    text = {"true": "1", "false": "0"}.get(row[name], row[name])
                    if name == "time":
                        self.assertEqual(text, value.strftime("%Y-%m-%dT%H:%M:%S.%fZ"))
                    elif name == "class":
                        self.assertEqual(text, value)
                    elif text:
                        decimals = len(text.partition(".")[2])
                        self.assertAlmostEqual(float(text), float(value), delta=0.51 * 10**-decimals, msg=name)
                    else:
                        self.assertTrue(value == 0 if name.endswith("_id") else np.isnan(value), name)

    def test_every_release_opens(self):
        for path in (ROOT / "tests/released").glob("*/reports.mcap"):
            self.assertGreater(len(sarflow.read(path).tracks), 0)
            self.assertEqual(sarflow.read(path.with_name("flight.mcap")).pulses().samples.shape[1:], (3, 48))
        self.assertGreater(len(sarflow.read(list((ROOT / "tests/released/294e6ec").glob("split-*"))).nav), 0)

    def test_blocks_make_up_the_cube(self):
        blocks = list(flight().blocks(1000))
        self.assertEqual([len(block.samples) for block in blocks], [1000, 1000, 400])
        np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), flight().pulses().samples)

    def test_what_is_absent_is_empty_or_refused(self):
        self.assertEqual(flight().tracks.shape, (0,))
        self.assertIsNone(flight().status)
        self.assertRaisesRegex(sarflow.Error, "no input packets", reports().pulses)

    def test_a_replaced_file_is_not_read_as_the_old_one(self):
        old = sarflow.process(flight(), self.folder / "r.mcap")
        self.assertRaisesRegex(sarflow.Error, "exists already", sarflow.process, flight(), self.folder / "r.mcap")
        sarflow.process(flight(), self.folder / "r.mcap", force=True)
        self.assertRaisesRegex(sarflow.Error, "replaced", lambda: old.tracks)

    def test_the_input_is_never_the_output(self):
        path = sarflow.simulate(SCENE, self.folder / "f.mcap").paths[0]
        self.assertRaises(sarflow.Error, sarflow.process, path, path, force=True)
        self.assertGreater(len(sarflow.read(path).nav), 0)

    def test_an_image_has_its_point_where_its_grid_says(self):
        made = sarflow.simulate(SCENE, set={"mover": None, "clutter": None,
                                            "point": [{"position_m": [30, -20, 0], "snr_db": 30}]})
        grid = {"centre_enu_m": [0, 0, 0], "step_enu_m": np.array([[0, -1, 0], [2, 0, 0]]), "shape": [90, 60]}
        image, = sarflow.process(made, set={"image": grid, "detect": None}).images()
        cell = np.unravel_index(abs(image.samples).argmax(), image.samples.shape)
        np.testing.assert_allclose(image.first_enu_m + cell @ image.step_enu_m, [30, -20, 0], atol=1.5)
        self.assertEqual(image.origin, (48, 11, 500))

    def test_a_clients_own_messages_are_not_hidden(self):
        (self.folder / "sarflow/v1").mkdir(parents=True)
        (self.folder / "sarflow/v1/input_pb2.py").write_text("VALUE = 7")
        printed = subprocess.check_output([sys.executable, "-c", "from sarflow.v1 import input_pb2; import sarflow; "
                                           "print(input_pb2.VALUE, sarflow.read.__name__)"], cwd=self.folder)
        self.assertEqual(printed.split(), [b"7", b"read"])


class Processing(Case):
    def test_a_file_gives_the_commands_reports(self):
        self.assertEqual(command("process", *flight().paths, "-o", self.folder / "r.mcap").returncode, 0)
        theirs = sarflow.read(self.folder / "r.mcap")
        np.testing.assert_allclose(reports().detections["range_m"], theirs.detections["range_m"], atol=1e-2)
        self.assertEqual(sarflow.score(theirs), json.loads(command("score", *theirs.paths, "--json").stdout))

    def test_a_cube_gives_the_files_reports_in_any_type_and_order(self):
        pulses = flight().pulses()
        cube = pulses.samples
        for samples in (cube, cube.astype(complex), np.asfortranarray(cube), cube.astype(">c8"),
                        np.ascontiguousarray(cube.transpose(1, 0, 2)).transpose(1, 0, 2),
                        np.stack([cube.real, cube.imag], -1).astype(np.int16)):
            made = sarflow.process(replace(pulses, samples=samples), config=flight())
            self.assert_same(made.detections, reports().detections)
            self.assert_same(made.tracks, reports().tracks)
        plain = sarflow.Pulses(cube, pulses.time[:, 0].astype(np.int64), pulses.delay_s[:, 0],
                               pandas.DataFrame(pulses.nav))
        made = sarflow.process(plain, config=tomllib.loads(flight().config))
        self.assert_same(made.detections, reports().detections)
        self.assertEqual(set(made.dwells["simulated"]), {True})
        real = replace(plain, nav=plain.nav.drop(columns="simulated"))
        self.assertEqual(set(sarflow.process(real, config=flight()).dwells["simulated"]), {False})
        self.assertEqual(sarflow.score(made, truth=flight()), sarflow.score(reports()))

    def test_a_cube_is_not_copied(self):
        pulses = sarflow.simulate(SCENE, set={"radar.samples": 1024, "clutter": None}).pulses()
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        sarflow.process(pulses, config=SCENE.with_name("radar.toml"), set={"radar.samples": 1024})
        self.assertLess(tracemalloc.get_traced_memory()[1], pulses.samples.nbytes / 10)

    def test_a_wrong_cube_is_refused(self):
        pulses = flight().pulses()
        cube = pulses.samples
        for changes, kind, words in (
                ({"samples": cube[0]}, ValueError, "shape"), ({"samples": cube[:0]}, ValueError, "shape"),
                ({"samples": cube[:, :, :40]}, sarflow.Error, "3 channels of 40"),
                ({"samples": cube.real}, sarflow.Error, "real"), ({"samples": "cube"}, TypeError, "type"),
                ({"samples": cube[:100]}, ValueError, "index"), ({"time": pulses.time[1:]}, ValueError, "time"),
                ({"time": np.arange(2400) / 800}, TypeError, "nanoseconds"),
                ({"delay_s": np.nan}, sarflow.Error, "delay_s"), ({"nav": np.zeros((5, 10))}, ValueError, "yaw_deg"),
                ({"nav": pulses.nav[:0]}, sarflow.Error, "no pulse")):
            with self.subTest(words), self.assertRaisesRegex(kind, words):
                sarflow.process(replace(pulses, **changes), config=flight())
        self.assertRaisesRegex(sarflow.Error, "config=", sarflow.process, pulses)
        self.assertRaisesRegex(TypeError, "Pulses", sarflow.process, cube)

    def test_an_error_has_the_commands_message(self):
        with self.assertRaises(sarflow.Error) as raised:
            sarflow.process(flight(), set={"window.pulse": 32})
        self.assertIn(str(raised.exception),
                      command("process", *flight().paths, "-o", self.folder / "r", "--set", "window.pulse=32").stderr)

    def test_a_warning_reaches_pythons_log(self):
        pulses = flight().pulses()
        with self.assertLogs("sarflow", "WARNING") as log:
            made = sarflow.process(replace(pulses, samples=pulses.samples * np.float32([1, 0, 1])[:, None]),
                                   config=flight())
        self.assertIn(made.status["warnings"][0], "".join(log.output))

    def test_ctrl_c_stops_it_and_other_threads_run_meanwhile(self):
        started = threading.Event()
        thread = threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT))
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        thread.start()
        with self.assertRaises(KeyboardInterrupt):
            sarflow.simulate(SCENE, self.folder / "long.mcap", set={"duration_s": 600},
                             progress=lambda share: started.set())
        thread.join()
        for source in (flight(), flight().pulses()):
            with self.assertRaises(KeyboardInterrupt):
                sarflow.process(source, self.folder / "r.mcap", config=flight(),
                                progress=lambda share: signal.raise_signal(signal.SIGINT))
        self.assertEqual(list(self.folder.iterdir()), [])


class Scoring(Case):
    def test_our_tables_score_as_our_reports_do(self):
        ours = sarflow.score(reports())
        self.assertEqual(ours["tracked"], 2)
        self.assertEqual(sarflow.score(reports(), detections=reports().detections), ours)
        frame = pandas.DataFrame(reports().tracks)
        by_track = frame[~frame["closed"]].drop(columns="closed").sort_values("track_id", kind="stable")
        for tracks in (frame, by_track):
            again = sarflow.score(reports(), tracks=tracks)
            for figure in ("gospa", "tracked_share", "position_rms_m", "velocity_rms_mps"):
                self.assertEqual(again[figure], ours[figure])
            self.assertIsNone(again["position_coverage"])

    def test_worse_results_score_worse(self):
        found, tracks = reports().detections, reports().tracks.copy()
        bare = {"time": found["time"].astype("M8[us]"), "range_m": found["range_m"],
                "range_rate_mps": found["range_rate_mps"]}
        figures = sarflow.score(reports(), detections=bare)
        self.assertEqual(figures["detections"]["rate"], sarflow.score(reports())["detections"]["rate"])
        self.assertIsNone(figures["errors"]["cross_range_m"])
        self.assertIsNone(figures["errors"]["range_m"]["over_sigma"])
        moved = sarflow.score(reports(), detections={**bare, "range_m": found["range_m"] + 50})["detections"]
        self.assertEqual((moved["rate"], moved["false_alarms"]), (0, len(found)))
        tracks["east_m"] += 1000
        self.assertEqual(sarflow.score(reports(), tracks=tracks)["tracked"], 0)

    def test_unsound_results_are_refused(self):
        late, holed = reports().detections.copy(), reports().tracks.copy()
        late["time"] += np.timedelta64(1, "ms")
        holed["east_m"][0] = np.nan
        self.assertRaisesRegex(sarflow.Error, "no dwell", sarflow.score, reports(), detections=late)
        self.assertRaisesRegex(ValueError, "east_m", sarflow.score, reports(), tracks=holed)
        self.assertRaisesRegex(ValueError, "range_rate_mps", sarflow.score, reports(), detections=holed)


def free_endpoints(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    endpoints = [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in sockets]
    for each in sockets:
        each.close()
    return endpoints


class Live(Case):
    def test_a_subscriber_gets_every_report(self):
        endpoints = free_endpoints(5)
        keys = ("publish", "nav", "channel[0]", "channel[1]", "channel[2]")
        settings = {f"{key}.endpoint": endpoint for key, endpoint in zip(keys, endpoints)}
        made = sarflow.simulate(SCENE, set=settings)
        (self.folder / "radar.toml").write_text(made.config)
        processor = subprocess.Popen([os.environ["SARFLOW_PROGRAM"], "-q", "run", self.folder / "radar.toml"])
        self.addCleanup(processor.wait)
        self.addCleanup(processor.kill)
        live = sarflow.subscribe(endpoints[0], ("dwell", "track", "status"), timeout_s=120)
        self.assertEqual(next(live)[0], "status")
        self.assertEqual(command("replay", *made.paths).returncode, 0)
        got, offline = list(live), sarflow.process(made)
        for topic, table in (("dwell", offline.detections), ("track", offline.tracks)):
            rows = np.concatenate([report for name, report in got if name == topic])
            self.assertGreater(len(rows), 0)
            np.testing.assert_array_equal(rows[["time", "track_id"]], table[["time", "track_id"]])

    def test_silence_times_out(self):
        with self.assertRaises(TimeoutError):
            next(sarflow.subscribe(*free_endpoints(1), timeout_s=0))
        self.assertRaisesRegex(ValueError, "dwell", sarflow.subscribe, *free_endpoints(1), "dwells")


if __name__ == "__main__":
    unittest.main()
