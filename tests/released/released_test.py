"""The two promises: programs written against a release keep working, and the files that it wrote keep opening."""
import csv
import json
import math
import tarfile
import unittest
from pathlib import Path

from harness import PROGRAM, ROOT, ProgramTest, eventually, free_ports
from surface import output, surface

RELEASES = [path.parent for path in Path(__file__).resolve().parent.glob("*/surface.json")]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


class Released(ProgramTest):
    def tracks(self, reports):
        path = self.folder() / "tracks.csv"
        output(PROGRAM, "export", reports, "-o", path)
        return rows(path)

    def assert_same_targets(self, reports, release):
        """A later release may measure better, so only the targets must agree, and not the digits."""
        new, old = ({row["track_id"]: row for row in found}.values()
                    for found in (self.tracks(reports), rows(release / "tracks.csv")))
        self.assertEqual(len(new), len(old))
        for was in old:
            place = ("latitude_deg", "longitude_deg")
            now = min(new, key=lambda row: math.dist(*([float(r[key]) for key in place] for r in (was, row))))
            for key, tolerance in (("latitude_deg", 1e-4), ("longitude_deg", 1e-4), ("radial_mps", 0.3)):
                self.assertAlmostEqual(float(now[key]), float(was[key]), delta=tolerance)

    def test_nothing_has_left_the_surface(self):
        self.assertTrue(RELEASES)
        today = set(surface(ROOT, PROGRAM))
        for release in RELEASES:
            released = json.loads((release / "surface.json").read_text())
            self.assertEqual([fact for fact in released if fact not in today], [])

    def test_the_version_names_its_commit(self):
        self.assertRegex(output(PROGRAM, "--version"),
                         r"^sarflow \d+\.\d+\.\d+ \(commit ([0-9a-f]{7,}(-dirty)?|unknown)\)$")

    def test_reports_open_whole(self):
        for release in RELEASES:
            for name in ("flight.mcap", "reports.mcap"):
                output(PROGRAM, "info", release / name, "--verify")
            old = rows(release / "tracks.csv")
            self.assertEqual([{key: row[key] for key in old[0]} for row in self.tracks(release / "reports.mcap")], old)
            output(PROGRAM, "score", release / "reports.mcap")
            output(PROGRAM, "image", release / "reports.mcap", "--chips", "-o", self.folder() / "chip.npy")

    def test_a_recording_and_its_parts_give_the_same_targets(self):
        for release in RELEASES:
            split = sorted(release.glob("split-*.mcap"))
            for words in (["process", release / "flight.mcap"], ["merge", *sorted(release.glob("part-*.mcap"))],
                          *([["process", *split]] if split else [])):
                reports = self.folder() / "reports.mcap"
                output(PROGRAM, *words, "-o", reports)
                self.assert_same_targets(reports, release)

    def test_configs_and_scenes_are_read(self):
        for release in RELEASES:
            folder = self.folder()
            with tarfile.open(release / "config.tar.gz") as archive:
                archive.extractall(folder)
            for path in folder.rglob("*.toml"):
                text = path.read_text()
                if "[radar]" in text:
                    output(PROGRAM, "check", path)
                    continue
                # Only a moment of each flight is simulated. The flight's duration is the first in the file.
                head, _, rest = text.partition("\nduration_s")
                path.write_text(head + "\nduration_s = 0.02\n" + rest.partition("\n")[2])
                output(PROGRAM, "simulate", path, "-o", path.with_suffix(".mcap"))

    def test_keys_open_the_door(self):
        for release in RELEASES:
            key, folder = release / "test.key", self.folder()
            public = (release / "test.pub").read_text().split('"')[1]
            text = (release / "radar.toml").read_text()
            text = text.replace("[[channel]]", "[[channel]]\nendpoint = 'tcp://127.0.0.1:*'")
            endpoint = f"tcp://127.0.0.1:{free_ports(1)[0]}"
            (folder / "radar.toml").write_text(f"{text}\n[nav]\nendpoint = 'tcp://127.0.0.1:*'\n"
                                               f"[publish]\nendpoint = '{endpoint}'\n"
                                               f"[access]\nkey_file = '{key}'\nclients = ['{public}']\n")
            self.start(PROGRAM, "run", folder / "radar.toml").says("listening")
            watch = self.start(PROGRAM, "watch", endpoint, "--json", "--key", key, "--server-key", release / "test.pub")
            eventually(lambda: "status" in watch.out.read_text())


if __name__ == "__main__":
    unittest.main()
