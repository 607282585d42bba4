"""Packets of many pulses give the reports of single ones: live, recorded, replayed and in shards."""
import unittest
from pathlib import Path

from sarflow.v1 import input_pb2, status_pb2

from bench import PRF_HZ, TOPICS, Bench, messages, payloads, windows_in

SECONDS = 1.5
PULSES = round(SECONDS * PRF_HZ)


class ManyPulses(Bench):
    def setUp(self) -> None:
        super().setUp()
        self.flight = self.simulate("single.mcap", SECONDS)
        self.sarflow("process", "single.mcap", "-o", "reference.mcap")

    def reports(self, name: str) -> list[str]:
        self.sarflow("export", name, "--reports", "tracks", "-o", "rows.csv", "--force")
        rows = (self.here / "rows.csv").read_text().splitlines()
        self.assertGreater(len(rows), 10)
        return rows

    def assert_as_single(self, name: str) -> None:
        self.assertEqual(self.reports(name), self.reports("reference.mcap"))
        status = self.last_status(name)
        self.assertEqual((status.pulses_received, status.pulses_missing, status.packets_rejected,
                          status.windows_processed), (3 * PULSES, 0, 0, windows_in(SECONDS)))

    def assert_packed(self, path: Path) -> None:
        self.assertLess(len(payloads(path, TOPICS[0])), PULSES / 10)

    def send_packed(self, sizes: list[int], spoilt_index: int = -1) -> None:
        """As a user's sender would, with each channel's own number of pulses in a packet."""
        radar = self.radar()
        held = {topic: input_pb2.Packet() for topic in TOPICS}
        for topic, payload in messages(self.flight):
            if topic not in radar:
                continue
            packet, many = input_pb2.Packet.FromString(payload), held[topic].pulses.pulses
            if packet.HasField("pulse"):
                if packet.pulse.index == spoilt_index:
                    packet.pulse.samples = b"short"
                many.append(packet.pulse)
            if many and (not packet.HasField("pulse") or len(many) == sizes[TOPICS.index(topic)]):
                radar[topic].send(held[topic].SerializeToString())
                held[topic].Clear()
            if not packet.HasField("pulse"):
                radar[topic].send(payload)

    def test_a_live_run_and_its_recording_report_as_with_single_pulses(self) -> None:
        self.configure("[record]\npath = 'live.mcap'")
        processor = self.launch("--set", "compute.threads=3", "--set", "ingest.overload='block'")
        self.send_packed([50, 1, 17])
        processor.ends_with(0)
        self.assert_packed(self.here / "live.mcap")
        self.assert_as_single("live.mcap")
        self.sarflow("process", "live.mcap", "-o", "again.mcap")
        self.assert_as_single("again.mcap")

    def test_a_bad_pulse_among_many_is_counted_and_its_fellows_are_used(self) -> None:
        self.configure("[record]\npath = 'live.mcap'")
        processor = self.launch("--set", "ingest.overload='block'")
        first = input_pb2.Packet.FromString(payloads(self.flight, TOPICS[0])[0]).pulse.index
        self.send_packed([30, 30, 30], spoilt_index=first + 500)
        processor.ends_with(0)
        status: status_pb2.Status = self.last_status("live.mcap")
        self.assertEqual([(channel.received, channel.malformed, channel.missing) for channel in status.channels],
                         3 * [(PULSES - 1, 1, 1)])

    def test_replay_packs_single_pulses_and_passes_many_on(self) -> None:
        for source, words, name in (("single.mcap", ["--pulses-per-packet", "40"], "first.mcap"),
                                    ("first.mcap", [], "second.mcap")):
            self.configure(f"[record]\npath = '{name}'")
            processor = self.launch("--set", "ingest.overload='block'")
            self.sarflow("replay", source, "--speed", "0", *words)
            processor.ends_with(0)
            self.assert_packed(self.here / name)
            self.assert_as_single(name)
        self.assertIn("from 1 up", self.sarflow("replay", "single.mcap", "--pulses-per-packet", "0", code=1))

    def test_a_recording_of_many_is_sharded_imaged_and_checked(self) -> None:
        self.sarflow("simulate", "scene.toml", "-o", "many.mcap", "--pulses-per-packet", "40")
        self.assert_packed(self.here / "many.mcap")
        for part in (0, 1, 2):
            self.sarflow("process", "many.mcap", "--shard", f"{part}/3", "-o", f"part-{part}.mcap")
        self.sarflow("merge", "part-0.mcap", "part-1.mcap", "part-2.mcap", "-o", "merged.mcap")
        self.assertEqual(self.reports("merged.mcap"), self.reports("reference.mcap"))
        for name in ("single", "many"):
            self.sarflow("image", f"{name}.mcap", "-o", f"{name}.png")
        self.assertEqual((self.here / "many.png").read_bytes(), (self.here / "single.png").read_bytes())
        self.assertRegex(self.sarflow("check", "radar.toml", "--with", "many.mcap"),
                         r"Serial parts .*feeder \d+\.\d%.* can keep \d+ cores busy")


if __name__ == "__main__":
    unittest.main()
