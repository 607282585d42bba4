"""--set reaches every command that reads a config or a scene."""
import subprocess
import tomllib
import unittest

import numpy as np

from harness import PATIENCE_S, PROGRAM, ROOT, ProgramTest

FILES = ROOT / "tests/released/0.1.0"


class Assignments(ProgramTest):
    def setUp(self):
        self.here = self.folder()

    def sarflow(self, *words):
        return subprocess.run([PROGRAM, *map(str, words)], cwd=self.here, capture_output=True, text=True,
                              timeout=PATIENCE_S)

    def config_of(self, name):
        return tomllib.loads(self.sarflow("info", name, "--print-config").stdout)

    def test_a_scene_and_its_config_each_take_their_own_keys(self):
        self.sarflow("simulate", "--set", "duration_s=0.25", "--set", "clutter.cnr_db=5", FILES / "scene.toml",
                     "--set", "clutter.method=dpca", "--set", "radar.prf_hz=1000", "-o", "in.mcap")
        self.assertRegex(self.sarflow("info", "in.mcap").stdout, r"input/channel/0 +251 ")
        self.sarflow("process", "in.mcap", "--set", "window.pulses=32", "-o", "out.mcap")
        config = self.config_of("out.mcap")
        self.assertEqual((config["clutter"], config["radar"]["prf_hz"], config["window"]),
                         ({"method": "dpca"}, 1000, {"pulses": 32}))

    def test_every_command_checks_it(self):
        np.save(self.here / "cube.npy", np.ones((64, 3, 48), np.complex64))
        for words in (["run", FILES / "radar.toml"], ["check", FILES / "radar.toml"], ["demo", "road"],
                      ["simulate", FILES / "scene.toml", "-o", "a.mcap"], ["replay", FILES / "flight.mcap"],
                      ["process", FILES / "flight.mcap", "-o", "a.mcap"], ["score", FILES / "reports.mcap"],
                      ["image", FILES / "flight.mcap", "-o", "a.png"], ["info", FILES / "flight.mcap",
                                                                        "--print-config"],
                      ["merge", *FILES.glob("part-*.mcap"), "-o", "a.mcap"],
                      ["import", "cube.npy", "--config", FILES / "radar.toml", "-o", "a.mcap"]):
            with self.subTest(words[0]):
                self.assertIn("--set: track.coast_s is out of range",
                              self.sarflow(*words, "--set", "track.coast_s=-1").stderr)

    def test_merge_refuses_a_key_that_comes_too_late(self):
        done = self.sarflow("merge", *FILES.glob("part-*.mcap"), "-o", "a.mcap", "--set", "window.pulses=32")
        self.assertIn("already detected", done.stderr)


if __name__ == "__main__":
    unittest.main()
