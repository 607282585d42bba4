"""Road maps in each format, and a scanning beam, through the commands."""
import csv
import json
import subprocess
import unittest

import numpy as np
from osgeo import gdal

from harness import PATIENCE_S, PROGRAM, ROOT, ProgramTest

gdal.UseExceptions()
RADAR = (ROOT / "config/radars/scan.toml").read_text().partition("[image]")[0]
SCENE = """config = "radar.toml"
duration_s = 4
flight = {speed_mps = 65, height_m = 2000, range_m = 4000}
scan = {squints_deg = [-3.5, 0, 3.5], look_pulses = 192}
mover = [
  {position_m = [-100, -3, 0], velocity_enu_mps = [20, 0, 0]},
  {position_m = [50, -3, 0], velocity_enu_mps = [24, 0, 0]},
  {position_m = [0, 3, 0], velocity_enu_mps = [-15, 0, 0]},
  {position_m = [120, 90, 0], velocity_enu_mps = [6, 6, 0]}]
"""
LINE = [[10.54, 52.32], [10.56, 52.32]]
OSM = """<?xml version="1.0"?><osm version="0.6">
<node id="1" lat="52.32" lon="10.54"/><node id="2" lat="52.32" lon="10.56"/><node id="3" lat="52.33" lon="10.56"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="{}"/><tag k="name" v="Straße 1"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><tag k="waterway" v="river"/></way></osm>"""


def collection(coordinates, kind="LineString"):
    geometry = {"type": kind, "coordinates": coordinates}
    return json.dumps({"type": "FeatureCollection", "features": [
        {"type": "Feature", "properties": {"name": "Straße 1"}, "geometry": geometry}]})


def features(properties):
    return json.dumps({"type": "FeatureCollection", "features": [
        {"type": "Feature", "geometry": {"coordinates": LINE, "type": "LineString"}, "properties": each}
        for each in properties]})


class Roads(ProgramTest):
    def setUp(self):
        self.here = self.folder()

    def sarflow(self, *words, code=0):
        result = subprocess.run([PROGRAM, *words], cwd=self.here, capture_output=True, text=True, timeout=PATIENCE_S)
        self.assertEqual(result.returncode, code, result.stderr)
        return result.stdout + result.stderr

    def configure(self, name):
        (self.here / "radar.toml").write_text(RADAR.replace("[window]", f"roads = '{name}'\n[window]"))

    def simulate(self):
        (self.here / "map.geojson").write_text(collection(LINE))
        (self.here / "scene.toml").write_text(SCENE)
        self.configure("map.geojson")
        self.sarflow("simulate", "scene.toml", "-o", "flight.mcap")

    def counts(self):
        self.sarflow("export", "reports.mcap", "--reports", "roads", "-o", "counts.csv", "--force")
        rows = csv.DictReader((self.here / "counts.csv").read_text().splitlines())
        return {(row["road_name"], row["direction"]): (int(row["vehicles"]), round(float(row["mean_speed_mps"])))
                for row in rows if row["road_id"] or row["vehicles"] != "1"}

    def test_every_format_gives_the_same_counts_and_speeds(self):
        self.simulate()
        (self.here / "map.osm").write_text(OSM.format("primary"))
        for name in "map.shp", "map.gpkg":
            gdal.VectorTranslate(str(self.here / name), str(self.here / "map.geojson"), dstSRS="EPSG:32632")
        for name in "map.geojson", "map.shp", "map.gpkg", "map.osm":
            self.configure(name)
            self.sarflow("process", "flight.mcap", "--config", "radar.toml", "-o", "reports.mcap", "--force")
            self.assertEqual(self.counts(), {("Straße 1", "forward"): (2, 22), ("Straße 1", "backward"): (1, 15)}, name)

    def test_shards_check_and_stanag_follow_the_scan(self):
        self.simulate()
        for part in "01":
            self.sarflow("process", "flight.mcap", "--shard", f"{part}/2", "-o", f"{part}.mcap")
        self.sarflow("merge", "0.mcap", "1.mcap", "-o", "reports.mcap")
        self.assertEqual(self.counts()["Straße 1", "forward"], (2, 22))
        self.assertIn("from -3.5 to +3.5 degrees; revisit time 0.384 s",
                      self.sarflow("check", "radar.toml", "--with", "flight.mcap"))

        self.sarflow("export", "reports.mcap", "-o", "out.4607")
        fields = [word for name in ("revisit", "dwell", "last") for word in ("-e", f"s4607.dwell.{name}")]
        lines = subprocess.run(["tshark", "-r", self.here / "out.4607", "-T", "fields", *fields],
                               capture_output=True, text=True, check=True).stdout.split("\n")
        dwells = [[int(word) for word in line.split()] for line in lines if line.strip()]
        # The first look passes for a fixed beam's, and the first pass has no forecast of its end.
        self.assertEqual(dwells, [[0, 0, 1], [1, 0, 0], [1, 1, 0]] +
                         [[1 + k // 3, k % 3, k % 3 == 2] for k in range(3, 31)])

    def test_a_pulse_table_carries_the_squint(self):
        (self.here / "radar.toml").write_text(RADAR + "[import]\ndelay_s = 25e-6\n[import.straight]\n"
                                              "start_enu_m = [-3400, 0, 2000]\nvelocity_enu_mps = [0, 65, 0]\n")
        np.save(self.here / "cube.npy", np.random.default_rng(1).normal(size=(1000, 3, 480)).view(complex))
        (self.here / "pulses.csv").write_text("squint_deg\n" + "".join(f"{k // 200 % 2 * 4}\n" for k in range(1000)))
        self.sarflow("import", "cube.npy", "--config", "radar.toml", "--pulse-table", "pulses.csv", "-o", "in.mcap",
                     "--axes", "pulse,channel,sample")
        self.assertIn("from +0 to +4 degrees; revisit time 0.267 s",
                      self.sarflow("check", "radar.toml", "--with", "in.mcap"))

    def test_a_bad_map_is_named_for_what_it_is(self):
        for name, text, words in (("a.geojson", collection([LINE + LINE[:1]], "Polygon"), "is empty"),
                                  ("b.geojson", collection(LINE)[:-9], "is damaged"),
                                  ("c.geojson", collection([point[::-1] for point in LINE]), "is far from the scene"),
                                  ("d.geojson", collection([[605000, 5797000], [606000, 5797000]]), "in WGS 84"),
                                  ("e.osm", OSM.format("footway"), "is empty"),
                                  ("g.geojson", "[" * 10**6, "nested more than 32 deep"),
                                  ("f.gpkg", "not a database", "is not a map")):
            (self.here / name).write_text(text)
            self.configure(name)
            self.assertIn(words, self.sarflow("check", "radar.toml", code=1))

    def test_only_what_a_vehicle_is_seen_driving_on_is_a_road(self):
        tags = [{"highway": "primary"}, {"highway": "track", "tunnel": "no"}, {"highway": "footway"},
                {"highway": "primary", "tunnel": "yes"}, {"highway": "service", "covered": "yes"}, {"railway": "tram"},
                {"barrier": "fence"}]
        nodes = "".join(f'<node id="{k + 1}" lon="{x}" lat="{y}"/>' for k, (x, y) in enumerate(LINE))
        ways = "".join(f'<way id="{k + 1}"><nd ref="1"/><nd ref="2"/>' +
                       "".join(f'<tag k="{key}" v="{value}"/>' for key, value in way.items()) + "</way>"
                       for k, way in enumerate(tags))
        geofabrik = [{"fclass": name, "tunnel": tunnel} for name, tunnel in zip(
            "primary track_grade2 footway primary service tram fence".split(), "FFFTTFF")]
        points = [{"lon": x, "lat": y} for x, y in LINE]
        texts = {"a.osm": f'<osm version="0.6">{nodes}{ways}</osm>', "b.geojson": features(tags),
                 "c.geojson": features([{"tags": way} for way in reversed(tags)]), "d.geojson": features(geofabrik),
                 "e.geojson": features([{**way, "highway": [way.get("highway", "path"), "steps"]} for way in tags]),
                 "f.json": json.dumps({"elements": [{"type": "way", "geometry": points, "tags": way} for way in tags]}),
                 "g.geojson": "\n".join(map(json.dumps, json.loads(features(tags))["features"]))}
        for name, text in texts.items():
            (self.here / name).write_text(text)
        copies = {"h.geojson": "a.osm", "i.gpkg": "a.osm", "j.shp": "d.geojson"}
        for name, source in copies.items():
            gdal.VectorTranslate(str(self.here / name), str(self.here / source),
                                 layers=["lines"] if source == "a.osm" else None)
        for name in *texts, *copies:
            self.configure(name)
            self.assertIn("2 lines are roads. 5 are", self.sarflow("check", "radar.toml"), name)

    def test_features_that_cannot_be_read_are_counted_and_named(self):
        whole = json.loads(features([{"name": name} for name in "ABCDE"]))
        whole["features"][1]["geometry"] = None
        whole["features"][2]["geometry"]["coordinates"] = [LINE[0], ["x", "y"], LINE[1]]
        whole["features"][4]["geometry"]["coordinates"] = [LINE[0], [605000, 5797000]]
        (self.here / "a.geojson").write_text(json.dumps(whole))
        self.configure("a.geojson")
        self.assertRegex(self.sarflow("check", "radar.toml"), r"3 of its 5 lines .* feature 2 \(B\), 3 \(C\), 5 \(E\)")
        (self.here / "b.geojson").write_text(features([{"name": name} for name in "ABC"]))
        gdal.VectorTranslate(str(self.here / "b.shp"), str(self.here / "b.geojson"))
        (self.here / "b.shp").write_bytes((self.here / "b.shp").read_bytes()[:-20])
        self.configure("b.shp")
        self.assertRegex(self.sarflow("check", "radar.toml"), r"1 of its 3 lines .* feature 3 \(C\)")


if __name__ == "__main__":
    unittest.main()
