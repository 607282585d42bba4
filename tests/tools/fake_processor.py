"""Publishes made-up reports as a processor does. As a program, it streams a busy scene until it is killed.

The program takes an endpoint, a number of tracks and a longitude, and prints +TOPIC or -TOPIC as subscribers
come and go. A line on its input that names one of HEALTHS, or `scan`, changes what it reports.
"""
import itertools
import math
import select
import sys
import time
from collections import Counter

import numpy as np
import zmq
from sarflow.v1 import common_pb2, dwell_pb2, image_pb2, status_pb2, track_pb2, truth_pb2

START_NS = 1_798_761_590 * 10**9  # ten seconds before a new year
LATITUDE_DEG = -16.8
MARKUP = '<img src="x" id="injected"> & more'
LONG_ROAD = ("Bundesstraße 248 Wolfsburger Landstraße, between the Mittellandkanal bridge and the "
             "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch roundabout")
CARRIER = {"code": "carrier", "text": "a carrier is being removed", "severity": "SEVERITY_NOTICE"}
DEAF = {"code": "channel_deaf", "text": "channel 1 is deaf", "remedy": "Check its cable",
        "severity": "SEVERITY_WARNING", "channels": [1]}
CLIPPING = {"code": "clipping", "text": "Channel 0 clips.", "remedy": "Lower its gain.",
            "severity": "SEVERITY_FAULT", "channels": [0]}
SILENT = {"code": "radar_silent", "text": "no pulses come", "remedy": "Check the radar", "severity": "SEVERITY_FAULT"}
# An older release has warnings and no conditions.
HEALTHS = {"older": [], "well": [], "notice": [CARRIER], "warning": [DEAF, CARRIER],
           "fault": [CLIPPING, DEAF, CARRIER], "silent": [SILENT]}


class FakeProcessor:
    def __init__(self, endpoint="tcp://127.0.0.1:*"):
        self.socket = zmq.Context.instance().socket(zmq.XPUB)
        self.socket.sndhwm = 20000
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()
        self.sequences = Counter()
        self.topics = set()

    def notices(self, timeout_ms=0):
        while self.socket.poll(timeout_ms):
            notice, timeout_ms = self.socket.recv(), 0
            topic = notice[1:].decode()
            (self.topics.add if notice[0] else self.topics.discard)(topic)
            yield ("+" if notice[0] else "-") + topic

    def wait_for(self, *topics):
        while not self.topics >= set(topics):
            assert list(self.notices(120_000)), f"nobody subscribed to {topics}"

    def publish(self, topic, message):
        message.sequence = self.sequences[topic]
        self.sequences[topic] += 1
        self.socket.send_multipart([topic.encode(), message.SerializeToString()])


class Scene:
    """Targets on straight lines, lit from the south."""

    def __init__(self, targets, longitude_deg):
        self.longitude_deg = longitude_deg
        self.random = np.random.default_rng(1)
        self.starts = self.random.uniform(-400, 400, (targets, 2))
        self.starts[0] = 0

    def place(self, east, north, up=0):
        longitude = self.longitude_deg + east / 106_600
        return common_pb2.Geodetic(latitude_deg=LATITUDE_DEG + north / 110_670, height_m=up,
                                   longitude_deg=math.remainder(longitude, 360))

    def track(self, index, time_s):
        """Speed falls as the id rises. Track 1 is a ship that lies still at the origin, and track 2 has every fact."""
        speed, heading = (30 - 0.05 * index if index else 0), 37 * index % 360
        facts = {0: {"length_m": 240, "length_sigma_m": 9, "classes": [{"name": "ship", "probability": 0.99}]},
                 1: {"length_m": 16.5, "length_sigma_m": 1.2, "rcs_dbsm": 17.4,
                     "classes": [{"name": "lorry", "probability": 0.8}],
                     "road": {"id": 1, "name": LONG_ROAD, "probability": 0.9}},
                 2: {"classes": [{"name": "aircraft", "probability": 0.4}]}}.get(index, {})
        way = np.array([math.sin(math.radians(heading)), math.cos(math.radians(heading))])
        east, north = (self.starts[index] + speed * time_s * way + 400) % 800 - 400
        return track_pb2.Track(
            id=index + 1, time_ns=START_NS + int(time_s * 1e9), position=self.place(east, north),
            position_enu_m={"x": east, "y": north}, ground_speed_mps=speed, heading_deg=heading, snr_db=20,
            dwells=int(10 * time_s), covariance=(0.0008 * np.eye(6)).ravel(), start_ns=START_NS - 1000 * 10**9, **facts,
            radial={"value_mps": 0.8 * speed * way[1], "sigma_mps": 0.02, "basis": track_pb2.BASIS_MEASURED},
            along_track={"value_mps": speed * way[0], "sigma_mps": 0.6, "basis": track_pb2.BASIS_MEASURED},
            normal={"value_mps": 0.6 * speed * way[1], "sigma_mps": 0.1, "basis": track_pb2.BASIS_ASSUMED})

    def dwell(self, tracks, look=None):
        """A scanning beam takes the looks 0 to 6 in turn. Track 2 is the bright cell of the map."""
        corners, scan = [(-450, -500), (450, -500), (550, 500), (-550, 500)], None
        if look is not None:
            corners = [(east + 1000 * (look - 3), north) for east, north in corners]
            sector = [(-3550, -500), (3550, -500), (3550, 500), (-3550, 500)]
            scan = {"revisit_s": 0.7, "sector": [self.place(*corner) for corner in sector]}
        return dwell_pb2.Dwell(
            time_ns=tracks[0].time_ns, calibrated=True, scan=scan,
            platform={"position": self.place(0, -4000, 3000), "position_enu_m": {"y": -4000, "z": 3000},
                      "yaw_deg": 90, "velocity_ned_mps": {"y": 100}},
            footprint={"centre": self.place(0, 0), "corners": [self.place(*corner) for corner in corners]},
            detections=[{"position": track.position, "position_enu_m": track.position_enu_m, "range_sigma_m": 0.5,
                         "cross_range_sigma_m": 8, "track_id": track.id, "range_m": 4720.4 + 50 * (track.id - 2),
                         "doppler_hz": 360 if track.id == 2 else -400} for track in tracks])

    def image(self, cells, step_m, **fields):
        """Speckle, with a bright square in the north-east quarter."""
        samples = self.random.normal(size=(cells, cells, 2)).astype("<f4")
        samples[cells * 5 // 8:cells * 7 // 8, cells * 5 // 8:cells * 7 // 8] *= 300
        first = -step_m * (cells - 1) / 2
        return image_pb2.Image(origin=self.place(0, 0), first_enu_m={"x": first, "y": first}, shape=[cells, cells],
                               step_enu_m=[{"x": step_m}, {"y": step_m}], samples=samples.tobytes(), **fields)

    def roads(self):
        ends = [self.place(-300, -450), self.place(300, -450)]
        return track_pb2.Roads(
            lines=[{"points_deg": [angle for end in ends for angle in (end.latitude_deg, end.longitude_deg)]}])

    def map(self, time_ns):
        after = self.random.integers(0, 16, (64, 2048), dtype=np.uint8)
        after[50, 301] = 100
        before = after.copy()
        before[28:36] += 50
        return dwell_pb2.RangeDopplerMap(
            time_ns=time_ns, doppler_bins=64, range_bins=2048, first_doppler_hz=-640, doppler_step_hz=20,
            first_range_m=4600, range_step_m=0.4, db_per_count=0.5, before=before.tobytes(), after=after.tobytes())


def status(time_ns, health):
    conditions = HEALTHS[health]
    return status_pb2.Status(
        time_ns=time_ns, real_time_margin=3.4, latency_s=0.042, pulses_missing=1234, conditions=conditions,
        warnings=[MARKUP] if health == "older" else [condition["text"] for condition in conditions],
        stages=[{"stage": "range", "busy_s": 3}, {"stage": "clutter", "busy_s": 1}],
        channels=[{"received": 9000, "alive": True, "gain_db": 0.5, "phase_deg": -12},
                  {"received": 7766, "missing": 1234, "late": 2, "gain_db": -0.5, "phase_deg": 12,
                   "alive": health != "older"}])


def main():
    processor, scene = FakeProcessor(sys.argv[1]), Scene(int(sys.argv[2]), float(sys.argv[3]))
    processor.wait_for("dwell", "track", "image", "truth", "status", "roads")
    processor.publish("roads", scene.roads())
    health, scans, time_ns = "older", False, START_NS
    processor.publish("image", scene.image(256, 4))
    for step in itertools.count():
        for notice in processor.notices():
            print(notice, flush=True)
        if select.select([sys.stdin], [], [], 0)[0]:
            word = sys.stdin.readline().strip()
            health, scans = word if word in HEALTHS else health, scans or word == "scan"
        if step % 5 == 0:
            processor.publish("status", status(time_ns, health))
        time.sleep(0.1)
        if health == "silent":
            continue
        tracks = [scene.track(index, step / 10) for index in range(len(scene.starts))]
        time_ns = tracks[0].time_ns
        processor.publish("truth", truth_pb2.Truth(time_ns=time_ns, targets=[{"position": tracks[0].position}]))
        processor.publish("dwell", scene.dwell(tracks, step % 7 if scans else None))
        for track in tracks:
            processor.publish("track", track)
        if "map" in processor.topics:
            processor.publish("map", scene.map(time_ns))
        if "chip" in processor.topics:
            processor.publish("chip", scene.image(32, 0.5, track_id=2, time_ns=time_ns))


if __name__ == "__main__":
    main()
