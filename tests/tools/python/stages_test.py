"""The stages from Python, against the graph."""
import unittest

import numpy as np

import sarflow
from flights import ROOT, SCENE, Case, flight, reports


def first_cpi(source=None):
    return next(sarflow.Chain(source or flight()))


class Stages(Case):
    def test_a_loop_gives_the_reports_of_process(self):
        road = sarflow.simulate(ROOT / "config/scenes/road.toml", set={"duration_s": 0.6, "image": None})
        for source, settings in ((flight(), {}), (flight(), {"clutter.method": "dpca"}), (flight(), {"window": None}),
                                 (flight(), {"radar.pulse_times": "stamped"}), (flight().pulses(), {}), (road, {}),
                                 (road, {"track.amend_detections": False}),
                                 (road, {"window.pulses": 512, "detect.focus_filters": 6})):
            with self.subTest(settings):
                config = flight() if isinstance(source, sarflow.Pulses) else None
                chain = sarflow.Chain(source, config=config, set=settings)
                detections = []
                for cpi in chain:
                    maps = cpi.range_doppler(cpi.compress())
                    cpi.cancel(maps)
                    detections.append(cpi.refine(cpi.detect()))
                    cpi.track(detections[-1])
                whole, looped = sarflow.process(source, config=config, set=settings), chain.finish()
                self.assert_same(looped.detections, whole.detections)
                self.assert_same(looped.dwells, whole.dwells)
                self.assertEqual(looped.tracks.tobytes(), whole.tracks.tobytes())
                if "track.amend_detections" in settings:
                    self.assert_same(np.concatenate(detections), whole.detections, but=["track_id"])

    def test_cpis_may_be_kept_and_stages_left_out(self):
        chain = sarflow.Chain(flight())
        cpis = list(chain)
        tracks = np.concatenate([cpi.track() for cpi in cpis])
        self.assert_same(tracks, reports().tracks[:len(tracks)])
        self.assertRaisesRegex(sarflow.Error, "in order", cpis[0].track)
        self.assertEqual(sarflow.score(chain.finish()), sarflow.score(reports()))
        self.assertRaisesRegex(sarflow.Error, "finished", next, chain)

    def test_the_axes_say_where_a_point_is(self):
        made = sarflow.simulate(SCENE, set={"mover": None, "clutter": None,
                                            "point": [{"position_m": [40, 0, 0], "snr_db": 30}]})
        cpi, dwell = first_cpi(made), sarflow.process(made).dwells[0]
        sight_m = np.array([40, 0, 0]) - dwell[["east_m", "north_m", "up_m"]].tolist()
        range_m = np.linalg.norm(sight_m)
        doppler_hz = sight_m @ dwell[["east_mps", "north_mps", "up_mps"]].tolist() / range_m * 2 * 9.6e9 / 299792458
        self.assertEqual(cpi.time, dwell["time"])
        cell = abs(cpi.compress()[32, 0]).argmax()
        self.assertAlmostEqual(cpi.first_range_m[32, 0] + cell * cpi.range_step_m, range_m, delta=cpi.range_step_m)
        power = abs(cpi.range_doppler()[0, 0])
        bin, cell = np.unravel_index(power.argmax(), power.shape)
        self.assertAlmostEqual(cpi.range_m[0, cell], range_m, delta=cpi.range_step_m)
        self.assertAlmostEqual(cpi.doppler_hz[bin], doppler_hz, delta=np.diff(cpi.doppler_hz)[0] * 0.6)
        image = cpi.image()
        cell = np.unravel_index(abs(image.samples).argmax(), image.samples.shape)
        np.testing.assert_allclose(image.first_enu_m + cell @ image.step_enu_m, [40, 0, 0], atol=6)

    def test_cancelling_leaves_noise_of_unit_power(self):
        cpi = first_cpi()
        notch = abs(cpi.doppler_hz).argmin()
        before, after = abs(cpi.range_doppler()[0]) ** 2, abs(cpi.cancel()[0]) ** 2
        self.assertGreater(np.median(before[:, notch]), 30 * np.median(before[:, 0]))
        self.assertAlmostEqual(np.median(after[:, notch]), np.log(2), delta=0.3)

    def test_each_array_that_is_given_is_used(self):
        cpi = first_cpi()
        maps, peaks, found = cpi.range_doppler(), cpi.detect(), cpi.refine()
        self.assertEqual(len(found), 2)
        self.assertEqual(len(cpi.refine(peaks[:0])), 0)
        own = {name: peaks[name] for name in ("tile", "bin", "cell")} | {"snr_db": peaks["snr_db"] - 1}
        np.testing.assert_allclose(cpi.refine(own)["radial_mps"], found["radial_mps"], atol=0.05)
        residue = np.random.default_rng(1).normal(size=(*maps[:, 0].shape, 2)) @ [1, 1j]
        residue[0, 11, 20] = 30
        self.assertEqual(cpi.detect(residue)[["tile", "bin", "cell"]].tolist(), [(0, 11, 20)])
        self.assertFalse(cpi.cancel(0 * maps).any())
        self.assertEqual(len(cpi.detect()), 0)
        np.testing.assert_allclose(cpi.range_doppler(2 * cpi.compress()), 2 * maps)

    def test_the_tracker_gets_only_the_rows_that_are_kept(self):
        chain = sarflow.Chain(flight())
        for cpi in chain:
            found = cpi.refine()
            cpi.track(found[found["radial_mps"] > 0])
        self.assertEqual(sarflow.score(chain.finish())["tracked"], 1)

    def test_wrong_arrays_are_refused(self):
        cpi = first_cpi()
        maps, peaks, found = cpi.range_doppler(), cpi.detect(), cpi.refine()
        found["range_m"] += 1
        columns = {name: peaks[name] for name in peaks.dtype.names}
        for stage, array in ((cpi.range_doppler, maps), (cpi.range_doppler, 1), (cpi.cancel, maps[:, :2]),
                             (cpi.cancel, maps * np.nan), (cpi.cancel, "maps"), (cpi.detect, maps), (cpi.detect, []),
                             (cpi.refine, maps), (cpi.refine, {**columns, "cell": peaks["cell"] + 48}),
                             (cpi.refine, {**columns, "tile": peaks["tile"] - 1}),
                             (cpi.refine, {**columns, "snr_db": peaks["snr_db"] * np.inf}), (cpi.track, found)):
            self.assertRaises((TypeError, ValueError), stage, array)
        self.assertEqual(len(cpi.refine()), 2)

    def test_peaks_in_the_corners_of_the_map_are_safe(self):
        cpi = first_cpi()
        bins, cells = len(cpi.doppler_hz), cpi.range_m.shape[1]
        corners = {"tile": [0] * 4, "bin": [0, 0, bins - 1, bins - 1], "cell": [0, cells - 1] * 2, "snr_db": [20] * 4}
        self.assertEqual(len(cpi.refine(corners)), 0)

    def test_a_stream_with_nothing_to_search_is_refused(self):
        self.assertRaisesRegex(sarflow.Error, r"\[detect\]", sarflow.Chain, flight(), set={"detect": None, "image": {}})
        self.assertRaisesRegex(sarflow.Error, "no whole window", list,
                               sarflow.Chain(next(flight().blocks(20)), config=flight()))


if __name__ == "__main__":
    unittest.main()
