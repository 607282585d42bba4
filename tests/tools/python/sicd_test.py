"""SICD files, as sarpy reads them."""
import importlib.util
import unittest

import numpy as np

import sarflow
from flights import SCENE, Case

POINT_M = np.array([14.0, -9.0, 0.0])
NORTH_UP = {"centre_enu_m": [0, 0, 0], "step_enu_m": [[0, -0.2, 0], [0.5, 0, 0]], "shape": [200, 120]}


def point_flight(**settings):
    return sarflow.simulate(SCENE, set={
        "mover": None, "clutter": None, "detect": None, "point": [{"position_m": POINT_M, "snr_db": 30}],
        "image": NORTH_UP, "radar.bandwidth_hz": 150e6, "radar.samples": 128, "duration_s": 1, **settings})


def upsampled(chip, factor):
    """Right only if the spectrum is centred."""
    spectrum = np.fft.fftshift(np.fft.fft2(chip))
    return abs(np.fft.ifft2(spectrum, [factor * side for side in chip.shape]))


@unittest.skipUnless(importlib.util.find_spec("sarpy"), "sarpy is not installed")
class Sicd(Case):
    def check(self, flight):
        from sarpy.geometry.geocoords import enu_to_ecf, geodetic_to_ecf
        from sarpy.io.complex.converter import open_complex

        *_, image = sarflow.process(flight).images()
        sarflow.write_sicd(self.folder / "a.nitf", image, flight, force=True)
        reader = open_complex(str(self.folder / "a.nitf"))
        meta, samples = reader.sicd_meta, reader[:, :]
        self.assertTrue(meta.is_valid(recursive=True))
        fine = upsampled(samples, 8)
        peak = np.unravel_index(fine.argmax(), fine.shape)
        true_m = enu_to_ecf(POINT_M, geodetic_to_ecf(image.origin))
        found_m = meta.project_image_to_ground(np.array(peak) / 8, projection_type="HAE", hae0=500)
        self.assertLess(np.linalg.norm(found_m - true_m), 0.15)
        spectrum = abs(np.fft.fft2(samples)) ** 2
        place_m = (np.array(peak) / 8 - meta.ImageData.SCPPixel.get_array()) * [meta.Grid.Row.SS, meta.Grid.Col.SS]
        for axis, (grid, cut) in enumerate(((meta.Grid.Row, fine[:, peak[1]]), (meta.Grid.Col, fine[peak[0]]))):
            width_m = (cut > np.sqrt(0.5) * cut.max()).sum() / 8 * grid.SS
            self.assertAlmostEqual(grid.ImpRespWid / width_m, 1, delta=0.1)
            centre = np.average(np.fft.fftfreq(samples.shape[axis], grid.SS), weights=spectrum.sum(axis=1 - axis))
            self.assertAlmostEqual(centre, grid.DeltaKCOAPoly(*place_m), delta=0.03 * grid.ImpRespBW)

    def test_stripmap(self):
        self.check(point_flight())

    def test_a_whole_pass_to_the_left(self):
        self.check(point_flight(**{"antenna.look": "left", "duration_s": 5, "image.shape": [300, 120],
                                   "image.step_enu_m": [[0, -0.12, 0], [0.5, 0, 0]]}))

    def test_spotlight(self):
        self.check(point_flight(antenna={"pointing": "spotlight", "spot_enu_m": [0, 0, 0], "beamwidth_deg": 3}))

    def test_a_frame_above_the_ground_projects_down_to_it(self):
        self.check(point_flight(image={**NORTH_UP, "centre_enu_m": [10, 0, 15], "aperture_pulses": 800}))

    def test_a_ground_grid(self):
        self.check(point_flight(image={"centre_enu_m": [0, 0, 0], "ground_step_m": 0.3, "shape": [150, 150]}))

    def test_what_sicd_cannot_hold_is_refused(self):
        flight = point_flight()
        for steps_m, words in (([[0, -3, 0], [3, 0, 0]], "undersample"),
                               ([[0, -0.2, 0], [0.5, 0.1, 0]], "right angles")):
            settings = {"image.step_enu_m": steps_m}
            image, = sarflow.process(flight, set=settings).images()
            with self.assertRaisesRegex(sarflow.Error, words):
                sarflow.write_sicd(self.folder / "a.nitf", image, flight, set=settings)
        with self.assertRaisesRegex(sarflow.Error, "lacks"):
            sarflow.write_sicd(self.folder / "a.nitf", image, next(flight.blocks(100)), config=flight)
        self.assertEqual(list(self.folder.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
