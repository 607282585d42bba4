"""SIGHUP changes the thresholds of a run, and what a flight has learnt starts the next one."""
import signal
import tomllib
import unittest

from sarflow.v1 import dwell_pb2, track_pb2

from bench import END, Bench, messages, payloads
from harness import ROOT, eventually


def codes(status):
    return [condition.code for condition in status.conditions]


class Reload(Bench):
    def edit(self, old, new):
        path = self.here / "radar.toml"
        self.assertIn(old, path.read_text())
        path.write_text(path.read_text().replace(old, new))

    def test_a_new_threshold_holds_from_the_next_window_and_process_follows_it(self):
        flight = list(messages(self.simulate("flight.mcap", 3)))
        self.configure("[record]\npath = 'run.mcap'\n[track]\ncoast_s = 2")
        processor, radar = self.launch(), self.radar()
        half = len(flight) // 2
        for topic, payload in flight[:half]:
            if topic in radar:
                radar[topic].send(payload)
        sent = sum(topic.startswith("input/channel") for topic, _ in flight[:half])
        self.status_when(lambda status: status.pulses_received == sent)

        for good, bad, named in (("coast_s = 2", "coast_s = -2", "track.coast_s"),
                                 ("coast_s = 2", "coast_s = ", "radar.toml:"),
                                 ("threads = 1", "threads = 2", "compute.threads")):
            self.edit(good, bad)
            processor.send_signal(signal.SIGHUP)
            status = self.status_when(lambda status: any(named in warning for warning in status.warnings))
            self.assertIn("reload_refused", codes(status))
            self.edit(bad, good)

        self.edit("coast_s = 2", "coast_s = 3\nmanoeuvre_mps2 = 2")
        self.edit("false_alarm_rate = 1e-8", "false_alarm_rate = 1e-3")
        processor.send_signal(signal.SIGHUP)
        self.status_when(lambda status: "reload_refused" not in codes(status))
        for topic, payload in flight[half:]:
            if topic in radar:
                radar[topic].send(payload)
        eventually(lambda: processor.poll() is not None)

        def counts(name):
            return [len(dwell_pb2.Dwell.FromString(dwell).detections) for dwell in payloads(self.here / name, "dwell")]

        live = counts("run.mcap")
        third = len(live) // 3
        self.assertGreater(sum(live[-third:]), sum(live[:third]) + third)
        tracks = [track_pb2.Track.FromString(track) for track in payloads(self.here / "run.mcap", "track")]
        first = [track for track in tracks if track.id == 1]
        self.assertGreater(first[-1].time_ns - first[0].time_ns, 1.5e9)
        self.sarflow("process", "run.mcap", "-o", "again.mcap")
        for topic in ("dwell", "track"):
            self.assertEqual(payloads(self.here / "again.mcap", topic), payloads(self.here / "run.mcap", topic))
        self.sarflow("process", "run.mcap", "-o", "fixed.mcap", "--set", "detect.false_alarm_rate=1e-6")
        self.assertLess(sum(counts("fixed.mcap")[-third:]), sum(live[-third:]) - third)

    def test_a_radar_that_falls_silent_is_named_until_it_returns(self):
        flight = [message for message in messages(self.simulate("flight.mcap", 0.5)) if message[1] != END]
        self.launch()
        radar = self.radar()
        for part, silent in ((flight[:len(flight) // 2], True), (flight[len(flight) // 2:], False)):
            with self.subscriber("status"):
                for topic, payload in part:
                    if topic in radar:
                        radar[topic].send(payload)
                self.status_when(lambda status: ("radar_silent" in codes(status)) == silent)


class Calibration(Bench):
    def fly(self, name, ground, phase_deg):
        (self.here / "scene.toml").write_text(
            f"config = '{ROOT}/config/radars/road.toml'\nduration_s = 1.6\n"
            "flight = {speed_mps = 90, height_m = 2000, range_m = 4000}\n"
            "nav_faults = {mount_error_deg = [0, 0, 0.5]}\n"
            f"channel_error = [{{channel = 1, phase_deg = {phase_deg}, gain_db = 2, delay_samples = 0.3}}]\n"
            "mover = [{position_m = [0, 0, 0], velocity_enu_mps = [-9, 0, 0], snr_db = 20}]\n"
            f"[clutter]\nsidelobes = 0\n{ground}\n")
        self.sarflow("simulate", "scene.toml", "-o", name)

    def process(self, flight, *words):
        self.sarflow("process", flight, "-o", "out.mcap", "--force", *words)
        return self.last_status("out.mcap")

    def test_a_flight_over_water_starts_from_one_over_land_and_says_if_that_no_longer_fits(self):
        self.fly("land.mcap", "", 50)
        self.fly("sea.mcap", "[clutter.sea]\nspikes_per_s = 0\nspread_mps = 0.6", 50)
        self.assertIn("only_water", codes(self.process("sea.mcap")))
        self.assertIn("over land", self.sarflow("info", "sea.mcap", "--calibration", code=1))

        table = self.sarflow("info", "land.mcap", "--calibration", "-q")
        learnt = tomllib.loads(table)["calibration"]
        self.assertAlmostEqual(learnt["gain_db"][1] - learnt["gain_db"][0], 2, delta=0.7)
        self.assertAlmostEqual(abs(learnt["mount_yaw_deg"]), 0.43, delta=0.1)
        self.assertTrue(learnt["equaliser"][1])
        self.process("land.mcap")
        self.assertEqual(self.sarflow("info", "out.mcap", "--calibration", "-q"), table)

        (self.here / "kept.toml").write_text((ROOT / "config/radars/road.toml").read_text() + table)
        status = self.process("sea.mcap", "--config", "kept.toml")
        self.assertEqual(codes(status), [])
        self.assertAlmostEqual(status.channels[1].phase_deg, learnt["phase_deg"][1], delta=1)
        self.fly("recabled.mcap", "[clutter.sea]\nspikes_per_s = 0\nspread_mps = 0.6", -40)
        self.assertIn("calibration_stale", codes(self.process("recabled.mcap", "--config", "kept.toml")))


if __name__ == "__main__":
    unittest.main()
