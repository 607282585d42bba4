"""`sarflow image`'s products as GDAL, NumPy and ffmpeg read them, and the radar equation against the simulator."""
import csv
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
from osgeo import gdal

from harness import PROGRAM, ROOT, ProgramTest

gdal.UseExceptions()
RANGE_M, CHIRP_SAMPLES, RESOLUTION_M, BEAM_RAD = 3000, 60, 1.499, np.radians(2)
COS_GRAZING = 0.8
# With this, a simulated target's snr_db is its cross-section in dBsm. The simulator's noise is 0 dB.
CALIBRATION_DB = 40 * np.log10(RANGE_M / 1000) - 10 * np.log10(CHIRP_SAMPLES)
RADAR = """
radar = {waveform = "lfm", carrier_hz = 9.6e9, prf_hz = 500, bandwidth_hz = 100e6, pulse_s = 0.5e-6, \
sample_rate_hz = 120e6, samples = 200}
antenna = {look = "right", beamwidth_deg = 2, depression_deg = 39, elevation_beamwidth_deg = 12}
channel = [{transmit_m = [0, 0, 0], receive_m = [-0.2, 0, 0]}, {transmit_m = [0, 0, 0], receive_m = [0.2, 0, 0]}]
scene = {latitude_deg = 48, longitude_deg = 11, height_m = 500}
window = {pulses = 64, hop = 64}
detect = {max_radial_speed_mps = 3.5}
"""
FLIGHT = "range_law = true\nflight = {speed_mps = 100, height_m = 1800, range_m = 3000, heading_deg = 30}\n"
CALIBRATED = ("--set", f"radar.calibration_db={CALIBRATION_DB}")


def db(power):
    return 10 * np.log10(power)


def sigma0_db(cnr_db):
    """The simulator's clutter level is that of one range cell across the beam, and sinc^4 integrates to 2/3."""
    return cnr_db - db(2 / 3 * RANGE_M * BEAM_RAD / 0.886 * RESOLUTION_M / COS_GRAZING)


class Products(ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.here = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        (cls.here / "radar.toml").write_text(RADAR)

    def sarflow(self, *words, code=0, **options):
        result = subprocess.run([PROGRAM, *map(str, words)], cwd=self.here, capture_output=True, text=True, **options)
        self.assertEqual(result.returncode, code, result.stderr)
        return result.stdout + result.stderr

    def simulate(self, scene, *words, name="in.mcap", flight=FLIGHT, config="radar.toml"):
        (self.here / "scene.toml").write_text(flight + scene)
        self.sarflow("simulate", "scene.toml", "--config", config, "-o", name, "--force", *words)

    def image(self, name, *words, source="in.mcap", **options):
        return self.sarflow("image", source, "-o", name, "--force", *words, **options)

    def array(self, *words, **options):
        """Its values with NaN for no data, and each cell's east and north, from the file beside it."""
        self.image("a.npy", *words, **options)
        values, grid = np.load(self.here / "a.npy"), json.loads((self.here / "a.npy.json").read_text())
        self.assertEqual(list(values.shape), grid["shape"])
        places = np.moveaxis(np.indices(values.shape), 0, -1) @ np.array(grid["step_enu_m"]) + grid["first_enu_m"]
        return np.where(values == 0, np.nan, values), places[..., 0], places[..., 1]

    def rows(self, kind):
        self.sarflow("export", "out.mcap", "--reports", kind, "-o", "rows.csv", "--force")
        return list(csv.DictReader((self.here / "rows.csv").read_text().splitlines()))

    def test_sigma0_is_the_grounds_at_any_step_while_the_aircraft_rolls(self):
        self.simulate("duration_s = 3\nclutter = {cnr_db = 25, sidelobes = 0, spacing_m = [2, 1.5]}\n"
                      "turbulence = {attitude_deg = [3, 0, 0.3], period_s = [2, 4]}\n")
        for step_m in (1, 12):
            values, east, north = self.array("--product", "sigma0", "--step", step_m, *CALIBRATED)
            along, across = east / 2 + north * 0.866, east * 0.866 - north / 2
            for ahead_m, out_m in ((-80, -60), (0, -60), (80, 0), (-80, 60), (0, 60)):
                patch = values[(abs(along - ahead_m) < 40) & (abs(across - out_m) < 30)]
                self.assertAlmostEqual(db(patch.mean()), sigma0_db(25), delta=0.7)
            self.assertTrue(np.isnan(values[abs(across) > 135]).all())

    def test_sigma0_holds_under_a_spotlight_in_a_turn_and_with_autofocus(self):
        ground = "clutter = {cnr_db = 25, sidelobes = 0, spacing_m = [2, 1.5]}\n"
        turn = FLIGHT.replace("}", ", turn = [{start_s = 0, duration_s = 3, turn_deg = -1, roll_s = 1}]}")
        spotlight = ("--set", "antenna.pointing=spotlight", "--set", "antenna.spot_enu_m=[0, 0, 0]")
        for flight, keys, flags in ((FLIGHT.replace("{", "{path = 'circle', "), spotlight, ()), (turn, (), ()),
                                    (FLIGHT, (), ("--autofocus",))):
            self.simulate("duration_s = 3\n" + ground, *keys, flight=flight)
            for step_m in (1, 10):
                values, _, _ = self.array("--product", "sigma0", "--centre", 0, 0, "--size", 60, "--step", step_m,
                                          *CALIBRATED, *flags)
                self.assertAlmostEqual(db(values.mean()), sigma0_db(25), delta=0.7)

    def test_cells_too_fine_for_the_memory_are_refused(self):
        self.simulate("duration_s = 2\n")
        said = self.image("a.tif", "--step", 0.02, "--set", "compute.memory_limit_gib=0.125", code=1)
        self.assertIn("Choose larger cells", said)

    def test_a_reflector_gives_the_constant(self):
        self.simulate("duration_s = 2\nclutter = {cnr_db = 5, sidelobes = 0}\n"
                      "point = [{position_m = [40, -20, 0], snr_db = 30}]\n")
        flags = ("--product", "sigma0", "--centre", 40, -20, "--size", 90)
        said = self.image("a.tif", *flags, "--reflector", 41, -18, 30)
        self.assertAlmostEqual(float(re.search(r"calibration_db = (\S+)", said)[1]), CALIBRATION_DB, delta=0.3)
        file = gdal.Open(str(self.here / "a.tif"))
        self.assertAlmostEqual(db(file.ReadAsArray().sum() * file.GetGeoTransform()[1] ** 2), 30.5, delta=0.5)
        self.assertIn("no reflector stands out", self.image("a.tif", *flags, "--reflector", 22, -2, 30, code=1))
        self.assertIn("not all in the image", self.image("a.tif", *flags, "--reflector", 400, 0, 30, code=1))
        self.assertIn("radar.calibration_db", self.image("a.tif", *flags, code=1))

    def test_a_geotiff_is_north_up_and_says_what_it_holds(self):
        self.simulate("duration_s = 2.5\npoint = [{position_m = [40, -20, 0], snr_db = 20}]\n", "--set",
                      "image.centre_enu_m=[35, -10, 0]", "--set", "image.ground_step_m=0.4", "--set",
                      "image.shape=[300, 300]")
        self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force")
        self.image("stored.tif", source="out.mcap")
        self.image("whole.tif", "--step", 0.4)
        places = []
        for name in ("stored.tif", "whole.tif"):
            file = gdal.Open(str(self.here / name))
            band, facts, transform = file.GetRasterBand(1), file.GetMetadata(), file.GetGeoTransform()
            self.assertEqual([transform[k] for k in (1, 2, 4, 5)], [0.4, 0, 0, -0.4])
            self.assertEqual((band.GetNoDataValue(), band.GetBlockSize()), (0, [256, 256]))
            self.assertEqual(file.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"], "DEFLATE")
            self.assertEqual((facts["product"], facts["carrier_hz"]), ("amplitude", "9600000000"))
            self.assertAlmostEqual(float(facts["range_resolution_m"]), RESOLUTION_M / COS_GRAZING, delta=0.05)
            power, half = band.ReadAsArray() ** 2, band.GetOverview(0).ReadAsArray() ** 2
            self.assertAlmostEqual(4 * half.sum() / power.sum(), 1, delta=0.01)
            bright = power * (power > 0.05 * power.max())
            row, column = ((bright * index).sum() / bright.sum() + 0.5 for index in np.indices(power.shape))
            places.append(gdal.ApplyGeoTransform(transform, column, row))
        self.assertEqual((facts["start_time"], facts["end_time"]),
                         ("2026-01-01T12:00:00.000Z", "2026-01-01T12:00:02.498Z"))
        self.assertLess(np.hypot(*np.subtract(*places)), 0.1)

    def test_only_a_complex_grid_that_is_too_coarse_draws_a_warning(self):
        self.simulate("duration_s = 2\n")
        self.assertNotIn("undersampled", self.image("a.npy", "--size", 20))
        self.assertIn("undersampled", self.image("a.npy", "--size", 20, "--step", 1))
        self.assertNotIn("undersampled", self.image("a.tif", "--size", 20, "--step", 1))

    def test_two_passes_are_registered_and_show_what_changed(self):
        def scene(more=""):
            return f"duration_s = 2.5\nclutter = {{cnr_db = 25, sidelobes = 0, spacing_m = [1, 1.5]{more}}}\n"

        self.simulate(scene(), name="first.mcap")
        # With another origin over the same ground, the nav is 1.3 m off. A pond and a dark road are new.
        self.simulate(scene(", sea = {outline_m = [[-75, 0], [-25, 0], [-25, 50], [-75, 50]], spikes_per_s = 0, "
                            "orbital_mps = 0, spread_mps = 0.02, shape = 100}, "
                            "road = [{from_m = [50, -60], to_m = [50, 0], width_m = 30, level_db = -6}]"),
                      "--set", "scene.latitude_deg=48.00001", "--set", "scene.height_m=500.6",
                      "--set", "flight.height_m=1801")
        against = ("--against", "first.mcap", "--centre", 0, 0, "--size", 160)
        for flags in ((), ("--step", 2)):
            values, east, north = self.array("--product", "coherence", *against, *flags)
            self.assertGreater(values[(abs(east) < 20) & (north < -20) & (north > -70)].mean(), 0.9)
            self.assertLess(values[(abs(east + 50) < 15) & (abs(north - 25) < 15)].mean(), 0.35)
        values, east, north = self.array("--product", "ratio", *against)
        self.assertAlmostEqual(db(values[(abs(east) < 20) & (north < -20)]).mean(), 0, delta=0.3)
        self.assertAlmostEqual(db(values[(abs(east - 50) < 10) & (abs(north + 30) < 25)]).mean(), -6, delta=0.7)

        self.simulate("duration_s = 2.5\n", flight=FLIGHT.replace("1800", "1900"))
        self.assertIn("too far apart", self.image("a.tif", "--product", "coherence", *against, code=1))
        self.simulate("duration_s = 2.5\n")
        self.assertIn("match nowhere", self.image("a.tif", "--product", "coherence", *against))
        self.assertIn("--against", self.image("a.tif", "--product", "coherence", code=1))

    def test_detections_and_tracks_have_their_cross_sections(self):
        # The beam passes over it, and it lies off the beam's centre in elevation.
        self.simulate("duration_s = 1.3\nmover = [{position_m = [60, -70, 0], velocity_enu_mps = [2.6, -1.5, 0], "
                      "snr_db = 15}]\n", "--set", "clutter.method=none")
        self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force", *CALIBRATED)
        self.assertAlmostEqual(np.median([float(row["rcs_dbsm"]) for row in self.rows("detections")]), 15, delta=0.7)
        self.assertAlmostEqual(float(self.rows("tracks")[-1]["rcs_dbsm"]), 15, delta=0.7)
        self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force")
        self.assertEqual({row["rcs_dbsm"] for row in self.rows("detections") + self.rows("tracks")}, {""})

    def test_the_forecast_agrees_with_what_is_detected_and_imaged(self):
        said = self.sarflow("check", "radar.toml", "--speed", 100, *CALIBRATED, "--set", "radar.noise_db=0")
        person_m, car_m = (1e3 * float(re.search(rf"(\S+) km for a {name}", said)[1]) for name in ("person", "car"))
        self.assertAlmostEqual(40 * np.log10(car_m / person_m), 10, delta=0.2)
        level = ("--set", "antenna.depression_deg=36.87", "--set", "antenna.elevation_beamwidth_deg=90")
        for more_db, least, most in ((-2, 0.02, 0.4), (2, 0.6, 1)):
            snr_db = 40 * np.log10(RANGE_M / person_m) + more_db
            movers = ", ".join(f"{{position_m = [{0.866 * x}, {-0.5 * x}, 0], snr_db = {snr_db}, "
                               f"velocity_enu_mps = [{0.866 * v}, {-0.5 * v}, 0]}}"
                               for x, v in zip(range(-90, 91, 12), np.linspace(-3.5, 3.5, 16)))
            self.simulate(f"duration_s = 0.39\nmover = [{movers}]\n", *level, "--set", "clutter.method=none")
            self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force")
            self.assertTrue(least < len(self.rows("detections")) / 48 <= most, len(self.rows("detections")))

        # A short aperture stays in the beam's centre.
        self.simulate("duration_s = 0.2\n", *level)
        values, _, _ = self.array("--product", "sigma0", "--centre", 0, 0, "--size", 30, "--step", 3, *CALIBRATED)
        forecast_db = float(re.search(r"NESZ +(\S+) dB at 1 km", said)[1]) + 30 * np.log10(RANGE_M / 1000)
        self.assertAlmostEqual(db(values.mean()), forecast_db, delta=1.5)

    def test_a_video_shows_the_track_where_it_is(self):
        self.simulate("duration_s = 1.6\nmover = [{position_m = [20, 10, 0], velocity_enu_mps = [2.6, -1.5, 0], "
                      "snr_db = 25}]\n", "--set", "clutter.method=none")
        for name, codec in (("clip.mp4", "h264"), ("clip.webm", "vp9")):
            said = self.image(name, "--centre", 0, 0, "--size", 160, 120, "--step", 1)
            stream = json.loads(subprocess.check_output(["ffprobe", "-v", "error", "-show_streams", "-of", "json",
                                                         self.here / name]))["streams"][0]
            self.assertEqual((stream["codec_name"], stream["pix_fmt"], stream["width"]), (codec, "yuv420p", 640))
            raw = subprocess.check_output(["ffmpeg", "-v", "error", "-i", self.here / name, "-f", "rawvideo",
                                           "-pix_fmt", "rgb24", "-"])
            frames = np.frombuffer(raw, np.uint8).reshape(-1, 480, 640, 3)
            rows, columns = np.nonzero(np.ptp(frames[len(frames) * 3 // 4], axis=-1) > 100)
            self.assertIn("with 1 tracks", said)
            self.assertLess(np.hypot(np.median(columns) / 4 - 80 - 21, 60 - np.median(rows) / 4 - 9.4), 4)
        self.assertIn("apt install ffmpeg", self.image("clip.mp4", code=1, env={**os.environ, "PATH": "/nowhere"}))
        self.assertIn("two frames", self.image("clip.mp4", "--to", 0.1, code=1))

    def street(self, scene, *words):
        """The updates of a car at 220 GHz, with and without the search for shadows."""
        self.simulate("duration_s = 1.5\n"
                      "flight = {path = 'circle', speed_mps = 30, height_m = 1732, range_m = 2000, heading_deg = 90}\n"
                      "mover = [{kind = 'vehicle', scatterers = 12, position_m = [9, 2, 0], snr_db = 15, "
                      "velocity_enu_mps = [-7, -4.5, 0]}]\n" + scene, "--set", "radar.samples=96", "--set",
                      "radar.pulse_s=3.84e-6", *words, flight="",
                      config=ROOT / "tools/dev/benchmarks/workloads/street.toml")
        tracks = []
        for shadows in ("true", "false"):
            self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force", "--set", f"track.shadows={shadows}")
            tracks.append(self.rows("tracks"))
        return tracks

    def test_a_shadow_places_its_car(self):
        for seed in (1, 2):
            placed, vague = (rows[-1] for rows in self.street(
                "shadows = true\nclutter = {cnr_db = 10, sidelobes = 0, spacing_m = [0.4, 0.3]}\n", "--seed", seed))
            self.sarflow("export", "out.mcap", "--reports", "truth", "-o", "truth.csv", "--force")
            truth = [row for row in csv.DictReader((self.here / "truth.csv").read_text().splitlines())
                     if row["time"] <= placed["time"]][-1]
            off = [float(placed[name]) - float(truth[name]) for name in ("longitude_deg", "latitude_deg")]
            # The truth is up to 0.05 s older, which is 0.4 m.
            self.assertLess(np.hypot(74.6e3 * off[0], 111.2e3 * off[1]), 1.2)
            self.assertLess(float(placed["east_sigma_m"]), 1)
            self.assertGreater(float(vague["east_sigma_m"]), 3)

    def test_dark_ground_that_stands_still_is_no_shadow(self):
        spots = ", ".join(f"{{from_m = [{x}, {y}], to_m = [{x - 2.5}, {y - 1.6}], width_m = 2.4, level_db = -30}}"
                          for x, y in ((-10, 2), (20, 0), (-1, 4), (-20, -1)))
        with_search, without = self.street("clutter = {cnr_db = 10, sidelobes = 0, spacing_m = [0.4, 0.3], road = ["
                                           f"{spots}, {{from_m = [12, 13], to_m = [-23, -9.5], width_m = 2.4}}]}}\n")
        self.assertGreater(len(without), 10)
        self.assertEqual(with_search, without)


if __name__ == "__main__":
    unittest.main()
