"""`sarflow bridge` between a made-up processor and this test's own sockets."""
import csv
import json
import signal
import socket
import struct
import unittest

from fake_processor import FakeProcessor, Scene
from harness import PATIENCE_S, PROGRAM, ProgramTest, eventually
from sarflow.v1 import status_pb2


class Bridge(ProgramTest):
    def setUp(self):
        self.processor, self.scene = FakeProcessor(), Scene(3, 11.0)
        self.addCleanup(self.processor.socket.close, 0)

    def bridge(self, topic, *options):
        child = self.start(PROGRAM, "bridge", self.processor.endpoint, *options)
        self.processor.wait_for(topic, "status")
        return child

    def port(self, kind):
        port = self.enterContext(socket.socket(type=kind))
        port.bind(("127.0.0.1", 0))
        port.settimeout(PATIENCE_S)
        return port, f"127.0.0.1:{port.getsockname()[1]}"

    def end(self, child):
        self.processor.publish("status", status_pb2.Status(ended=True))
        child.ends_with(0)

    def test_udp_has_one_block_in_each_datagram(self):
        port, address = self.port(socket.SOCK_DGRAM)
        child = self.bridge("track", "--to", f"udp://{address}", "--format", "ast", "--sic", 7)
        for index in range(3):
            self.processor.publish("track", self.scene.track(index, 0))
            block = port.recv(2000)
            self.assertEqual(struct.unpack(">BH4xBB15xH", block[:26]), (62, len(block), 0, 7, index + 1))
        self.end(child)
        self.assertNotIn("incomplete", child.err.read_text())

    def test_tcp_waits_for_its_server_and_starts_each_connection_afresh(self):
        port, address = self.port(socket.SOCK_STREAM)
        child = self.bridge("dwell", "--to", f"tcp://{address}", "--format", "4607")
        child.says("cannot connect")
        port.listen()
        dwell = self.scene.dwell([self.scene.track(0, 0)])

        def noticed():
            self.processor.publish("dwell", dwell)
            return "lost tcp" in child.err.read_text()

        for _ in range(2):
            with port.accept()[0] as connection, connection.makefile("rb") as stream:
                connection.settimeout(PATIENCE_S)
                self.processor.publish("dwell", dwell)
                segments = [stream.read(struct.unpack(">2xI26x", stream.read(32))[0] - 32) for _ in range(3)]
                self.assertEqual([segment[0] for segment in segments], [1, 5, 2])
            eventually(noticed)
        self.end(child)
        self.assertRegex(child.err.read_text(), r"[1-9]\d* packets could not be sent")

    def test_a_file_is_written_as_reports_come_and_losses_are_counted(self):
        path = self.folder() / "tracks.csv"
        child = self.bridge("track", "--to", path)
        self.processor.publish("track", self.scene.track(0, 0))
        self.processor.sequences["track"] += 4
        self.processor.socket.send_multipart([b"track", b"\xff"])
        self.processor.publish("track", self.scene.track(1, 0))
        eventually(lambda: path.exists() and path.read_text().count("\n") == 3)
        self.assertEqual([row["track_id"] for row in csv.DictReader(path.read_text().splitlines())], ["1", "2"])
        self.end(child)
        child.says("4 messages were missing, 1 were unreadable")

    def test_an_interrupt_completes_the_document_and_a_restart_does_not_join_tracks(self):
        path = self.folder() / "tracks.geojson"
        child = self.bridge("track", "--to", path)
        for _ in range(2):
            self.processor.sequences.clear()
            self.processor.publish("track", self.scene.track(1, 0))
        child.says("started again")
        child.send_signal(signal.SIGINT)
        child.ends_with(0)
        self.assertEqual([each["geometry"]["type"] for each in json.loads(path.read_text())["features"]], ["Point"] * 2)

    def test_after_a_restart_old_tracks_close_and_no_id_is_used_again(self):
        path = self.folder() / "tracks.csv"
        child = self.bridge("track", "--to", path)
        for start_s, restart_shows in [(0, True), (50, True), (90, False)]:
            if restart_shows:
                self.processor.sequences.clear()
            for index in range(2):
                track = self.scene.track(index, start_s + 1)
                track.start_ns = self.scene.track(index, start_s).time_ns
                self.processor.publish("track", track)
        eventually(lambda: path.exists() and path.read_text().count("\n") == 11)
        self.end(child)
        table = csv.DictReader(path.read_text().splitlines())
        rows = [row["track_id"] + "x" * (row["closed"] == "true") for row in table]
        self.assertEqual(rows, ["1", "2", "1x", "2x", "3", "4", "3x", "4x", "5", "6"])

    def test_bad_destinations_are_refused_with_the_remedy(self):
        _, address = self.port(socket.SOCK_DGRAM)
        for options, remedy in [([f"udp://{address}"], "--format"),
                                ([f"udp://{address}", "--format", "kml"], "only to a file"),
                                (["udp://127.0.0.1", "--format", "csv"], "lacks a host or a port"),
                                ([f"http://{address}", "--format", "csv"], "udp://HOST:PORT")]:
            child = self.start(PROGRAM, "bridge", self.processor.endpoint, "--to", *options)
            child.ends_with(1)
            child.says(remedy)


if __name__ == "__main__":
    unittest.main()
