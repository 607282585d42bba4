"""No command destroys data, recordings reach the disk, and files of other tools open."""
import json
import struct
import unittest

from sarflow.v1 import dwell_pb2, input_pb2

import bench
from bench import Bench, data_records, messages, payloads, under_strace, windows_in, write_records
from harness import eventually, unless_sanitized


class Outputs(Bench):
    def setUp(self):
        super().setUp()
        self.simulate("flight.mcap", 0.5)
        self.sarflow("process", "flight.mcap", "-o", "reports.mcap")

    def test_a_command_that_fails_leaves_every_file_as_it_was(self):
        for name in ("old.csv", "old.npy", "old.key", "old.pub"):
            (self.here / name).write_text("old")
        before = self.contents()
        said = self.sarflow("process", "reports.mcap", "-o", "flight.mcap", "--force", code=1)
        self.assertIn("no input packets", said)
        for words in (["simulate", "scene.toml", "-o", "flight.mcap"], ["process", "flight.mcap", "-o", "reports.mcap"],
                      ["export", "reports.mcap", "-o", "old.csv"], ["image", "flight.mcap", "-o", "old.npy"],
                      ["keygen", "old"]):
            with self.subTest(words[0]):
                said = self.sarflow(*words, "--force", code=1, prefix=self.injecting("fsync,fdatasync", "error=EIO"))
                self.assertIn("the disk did not keep", said)
        self.assertEqual(self.contents(), before)

    def test_finished_work_is_kept_when_its_name_is_taken_meanwhile(self):
        whole = payloads(self.here / "reports.mcap", "dwell")
        (self.here / "reports.new1.mcap").write_text("another's")
        # Its own draft is locked once, between the test of the old file at the start and that at the end.
        said = self.sarflow("process", "flight.mcap", "-o", "reports.mcap", "--force", "--tap", "range=tap.npy", code=1,
                            prefix=self.injecting("flock", "error=EAGAIN:when=3+"))
        self.assertIn("is kept as reports.new2.mcap", said)
        self.assertEqual(payloads(self.here / "reports.new2.mcap", "dwell"), whole)
        self.assertTrue((self.here / "tap.npy").exists())

    def test_a_failed_write_is_an_error(self):
        for words in ["info", "flight.mcap"], ["check", "radar.toml"], ["--version"]:
            said = self.sarflow(*words, code=1, prefix=["sh", "-c", 'exec "$@" >/dev/full', "sh"])
            self.assertIn("No space left", said)
        before = self.contents()
        for words in (["image", "flight.mcap", "-o", "a.npy", "--size", "100", "--step", "0.5"],
                      ["process", "flight.mcap", "-o", "a.mcap", "--tap", "azimuth=a.npy"]):
            said = self.sarflow(*words, code=1, prefix=["prlimit", "--fsize=200000"])
            self.assertIn("cannot write a.npy", said)
        self.assertEqual(self.contents(), before)

    def test_shards_agree_wherever_the_nav_lies(self):
        records = list(data_records(self.simulate("long.mcap", 8), unchunk=True))
        nav_id = next(body[:2] for opcode, body in records if opcode == bench.CHANNEL and b"input/nav" in body)
        head = [record for record in records if record[0] != bench.MESSAGE]
        bodies = [body for opcode, body in records if opcode == bench.MESSAGE]
        self.sarflow("process", "long.mcap", "-o", "one.mcap", "--set", "clutter.calibrate=false")
        for lead_s in 99, 4, -4:
            ordered = sorted(bodies, key=lambda body: struct.unpack_from("<Q", body, 6)[0] -
                             (lead_s * 10**9 if body[:2] == nav_id else 0))
            write_records(self.here / "moved.mcap", head + [
                (bench.MESSAGE, body[:6] + struct.pack("<Q", 10**18 + 10**5 * k) + body[14:])
                for k, body in enumerate(ordered)])
            for shard in range(3):
                self.sarflow("process", "moved.mcap", "--shard", f"{shard}/3", "-o", f"{shard}.mcap", "--force",
                             "--set", "clutter.calibrate=false")
            self.sarflow("merge", "0.mcap", "1.mcap", "2.mcap", "-o", "merged.mcap", "--force")
            one, merged = ([(dwell.first_pulse, len(dwell.detections)) for dwell in map(
                dwell_pb2.Dwell.FromString, payloads(self.here / name, "dwell"))]
                for name in ("one.mcap", "merged.mcap"))
            self.assertEqual(merged, one, lead_s)

    def test_no_command_replaces_its_input_where_there_are_no_locks(self):
        self.sarflow("process", "flight.mcap", "--shard", "0/2", "-o", "part0.mcap")
        self.sarflow("process", "flight.mcap", "--shard", "1/2", "-o", "part1.mcap")
        (self.here / "link.npy").symlink_to("flight.mcap")
        (self.here / "twin.mcap").hardlink_to(self.here / "flight.mcap")
        before = self.contents()
        for words in (["process", "flight.mcap", "-o", "twin.mcap"], ["image", "flight.mcap", "-o", "link.npy"],
                      ["process", "flight.mcap", "--config", "radar.toml", "-o", "radar.toml"],
                      ["process", "flight.mcap", "-o", "new.mcap", "--tap", "range=link.npy"],
                      ["simulate", "scene.toml", "-o", "radar.toml"],
                      ["merge", "part0.mcap", "part1.mcap", "-o", "part1.mcap"],
                      ["export", "reports.mcap", "--format", "csv", "-o", "./reports.mcap"]):
            with self.subTest(words):
                said = self.sarflow(*words, "--force", code=1, prefix=self.injecting("flock", "error=ENOLCK"))
                self.assertIn("is an input", said)
        self.assertEqual(self.contents(), before)

    def test_a_replaced_file_keeps_its_link_and_its_privacy(self):
        (self.here / "link.mcap").symlink_to("reports.mcap")
        (self.here / "reports.mcap").chmod(0o600)
        self.sarflow("process", "flight.mcap", "--maps", "-o", "link.mcap", "--force")
        self.assertTrue(payloads(self.here / "reports.mcap", "map"))
        self.assertEqual((self.here / "reports.mcap").stat().st_mode & 0o777, 0o600)

    @unless_sanitized
    def test_an_interrupted_process_replaces_nothing(self):
        before = self.contents()
        said = self.sarflow("process", "flight.mcap", "-o", "reports.mcap", "--force", code=1,
                            prefix=self.injecting("write", "signal=INT:when=1"))
        self.assertIn("Nothing was written", said)
        self.assertEqual(self.contents(), before)

    def test_an_image_grid_that_no_pulse_reaches_costs_no_detection(self):
        self.configure("[image]\ncentre_enu_m = [2000, 0, 0]\nshape = [16, 16]")
        said = self.sarflow("process", "flight.mcap", "--config", "radar.toml", "-o", "both.mcap", code=1)
        self.assertIn("outside the swath", said)
        self.assertEqual(payloads(self.here / "both.mcap", "dwell"), payloads(self.here / "reports.mcap", "dwell"))
        self.assertTrue(self.last_status("both.mcap").ended)

    def test_valid_files_of_other_writers_open_whole(self):
        flight, other = self.here / "flight.mcap", self.here / "other.mcap"
        count = len(list(messages(flight)))

        def padded(records):
            for opcode, body in records:
                yield opcode, body if opcode == bench.MESSAGE else body + b"\x01\xff\xff"
                if opcode == bench.HEADER:
                    yield 0x80, b"a private record"

        # Each keeps our library's name in its header.
        for records in (data_records(flight, unchunk=True), padded(data_records(flight)),
                        padded(data_records(flight, unchunk=True))):
            write_records(other, records)
            self.assertIn(f"\n{count} messages can be read", self.sarflow("info", other, "--verify"))
        write_records(other, ((0x86 if op == bench.CHUNK else op, body) for op, body in data_records(flight)))
        self.assertIn("is damaged", self.sarflow("info", other, "--verify", code=1))

    def test_replay_passes_over_a_step_of_the_clock(self):
        records = list(data_records(self.here / "flight.mcap", unchunk=True))
        for number, (opcode, body) in enumerate(records):
            if opcode == bench.MESSAGE and len(records) / 3 < number < 2 * len(records) / 3:
                (log_time_ns,) = struct.unpack_from("<Q", body, 6)
                records[number] = opcode, body[:6] + struct.pack("<Q", log_time_ns + 3600 * 10**9) + body[14:]
        write_records(self.here / "stepped.mcap", records)
        processor = self.launch()
        said = self.sarflow("replay", "stepped.mcap")
        self.assertRegex(said, r"(?s)jump by \+3600.*jump by -3600")
        processor.ends_with(0)
        processor.says(f"{windows_in(0.5)} windows processed and 0 dropped")


class Recordings(Bench):
    def record(self, *words, code=0, prefix=()):
        processor = self.launch(*words, prefix=prefix)
        self.sarflow("replay", "in.mcap", "--speed", "0")
        processor.ends_with(code)
        return processor.err.read_text()

    def test_an_old_flight_is_moved_aside_and_can_be_replayed(self):
        self.simulate("in.mcap", 0.2)
        self.configure("[record]\npath = 'flight.mcap'")
        flights = []
        for _ in range(3):
            self.record("--force")
            flights.append((self.here / "flight.mcap").read_bytes())
        self.assertIn("--no-record", self.sarflow("run", "radar.toml", code=1))
        processor = self.launch("--no-record")
        self.sarflow("replay", "flight.mcap", "--speed", "0")
        processor.ends_with(0)
        self.assertEqual([(self.here / f"flight{mark}.mcap").read_bytes() for mark in (".old1", ".old2", "")], flights)

    def test_a_replayed_simulation_stays_marked(self):
        def marks(name, *words):
            self.sarflow("export", name, "-o", "out.jsonl", "--force", *words)
            return {json.loads(line)["simulated"] for line in (self.here / "out.jsonl").read_text().splitlines()}

        def unmarked(records, with_truth):
            topics = {}
            for opcode, body in records:
                if opcode == bench.CHANNEL:
                    topics[body[:2]] = body[8:8 + int.from_bytes(body[4:8], "little")]
                topic = topics.get(body[:2]) if opcode == bench.MESSAGE else None
                if topic == b"input/nav" and (packet := input_pb2.Packet.FromString(body[22:])).HasField("nav"):
                    packet.nav.simulated = False
                    body = body[:22] + packet.SerializeToString()
                if with_truth or topic != b"truth":
                    yield opcode, body

        records = list(data_records(self.simulate("in.mcap", 1), unchunk=True))
        self.configure("[record]\npath = 'flight.mcap'")
        # As this simulator writes it, as an older one did, and as a radar would.
        for flight, simulated in (records, True), (unmarked(records, True), True), (unmarked(records, False), False):
            write_records(self.here / "in.mcap", flight)
            self.record("--force")
            self.sarflow("process", "flight.mcap", "--smooth", "-o", "again.mcap", "--force")
            for shard in "01":
                self.sarflow("process", "flight.mcap", "--shard", f"{shard}/2", "-o", f"{shard}.mcap", "--force")
            self.sarflow("merge", "0.mcap", "1.mcap", "-o", "merged.mcap", "--force")
            for name in "flight.mcap", "again.mcap", "merged.mcap":
                self.assertEqual(marks(name) | marks(name, "--reports", "detections"), {simulated}, name)

    def test_a_link_to_another_disk_stays_a_link(self):
        self.simulate("in.mcap", 0.2)
        self.configure("[record]\npath = 'flight.mcap'")
        disk = self.folder()
        (disk / "real.mcap").write_text("old")
        (self.here / "flight.mcap").symlink_to(disk / "real.mcap")
        self.record("--force")
        self.assertEqual((disk / "real.old1.mcap").read_text(), "old")
        self.assertTrue(self.last_status(disk / "real.mcap").ended)

    @unless_sanitized
    def test_it_is_synced_in_flight_and_at_the_end_and_a_failure_changes_the_exit_code(self):
        self.simulate("in.mcap", 0.2)
        self.configure("[record]\npath = 'flight.mcap'")
        # Only the second sync fails, as the kernel reports a write-back error only once.
        prefix = self.injecting("fdatasync", "error=EIO:when=2")
        processor = self.launch(prefix=prefix)
        self.assertIn("the disk did not keep", self.status_when(lambda status: status.recording_failed).warnings[0])
        self.sarflow("replay", "in.mcap", "--speed", "0")
        processor.ends_with(3)

        calls = self.folder() / "calls"
        self.record("--force", prefix=under_strace(calls, "trace=write,fdatasync"))
        self.assertIn("fdatasync", [line for line in calls.read_text().splitlines() if "/flight.mcap>" in line][-1])

    def test_a_split_flight_is_whole_in_each_file_and_as_a_set(self):
        self.simulate("in.mcap", 3)
        self.sarflow("process", "in.mcap", "-o", "expected.mcap")
        self.configure("[record]\npath = 'flight.mcap'\nsplit_mb = 1")
        self.record()
        files = sorted(self.here.glob("flight-*.mcap"))
        self.assertGreater(len(files), 2)
        for path in files:
            self.assertLess(path.stat().st_size, 1.01e6)
            self.assertIn("3 x 48 samples", self.sarflow("info", path, "--verify"))
        self.assertEqual(payloads(files[1], "repeated/nav"), payloads(files[0], "input/nav"))
        self.assertIn("goes on in a file after", self.sarflow("process", files[1], "-o", "alone.mcap"))
        self.assertGreater(self.last_status("alone.mcap").windows_processed, 0)

        expected = payloads(self.here / "expected.mcap", "dwell")
        self.assertNotIn("warning", self.sarflow("process", *reversed(files), "-o", "set.mcap"))
        self.assertEqual(self.last_status("set.mcap").nav, self.last_status("expected.mcap").nav)
        self.assertEqual(payloads(self.here / "set.mcap", "dwell"), expected)
        for shard in range(2):
            self.sarflow("process", *files, "--shard", f"{shard}/2", "-o", f"part{shard}.mcap")
        self.sarflow("merge", "part0.mcap", "part1.mcap", "-o", "merged.mcap")
        self.assertEqual(len(payloads(self.here / "merged.mcap", "dwell")), len(expected))
        self.assertRegex(self.sarflow("info", *files, "--verify"), r"input/channel/0 +2401")
        self.assertIn("lacks 1 of its files", self.sarflow("info", files[0], files[2], "--verify", code=1))
        self.assertIn("Give each once", self.sarflow("info", files[0], files[0], code=1))
        self.assertIn("not a file of a split recording", self.sarflow("info", files[0], "in.mcap", code=1))
        processor = self.launch("--no-record")
        self.sarflow("replay", *files, "--speed", "0")
        processor.says(f"{len(expected)} windows processed and 0 dropped")
        processor.ends_with(0)

        before = [path.read_bytes() for path in files]
        self.assertIn("exists already", self.sarflow("run", "radar.toml", code=1))
        self.configure("[record]\npath = 'flight.mcap'\nsplit_s = 1")
        processor = self.launch("--force")
        eventually((self.here / "flight-0001.mcap").exists)
        processor.terminate()
        processor.ends_with(0)
        old = sorted(self.here.glob("flight.old1-*.mcap"))
        self.assertEqual([path.read_bytes() for path in old], before)
        self.assertIn("different flights", self.sarflow("info", old[0], "flight-0001.mcap", code=1))


if __name__ == "__main__":
    unittest.main()
