"""Height models as GDAL writes them, seen through `sarflow check`."""
import re
import shutil
import socket
import subprocess
import unittest
from pathlib import Path

import numpy as np
from osgeo import gdal, osr

from harness import PROGRAM, ProgramTest, unless_sanitized

gdal.UseExceptions()
LATITUDE, LONGITUDE, GEOID_M = 48.08, 11.28, 45.7
RADAR = ("detect = {}\nantenna = {look = 'left', beamwidth_deg = 3}\n"
         "radar = {waveform = 'spectrum', carrier_hz = 1e10, prf_hz = 100, bandwidth_hz = 1e8, samples = 64}\n"
         "channel = [{transmit_m = [0, 0, 0], receive_m = [0, 0, 0]}]\n"
         f"[scene]\nlatitude_deg = {LATITUDE}\nlongitude_deg = {LONGITUDE}\nheight_m = 0\n")
GAUSS_KRUEGER = "+proj=tmerc +lon_0=12 +x_0=4500000 +ellps=bessel"


class Terrain(ProgramTest):
    def setUp(self):
        self.here = self.folder()

    def slope(self, name, system="EPSG:32632", scale=1.0, step=30.0, at=None):
        """600 m at the origin, rising by 10 m a cell to the east. `at` is the system that truly holds."""
        stated, true, wgs84 = (osr.SpatialReference() for _ in range(3))
        for reference, text in (stated, system), (true, at or system), (wgs84, "EPSG:4326"):
            reference.SetFromUserInput(text)
            reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        x, y, _ = osr.CoordinateTransformation(wgs84, true).TransformPoint(LONGITUDE, LATITUDE)
        file = gdal.GetDriverByName("GTiff").Create(str(self.here / name), 41, 41, 1, gdal.GDT_Float32)
        file.SetGeoTransform([x - 20.5 * step, step, 0, y + 20.5 * step, 0, -step])
        file.SetSpatialRef(stated)
        file.GetRasterBand(1).WriteArray(np.tile(400 + 10 * np.arange(41.0), (41, 1)) / scale)
        return file

    def check(self, name, datum="ellipsoid", code=0, program=PROGRAM):
        keys = f"terrain = '{name}'\nterrain_datum = '{datum}'" if name else ""
        (self.here / "radar.toml").write_text(RADAR + keys)
        result = subprocess.run([program, "check", "radar.toml"], cwd=self.here, capture_output=True, text=True)
        self.assertEqual(result.returncode, code, result.stderr)
        return result.stdout + result.stderr

    def stands_at(self, height_m, name, datum="ellipsoid", warning=None):
        log = self.check(name, datum)
        self.assertAlmostEqual(float(re.search(r"Terrain +(\S+)", log)[1]), height_m, delta=0.25)
        self.assertIn(warning, log) if warning else self.assertNotIn("warning", log)

    def test_feet(self):
        self.slope("a.tif", "EPSG:32632+8228", 0.3048, at="EPSG:32632")
        self.stands_at(600 + GEOID_M, "a.tif", "egm96")
        for unit, scale in ("ft", 0.3048), ("US survey foot", 1200 / 3937), ("cm", 0.01), ("cubit", 1):
            file = self.slope("b.tif", scale=scale)
            file.GetRasterBand(1).SetUnitType(unit)
            del file
            self.stands_at(600, "b.tif") if scale != 1 else self.assertIn(unit, self.check("b.tif", code=1))

    def test_datum_shifts(self):
        shifted = GAUSS_KRUEGER + " +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"
        self.slope("a.tif", shifted)
        self.stands_at(600, "a.tif")
        self.slope("a.tif", GAUSS_KRUEGER, at=shifted)
        self.assertIn("no way from its horizontal datum", self.check("a.tif"))

    def test_a_vertical_datum_that_contradicts_the_file(self):
        self.slope("sea.tif", "EPSG:4326+3855", step=3e-4, at="EPSG:4326")
        self.stands_at(600 + GEOID_M, "sea.tif", "egm96")
        self.stands_at(600, "sea.tif", warning="says that its heights are above sea level")
        self.slope("gps.tif", "EPSG:4979", step=3e-4)
        self.stands_at(600, "gps.tif")
        self.stands_at(600 + GEOID_M, "gps.tif", "egm96", "says that its heights are above the ellipsoid")

    def test_voids(self):
        for mark in "mask", "sidecar":
            file = self.slope(f"{mark}.tif")
            band = file.GetRasterBand(1)
            band.WriteArray(np.full((3, 3), 7.7), 19, 19)
            if mark == "mask":
                band.CreateMaskBand(gdal.GMF_PER_DATASET)
                band.GetMaskBand().WriteArray(255 * (band.ReadAsArray() > 8))
            del band, file
            if mark == "sidecar":
                (self.here / "sidecar.tif.aux.xml").write_text(
                    '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7.7</NoDataValue></PAMRasterBand></PAMDataset>')
            self.stands_at(600, f"{mark}.tif")

    def test_tiles_and_mosaics(self):
        np.tile(504 + np.arange(1201), (1201, 1)).astype(">i2").tofile(self.here / "N48E011.hgt")
        gdal.Translate(str(self.here / "n48.dt1"), str(self.here / "N48E011.hgt"), format="DTED")
        for name in "N48E011.hgt", "n48.dt1":
            self.stands_at(840 + GEOID_M, name, "egm96")
            self.stands_at(840, name, warning="above sea level")
        whole = self.slope("whole.tif")
        halves = [str(self.here / name) for name in ("west.tif", "east.tif")]
        gdal.Translate(halves[0], whole, srcWin=[0, 0, 20, 41])
        gdal.Translate(halves[1], whole, srcWin=[20, 0, 21, 41])
        gdal.BuildVRT(str(self.here / "a.vrt"), halves)
        self.stands_at(600, "a.vrt")
        Path(halves[1]).unlink()
        self.assertIn("east.tif", self.check("a.vrt", code=1))

    def test_only_local_files_are_opened(self):
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/far.tif"
        self.slope("a.tif")
        gdal.BuildVRT(str(self.here / "a.vrt"), [str(self.here / "a.tif")])
        mosaic = (self.here / "a.vrt").read_text()
        (self.here / "outer.vrt").write_text(mosaic.replace("a.tif", "inner.vrt"))
        for remote in address, "/vsicurl/" + address, "/vsicurl_streaming/" + address:
            (self.here / "inner.vrt").write_text(mosaic.replace('"1">a.tif', '"0">' + remote))
            for name in remote, "inner.vrt", "outer.vrt":
                self.assertIn("local file", self.check(name, code=1))
        self.assertRaises(BlockingIOError, server.accept)

    def test_the_program_does_without_gdal(self):
        self.assertNotIn("gdal", subprocess.run(["ldd", PROGRAM], capture_output=True, text=True).stdout)
        alone = shutil.copy(PROGRAM, self.here)
        self.slope("a.tif")
        self.assertIn("is valid", self.check(None, program=alone))
        self.assertIn("sarflow-maps", self.check("a.tif", code=1, program=alone))

    @unless_sanitized
    def test_a_large_model_stays_within_the_stated_memory(self):
        file = gdal.GetDriverByName("GTiff").Create(str(self.here / "a.tif"), 20000, 20000, 1, gdal.GDT_Int16,
                                                    ["TILED=YES", "SPARSE_OK=YES"])
        file.SetGeoTransform([LONGITUDE - 1, 1e-4, 0, LATITUDE + 1, 0, -1e-4])
        file.SetProjection("EPSG:4326")
        file.GetRasterBand(1).WriteArray(np.full((20, 20), 600), 9990, 9990)
        del file
        self.stands_at(600, "a.tif")
        maps_mb = int(re.search(r"(\d+) for the maps", self.check("a.tif"))[1])
        self.assertLess(maps_mb, 300)
        limit = ["prlimit", f"--data={maps_mb * 10**6}"]
        subprocess.run([*limit, PROGRAM, "check", "radar.toml"], cwd=self.here, capture_output=True, check=True)


if __name__ == "__main__":
    unittest.main()
