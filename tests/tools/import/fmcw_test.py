"""Small radars, against echoes whose delay is worked out anew for every sample: nothing stops during a sweep."""
import json
import re
import shutil
import unittest

import numpy as np
from sarflow.v1 import dwell_pb2

from harness import ROOT
from importing import CHANNEL, LIGHT_MPS, SCENE, ImportTest
from run.bench import payloads

CARRIER_HZ, BAND_HZ, PRF_HZ, SAMPLES = 24e9, 250e6, 1000, 256
CELL_M = LIGHT_MPS / (2 * BAND_HZ)
ANTENNA = "[antenna]\nlook = 'right'\nbeamwidth_deg = 20\nestimate_pointing = false\n"


class SmallRadars(ImportTest):
    def sweeps(self, place_m, target_m, pulses, waveform="fmcw", chirp="up", real=False, if_hz=0, more=""):
        """The beat of a sweep that fills its interval. Both paths are functions of time."""
        rate_hz, slope = SAMPLES * PRF_HZ, BAND_HZ * PRF_HZ * (1 if chirp == "up" else -1)
        fast_s = (np.arange(SAMPLES) - SAMPLES // 2) / rate_hz
        time_s = np.arange(pulses)[:, None, None] / PRF_HZ + fast_s[:, None]
        delay_s = 2 * np.linalg.norm(target_m(time_s) - place_m(time_s), axis=-1) / LIGHT_MPS
        beat = np.exp(2j * np.pi * (if_hz * fast_s - (CARRIER_HZ + slope * fast_s) * delay_s + slope * delay_s**2 / 2))
        beat += self.random.normal(0, 0.5, (pulses, SAMPLES, 2)) @ [1, 1j]
        np.save(self.here / "a.npy", beat.real if real else beat)
        start_m = place_m(0.0)
        self.write("radar.toml", CHANNEL + SCENE + ANTENNA + more + f"""
            [radar]
            waveform = '{waveform}'
            carrier_hz = {CARRIER_HZ}
            prf_hz = {PRF_HZ}
            bandwidth_hz = {BAND_HZ}
            samples = {SAMPLES}
            pulse_s = {1 / PRF_HZ}
            sample_rate_hz = {rate_hz}
            chirp = '{chirp}'
            real_samples = {str(real).lower()}
            if_hz = {if_hz}
            [import]
            delay_s = 0
            straight = {{start_enu_m = {start_m.tolist()}, velocity_enu_mps = {(place_m(1.0) - start_m).tolist()}}}
            """)
        return self.imports("a.npy", "--axes", "pulse,sample")

    def mover_error(self, east_m, speed_mps, **radar):
        """In range cells, of the strongest plot. Its speed must be right."""
        def place_m(t):
            return np.array([0, 0, 10.0]) + t * np.array([0, 5.0, 0])

        def target_m(t):
            return np.array([east_m, 0, 0]) + t * np.array([speed_mps, 0, 0])

        self.log = self.sweeps(place_m, target_m, 128, **radar,
                               more="[window]\npulses = 128\n[detect]\nmax_radial_speed_mps = 20\n")
        self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force")
        dwell = dwell_pb2.Dwell.FromString(payloads(self.here / "out.mcap", "dwell")[0])
        plot = max(dwell.detections, key=lambda detection: detection.snr_db)
        sight_m = target_m(0.0635) - place_m(0.0635)
        range_m = np.linalg.norm(sight_m)
        self.assertAlmostEqual(plot.range_rate_mps, sight_m @ [speed_mps, -5, 0] / range_m, delta=0.02)
        return (plot.range_m - range_m) / CELL_M

    def test_a_mover_is_at_its_true_range_anywhere_in_the_beat_band(self):
        for east_m, radar in [(9, {}), (30, {}), (140, {}), (140, dict(chirp="down")), (65, dict(real=True)),
                              (65, dict(real=True, chirp="down")), (45, dict(real=True, if_hz=100e3))]:
            with self.subTest(east_m=east_m, **radar):
                self.assertLess(abs(self.mover_error(east_m, -14, **radar)), 0.05)

    def test_a_dechirp_still_means_that_nothing_moves_and_warns_of_a_long_sweep(self):
        # The Doppler is 2.2 times the PRF.
        self.assertAlmostEqual(self.mover_error(140, -14, waveform="dechirp"), -2.24, delta=0.05)
        self.assertIn('set it to "fmcw"', self.log)

    def test_the_ti_recipe_places_a_mover(self):
        """The capture follows TI's own convention, from the profile that the config's comments quote."""
        shutil.copy(ROOT / "config/import/ti-mmwave.toml", self.here / "radar.toml")
        frame, loop, turn, receiver, sample = np.ogrid[:3, :128, :2, :4, :256]
        time_s = 0.05 * frame + 160e-6 * (2 * loop + turn) + (sample - 128) / 10e6
        east_m = 30 + 2 * time_s
        delay_s = sum(np.sqrt(east_m**2 + (8 - 0.5 * time_s - arm_m)**2 + 1)
                      for arm_m in (0.0076 * turn, 0.0019 * receiver)) / LIGHT_MPS
        beat = 20 * np.exp(2j * np.pi * (77e9 + 29.982e12 * (6e-6 + sample / 10e6 - delay_s / 2)) * delay_s)
        words = np.stack([beat.real.reshape(-1, 2), beat.imag.reshape(-1, 2)], 1)
        np.round(words + self.random.normal(0, 100, words.shape)).astype("<i2").tofile(self.here / "adc_data.bin")
        self.imports("adc_data.bin", "--type", "dca1000_2lane")
        self.sarflow("process", "in.mcap", "-o", "out.mcap")
        dwells = [dwell_pb2.Dwell.FromString(payload) for payload in payloads(self.here / "out.mcap", "dwell")]
        self.assertEqual([len(dwell.detections) for dwell in dwells], [1, 1, 1])
        for n, dwell in enumerate(dwells):
            found = dwell.detections[0]
            self.assertAlmostEqual(found.position_enu_m.x, 30 + 2 * (0.02 + 0.05 * n), delta=0.1)
            self.assertAlmostEqual(found.position_enu_m.y, 8, delta=0.2)
            self.assertAlmostEqual(found.radial_velocity_mps, 1.93, delta=0.02)

    def test_the_drone_demo_tracks_its_movers_as_bodies_among_buildings(self):
        scene = (ROOT / "config/scenes/drone-fmcw.toml").read_text()
        self.write("scene.toml", scene + "[[random_points]]\ncount = 30\nsnr_db = [25, 30]\n")
        bodies = ["mover[0].kind=person", "mover[1].kind=vehicle", "mover[1].length_m=1.8", "mover[2].kind=vehicle"]
        wrong_shares = []
        for seed in 1, 2, 3:
            self.sarflow("simulate", "scene.toml", "--config", ROOT / "config/radars/drone-fmcw.toml", "--seed", seed,
                         "-o", "in.mcap", "--force", "--set", "clutter.sidelobes=0",
                         *(word for body in bodies for word in ("--set", body)))
            self.sarflow("process", "in.mcap", "-o", "out.mcap", "--force")
            score = json.loads(self.sarflow("score", "out.mcap", "--json", "-q"))
            wrong_shares.append(score["tracks"]["wrong_share"])
            with self.subTest(seed=seed, verdict=score["verdict"]):
                self.assertEqual([target["fate"] for target in score["targets"]], ["tracked"] * 3)
                self.assertGreater(score["detections"]["rate"], 0.85)
                self.assertLess(score["position_rms_m"], 1)
                self.assertLess(score["velocity_rms_mps"], 1.5)
                self.assertGreater(score["position_coverage"], 0.8)
        self.assertLess(np.mean(wrong_shares), 0.15)

    def test_a_swath_that_is_mostly_air_needs_no_keys(self):
        self.write("high.toml", re.sub(r"(?m)^(near_m|pulses|hop) = .*", "",
                                       (ROOT / "config/radars/drone-fmcw.toml").read_text()))
        self.sarflow("simulate", ROOT / "config/scenes/drone-fmcw.toml", "--config", "high.toml", "-o", "in.mcap",
                     "--set", "flight.height_m=85", "--set", "flight.range_m=120", "--set", "clutter.sidelobes=0",
                     "--set", "duration_s=2", "--set", "mover[0].velocity_enu_mps=[4, 1, 0]")
        self.assertNotIn("water", self.sarflow("process", "in.mcap", "-o", "out.mcap"))
        score = json.loads(self.sarflow("score", "out.mcap", "--json", "-q"))
        self.assertEqual([target["fate"] for target in score["targets"]], ["tracked"] * 3)
        self.assertGreater(score["detections"]["rate"], 0.85)

    def test_a_wrong_sweep_is_found(self):
        radar = ROOT / "config/radars/drone-fmcw.toml"
        scene = (ROOT / "config/scenes/drone-fmcw.toml").read_text().replace("duration_s = 4", "duration_s = 1")
        self.write("scene.toml", scene + "[[random_points]]\ncount = 30\nsnr_db = [25, 30]\n")
        self.sarflow("simulate", "scene.toml", "--config", radar, "-o", "in.mcap")
        self.write("down.toml", radar.read_text().replace("real_samples", "chirp = 'down'\nreal_samples"))
        self.assertIn('Set radar.chirp = "up"', self.sarflow("check", "down.toml", "--with", "in.mcap", code=3))

    def picture(self, *words, size_m, step_m):
        self.sarflow("image", "in.mcap", "-o", "i.npy", "--force", "--size", size_m, "--step", step_m, *words)
        power = abs(np.load(self.here / "i.npy")) ** 2
        row, column = np.unravel_index(power.argmax(), power.shape)
        middle = (len(power) - 1) / 2
        return power, step_m * np.array([column - middle, middle - row])

    def test_an_image_focuses_ground_whose_doppler_moves_its_beat(self):
        def place_m(t):
            return np.array([0, -24, 20.0]) + t * np.array([0, 12.0, 0])

        peaks = {}
        for waveform in "fmcw", "dechirp":
            self.sweeps(place_m, lambda t: np.array([40.0, 0, 0]), 1200, waveform=waveform,
                        more="squint_deg = 20\n[image]\n")
            _, peaks[waveform] = self.picture("--centre", 40, 0, size_m=4.02, step_m=0.02)
        self.assertLess(np.linalg.norm(peaks["fmcw"]), 0.03)
        self.assertGreater(np.linalg.norm(peaks["dechirp"]), 0.1)

    def rail(self, north_m, radar, echo):
        """A point 3 m east of a rail, with a pulse and a nav row every 20 ms."""
        rows = "".join(f"{n / 50},0,{y},1,0,0,0\n" for n, y in enumerate(north_m))
        self.write("nav.csv", "time,east,north,up,roll,pitch,yaw\n" + rows)
        np.save(self.here / "a.npy", echo(2 * np.hypot(np.hypot(3, 1), north_m)[:, None] / LIGHT_MPS))
        self.write("radar.toml", f"{CHANNEL}{SCENE}[image]\n[import]\ndelay_s = 6.7e-9\n[antenna]\nlook = 'right'\n"
                   "beamwidth_deg = 60\nestimate_pointing = false\n[radar]\ncarrier_hz = 4e9\nprf_hz = 50\n"
                   f"bandwidth_hz = 1e9\nremove_interference = false\n{radar}\n")
        self.imports("a.npy", "--nav", "nav.csv", "--start", 0)

    def test_real_echoes_give_the_image_of_complex_ones(self):
        north_m = np.linspace(-1, 1, 201)
        for waveform, envelope in [("'compressed'", lambda t: np.sinc(1e9 * t)),
                                   ("'lfm'\npulse_s = 5e-8", lambda t: (abs(t - 2.5e-8) < 2.5e-8) *
                                    np.exp(1j * np.pi * 2e16 * (t - 2.5e-8)**2))]:
            pictures = []
            # Complex at baseband and off it; real at the carrier, undersampled, and in a mirrored band.
            for rate_hz, if_hz, real in (2e9, 0, 0), (3e9, 7e8, 0), (16e9, 4e9, 1), (3.2e9, 4e9, 1), (5e9, -1.2e9, 1):
                time_s = 6.7e-9 + np.arange(round(1e-7 * rate_hz)) / rate_hz

                def echo(delay_s):
                    signal = envelope(time_s - delay_s) * np.exp(2j * np.pi * (if_hz * time_s - 4e9 * delay_s))
                    return signal.real if real else signal

                self.rail(north_m, f"waveform = {waveform}\nsamples = {len(time_s)}\nsample_rate_hz = {rate_hz}\n"
                          f"if_hz = {if_hz}\nreal_samples = {str(bool(real)).lower()}", echo)
                self.picture("--centre", 3, 0, size_m=0.62, step_m=0.02)
                image = np.load(self.here / "i.npy").ravel()
                pictures.append(image / np.linalg.norm(image))
                self.assertGreater(np.vdot(pictures[0], pictures[-1]).real, 0.995, (waveform, rate_hz))

    def test_standing_draws_no_arc_and_a_span_picks_pulses(self):
        def echo(delay_s):
            return np.sinc(1e9 * (6.7e-9 + np.arange(64) / 2e9 - delay_s)) * np.exp(-2j * np.pi * 4e9 * delay_s)

        def arc_db(*words):
            power, peak_m = self.picture("--centre", 3, 0, *words, size_m=2.02, step_m=0.02)
            self.assertLess(np.linalg.norm(peak_m), 0.03)
            return 10 * np.log10(power[:25].max() / power.max())

        radar = "waveform = 'compressed'\nsamples = 64\nsample_rate_hz = 2e9"
        moving_m = np.linspace(-1, 1, 201)
        self.rail(moving_m, radar, echo)
        clean_db = arc_db()
        self.rail(np.concatenate([self.random.normal(-1, 5e-4, 600), moving_m]), radar, echo)
        self.assertLess(arc_db(), clean_db + 3)
        self.assertAlmostEqual(arc_db("--from", 12), clean_db, delta=1)
        self.assertIn("from 100 pulses", self.sarflow("image", "in.mcap", "-o", "i.png", "--from", 13, "--to", 15))
        self.assertIn("100 pulse packets received",
                      self.sarflow("process", "in.mcap", "-o", "o.mcap", "--from", 13, "--to", 15))
        self.assertIn("no pulse", self.sarflow("process", "in.mcap", "-o", "p.mcap", "--from", 99, code=1))
        self.assertIn("rising", self.sarflow("process", "in.mcap", "-o", "p.mcap", "--from", 3, "--to", 2, code=1))


if __name__ == "__main__":
    unittest.main()
