"""`score` and `export` as a user runs them, with logs that are made from a simulation's truth."""
import csv
import json
import math
import subprocess
import tempfile
import unittest
from datetime import datetime, timedelta
from pathlib import Path

from osgeo import gdal, ogr

from harness import PATIENCE_S, PROGRAM, ROOT

SCENE = f"""
config = "{ROOT}/tests/released/0.1.0/radar.toml"
duration_s = 5
flight = {{ speed_mps = 60, height_m = 2000, range_m = 4000, heading_deg = 0 }}
clutter = {{ cnr_db = 10, sidelobes = 0 }}
mover = [{{ position_m = [-120, 10, 0], velocity_enu_mps = [5, 7, 0], snr_db = 15 }},
         {{ position_m = [-30, -20, 0], velocity_enu_mps = [-5, 2, 0], snr_db = 15 }},
         {{ position_m = [40, 20, 0], velocity_enu_mps = [4, -9, 0], snr_db = 15 }},
         {{ position_m = [130, 0, 0], velocity_enu_mps = [-4, -3, 0], snr_db = 15 }},
         {{ position_m = [85, -40, 0], velocity_enu_mps = [-5, 1, 0], snr_db = -100 }}]
"""
NORTH_M_PER_DEG = 111195


class Logs(unittest.TestCase):
    @classmethod
    def sarflow(cls, *words, code=0):
        done = subprocess.run([PROGRAM, *map(str, words)], cwd=cls.here, capture_output=True, text=True,
                              timeout=PATIENCE_S)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    @classmethod
    def table(cls, *words):
        cls.sarflow("export", "out.mcap", "-o", "table.csv", "--force", *words)
        return list(csv.DictReader((cls.here / "table.csv").read_text().splitlines()))

    @classmethod
    def setUpClass(cls):
        cls.here = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        (cls.here / "scene.toml").write_text(SCENE)
        cls.sarflow("simulate", "scene.toml", "-o", "in.mcap")
        cls.sarflow("process", "in.mcap", "-o", "out.mcap")
        cls.truth = cls.table("--reports", "truth")
        cls.simulated = json.loads(cls.sarflow("score", "out.mcap", "--json"))

    def log(self, target, north_m=0.0, late_s=0.0):
        """A fix each half second."""
        rows = [row for row in self.truth if row["target"] == str(target)][::10]
        (self.here / f"car{target}.csv").write_text("time,lat,lon\n" + "".join(
            f"{(datetime.fromisoformat(row['time']) + timedelta(seconds=late_s)).isoformat()},"
            f"{float(row['latitude_deg']) + north_m / NORTH_M_PER_DEG:.8f},{row['longitude_deg']}\n" for row in rows))
        return f"car{target}.csv"

    def score(self, *words):
        return json.loads(self.sarflow("score", "out.mcap", "--json", "--truth", *words))

    def test_a_lost_target_is_the_first_thing_said(self):
        self.assertEqual(self.sarflow("score", "out.mcap").splitlines()[0], "FAULTS: 1 of 5 targets lost")
        lost = self.simulated["targets"][4]
        self.assertEqual((lost["fate"], lost["tracked_share"], lost["position_rms_m"]), ("lost", 0, None))
        self.assertAlmostEqual(self.simulated["gospa"]["total_m"], math.hypot(
            *(self.simulated["gospa"][part] for part in ("localisation_m", "missed_m", "false_m"))))

    def test_logs_score_as_the_truth_does_and_other_tracks_are_not_false(self):
        score = self.score(self.log(1), self.log(5))
        self.assertEqual(score["faults"], ["1 of 2 targets lost"])
        self.assertIsNone(score["tracks"]["false"])
        for logged, simulated in zip(score["targets"], self.simulated["targets"][::4]):
            self.assertEqual(logged["name"], "car" + simulated["name"])
            self.assertAlmostEqual(logged["dwells_in_beam"], simulated["dwells_in_beam"], delta=3)
            self.assertAlmostEqual(logged["tracked_share"], simulated["tracked_share"], delta=0.03)
        self.assertAlmostEqual(score["position_rms_m"], self.simulated["targets"][0]["position_rms_m"], delta=0.1)

    def test_a_clock_offset_and_a_bias_are_told_apart(self):
        for late_s, north_m in (0.6, 0), (0, 8), (18, -6), (-3, 50):
            logs = [self.log(target, north_m, late_s) for target in (1, 2, 3, 4)]
            fit = self.score(*logs)["installation"]
            with self.subTest(late_s=late_s, north_m=north_m, fit=fit):
                self.assertAlmostEqual(fit["clock_offset_s"], -late_s, delta=0.2)
                self.assertAlmostEqual(fit["cross_range_bias_m"], -north_m, delta=1.5)
                self.assertAlmostEqual(fit["range_bias_m"], 0, delta=1.5)
                self.assertLess(abs(fit["clock_offset_s"] + late_s), 3 * fit["clock_offset_sigma_s"])
        score = self.score(self.log(2, 8, 18), "--clock-offset", -18)
        self.assertAlmostEqual(score["targets"][0]["bias_north_m"], -8, delta=1.5)
        # One straight road cannot part the two.
        self.assertGreater(score["installation"]["clock_offset_sigma_s"], 1)

    def test_a_log_that_was_not_scored_says_why(self):
        score = self.score(self.log(1, late_s=7200), self.log(2, north_m=40e3))
        self.assertTrue(score["verdict"].startswith("NOT JUDGED"))
        self.assertEqual([(target["tracked_share"], target["not_scored"]) for target in score["targets"]],
                         [(None, "it starts 2.00 hours after the last dwell"), (None, "it was never in the beam")])

    def test_the_plot_is_drawn_and_replaces_nothing_unasked(self):
        self.sarflow("score", "out.mcap", "--plot", "score.png")
        red, _, blue = gdal.Open(str(self.here / "score.png")).ReadAsArray().astype(int)
        self.assertGreater((blue - red > 100)[150:, :900].sum(), 200, "tracks on the map")
        self.assertGreater((blue - red > 100)[150:, 1000:].sum(), 2000, "their errors")
        self.assertGreater((red - blue > 100)[:50].sum(), 200, "the verdict")
        self.assertIn("--force", self.sarflow("score", "out.mcap", "--plot", "score.png", code=1))

    def test_the_footprints_that_are_exported_hold_what_was_in_the_beam(self):
        for name in "aircraft.geojson", "aircraft.kml":
            self.sarflow("export", "out.mcap", "--reports", "platform", "-o", name)
            source = ogr.Open(str(self.here / name))
            shapes = [feature.GetGeometryRef().Clone() for feature in source.GetLayer()]
            self.assertEqual([shape.GetDimension() for shape in shapes], [2] * 5 + [1])
            self.assertTrue(all(shape.IsValid() for shape in shapes))
            for row in (row for row in self.truth if "12:00:02.05" in row["time"]):
                point = ogr.CreateGeometryFromWkt(f"POINT ({row['longitude_deg']} {row['latitude_deg']})")
                self.assertEqual(shapes[2].Contains(point), row["in_beam"] == "true")
        rows = self.table("--reports", "platform")
        self.assertEqual(len(rows), self.simulated["dwells"])
        self.assertAlmostEqual(float(rows[0]["ground_speed_mps"]), 60, delta=0.01)

    def test_truth_and_logs_are_exported_alike(self):
        self.sarflow("export", "out.mcap", "--reports", "truth", "-o", "truth.geojson")
        features = json.loads((self.here / "truth.geojson").read_text())["features"]
        self.assertEqual([feature["properties"]["target"] for feature in features], list("12345"))
        for row in self.table("--truth", self.log(3))[1], self.truth[2]:
            self.assertAlmostEqual(float(row["ground_speed_mps"]), math.hypot(4, 9), delta=0.01)
            self.assertAlmostEqual(float(row["heading_deg"]), math.degrees(math.atan2(4, -9)), delta=0.1)


if __name__ == "__main__":
    unittest.main()
