"""Tracks close when the radar or the nav falls silent, and a recording's tracks can be smoothed."""
import signal
import unittest

from sarflow.v1 import dwell_pb2, input_pb2, track_pb2

from bench import END, Bench, messages, payloads
from harness import eventually


class Tracks(Bench):
    def tracks(self, name):
        return [track_pb2.Track.FromString(payload) for payload in payloads(self.here / name, "track")]

    def closes(self, sent, overload, more=""):
        """Sends those packets and no End, and waits for a closing update. `process` must then decide as the run did."""
        self.configure(f"[ingest]\noverload = '{overload}'\n{more}\n"
                       "[track]\ncoast_s = 0.4\n[record]\npath = 'run.mcap'")
        processor, radar = self.launch(), self.radar()
        with self.subscriber("track") as socket:
            self.status_when(lambda status: True)
            for topic, payload in sent:
                if topic in radar and payload != END:
                    radar[topic].send(payload)
            while not track_pb2.Track.FromString(socket.recv_multipart()[1]).closed:
                pass
        processor.send_signal(signal.SIGINT)
        eventually(lambda: processor.poll() is not None)
        self.sarflow("process", "run.mcap", "-o", "again.mcap")
        return self.tracks("run.mcap"), self.tracks("again.mcap")

    def test_tracks_close_when_a_live_radar_falls_silent(self):
        # So short a flight is not shed, however slow the machine.
        live, _ = self.closes(messages(self.simulate("flight.mcap", 0.38)), "drop")
        self.assertTrue(live[-1].closed)
        timeouts = map(input_pb2.Timeout.FromString, payloads(self.here / "run.mcap", "timeout"))
        self.assertEqual(sum(timeout.tracks for timeout in timeouts), 1)

    def test_tracks_close_when_pulses_come_with_no_nav(self):
        flight = list(messages(self.simulate("flight.mcap", 3)))
        fixes = [message for message in flight if message[0] == "input/nav"]
        # The last fixes show at once that there is a gap, so nothing has to time out.
        kept = fixes[:len(fixes) // 3] + fixes[-10:]
        live, again = self.closes(kept + [message for message in flight if message[0] != "input/nav"], "block")
        self.assertEqual(live, again)

    def test_tracks_close_when_nav_never_returns(self):
        flight = list(messages(self.simulate("flight.mcap", 3)))
        fixes = [message for message in flight if message[0] == "input/nav"]
        pulses = [message for message in flight if message[0] != "input/nav"]
        # The pulses that wait for nav soon fill so small a buffer, and nav is then given up.
        live, again = self.closes(fixes[:len(fixes) // 3] + pulses, "block", "buffer_mb = 1")
        self.assertEqual(live, again)

    def test_smoothing_starts_a_track_at_its_first_detection_and_narrows_its_early_sigmas(self):
        self.simulate("flight.mcap", 1.5)
        self.sarflow("process", "flight.mcap", "-o", "plain.mcap")
        self.sarflow("process", "flight.mcap", "-o", "smooth.mcap", "--smooth")
        plain, smooth = self.tracks("plain.mcap"), self.tracks("smooth.mcap")
        dwells = payloads(self.here / "smooth.mcap", "dwell")
        self.assertEqual(dwells, payloads(self.here / "plain.mcap", "dwell"))
        self.assertEqual([track.sequence for track in smooth], list(range(len(smooth))))
        self.assertAlmostEqual(smooth[0].time_ns, plain[0].start_ns, delta=1000)
        self.assertEqual({track.time_ns for track in smooth},
                         {dwell.time_ns for dwell in map(dwell_pb2.Dwell.FromString, dwells)})
        self.assertEqual(smooth[-1].position, plain[-1].position)
        self.assertLess(smooth[-len(plain)].along_track.sigma_mps, 0.5 * plain[0].along_track.sigma_mps)
        self.assertEqual(sorted(self.contents()),
                         ["flight.mcap", "plain.mcap", "radar.toml", "scene.toml", "smooth.mcap"])
        self.assertIn("sarflow merge", self.sarflow("process", "flight.mcap", "-o", "part.mcap", "--smooth",
                                                    "--shard", "0/2", code=1))


if __name__ == "__main__":
    unittest.main()
