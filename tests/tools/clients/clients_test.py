"""The example clients and the metrics endpoint, with the real processor between them."""
import http.client
import sys
import unittest

import numpy as np
import zmq
from harness import PATIENCE_S, PROGRAM, ROOT, ProgramTest, eventually, free_ports
from prometheus_client.parser import text_string_to_metric_families
from sarflow.v1 import input_pb2

CLIENTS = ROOT / "tools" / "clients"
LIGHT_MPS, CARRIER_HZ, BANDWIDTH_HZ, PRF_HZ = 299_792_458, 10e9, 30e6, 2000
RECEIVERS_M = [-0.2, 0.0, 0.3]
PULSES, SAMPLES = 2048, 256
EQUATOR_M, MERIDIAN_M = 6_378_137, 6_335_439.3  # the ellipsoid's radii of curvature at latitude 0
START_NS = 1_700_000_000 * 10**9


def write_flight(path):
    """Northwards over the equator at 100 m/s and 3000 m, past a target 4 km to the east that drives east at 10 m/s."""
    times_s = (np.arange(PULSES) - PULSES / 2) / PRF_HZ
    east_m = 4000 + 10 * times_s
    height_m = 3000 + east_m**2 / (2 * EQUATOR_M)
    legs_m = [np.sqrt(east_m**2 + (100 * times_s + ahead_m)**2 + height_m**2) for ahead_m in [0, *RECEIVERS_M]]
    delays_s = (legs_m[0] + np.array(legs_m[1:]))[..., None] / LIGHT_MPS
    first_delay_s = 2 * 4400 / LIGHT_MPS
    echo = np.sinc(np.arange(SAMPLES) - BANDWIDTH_HZ * (delays_s - first_delay_s))
    noise = np.random.default_rng(1).normal(size=(*echo.shape, 2)) @ [1, 1j]

    fix_times_s = np.arange(-0.6, 0.6, 0.01)
    nav = np.zeros((len(fix_times_s), 9))
    nav[:, 0] = np.degrees(100 * fix_times_s / (MERIDIAN_M + 3000))
    nav[:, 2:4] = 3000, 100
    np.savez(path, cube=3 * echo * np.exp(-2j * np.pi * CARRIER_HZ * delays_s) + noise, delay_s=first_delay_s, nav=nav,
             time_ns=START_NS + np.rint(times_s * 1e9).astype(int),
             nav_time_ns=START_NS + np.rint(fix_times_s * 1e9).astype(int))


class Clients(ProgramTest):
    def setUp(self):
        self.metrics_port, *ports = free_ports(3 + len(RECEIVERS_M))
        self.publish, self.nav, *self.channels = [f"tcp://127.0.0.1:{port}" for port in ports]
        self.flight, self.config = self.folder() / "flight.npz", self.folder() / "radar.toml"
        write_flight(self.flight)
        self.config.write_text(f"""
            radar = {{waveform = "compressed", carrier_hz = {CARRIER_HZ}, prf_hz = {PRF_HZ}, \
                      bandwidth_hz = {BANDWIDTH_HZ}, samples = {SAMPLES}}}
            antenna = {{look = "right", beamwidth_deg = 5}}
            scene = {{latitude_deg = 0, longitude_deg = 0, height_m = 0}}
            window = {{pulses = 128, hop = 64}}
            detect = {{}}
            nav.endpoint = "{self.nav}"
            publish.endpoint = "{self.publish}"
            metrics.listen = "127.0.0.1:{self.metrics_port}"
            """ + "".join(f'[[channel]]\nendpoint = "{endpoint}"\ntransmit_m = [0, 0, 0]\nreceive_m = [{m}, 0, 0]\n'
                          for endpoint, m in zip(self.channels, RECEIVERS_M)))
        self.processor = self.start(PROGRAM, "run", self.config)
        self.processor.says("/metrics")

    def send(self, nav):
        return self.start(sys.executable, CLIENTS / "send_cube.py", self.flight, "--nav", nav,
                          "--channels", *self.channels)

    def scrape(self):
        connection = http.client.HTTPConnection("127.0.0.1", self.metrics_port, timeout=PATIENCE_S)
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
        connection.close()
        return {(sample.name, *sample.labels.values()): sample.value
                for family in text_string_to_metric_families(text) for sample in family.samples}

    def test_a_cube_goes_in_and_its_target_comes_out_as_a_track(self):
        printer = self.start(sys.executable, CLIENTS / "print_tracks.py", self.publish)
        eventually(printer.out.read_text)
        self.send(self.nav).ends_with(0)
        self.processor.ends_with(0)
        printer.ends_with(0)

        updates = [line.split() for line in printer.out.read_text().splitlines()[1:]]
        self.assertEqual(len({update[1] for update in updates}), 1)
        _, _, latitude_deg, longitude_deg, speed_mps, heading_deg, state = updates[-1]
        self.assertEqual(state, "closed")
        self.assertAlmostEqual(np.radians(float(latitude_deg)) * MERIDIAN_M, 0, delta=15)
        self.assertAlmostEqual(np.radians(float(longitude_deg)) * EQUATOR_M, 4005, delta=5)
        self.assertAlmostEqual(float(speed_mps), 10, delta=0.5)
        self.assertAlmostEqual(float(heading_deg), 90, delta=10)

    def test_metrics_count_what_was_sent(self):
        # The nav goes through a relay that holds back End, so that the processor stays up to be asked.
        with zmq.Context() as context, context.socket(zmq.PULL) as near, context.socket(zmq.PUSH) as far:
            near.rcvtimeo = 1000 * PATIENCE_S
            near.bind("tcp://127.0.0.1:*")
            far.connect(self.nav)
            far.send(b"\xff")
            sender = self.send(near.last_endpoint.decode())
            while not input_pb2.Packet.FromString(packet := near.recv()).HasField("end"):
                far.send(packet)
            sender.ends_with(0)
            expected = {("sarflow_pulses_received_total", "2"): PULSES, ("sarflow_nav_rejected_total",): 1,
                        ("sarflow_packets_rejected_total", "0", "late"): 0}
            eventually(lambda: (values := self.scrape()).items() >= expected.items()
                       and values["sarflow_latency_seconds_count", ] >= PULSES // 64 - 2)

        values = self.scrape()
        buckets = [value for key, value in values.items() if key[0] == "sarflow_latency_seconds_bucket"]
        self.assertEqual(buckets, sorted(buckets))
        self.assertEqual(values["sarflow_latency_seconds_bucket", "+Inf"], values["sarflow_latency_seconds_count", ])
        self.assertGreater(values["sarflow_blocks_capacity", ], 0)
        self.assertGreater(sum(value for key, value in values.items() if "stage_busy" in key[0]), 0)

        second = self.start(PROGRAM, "run", self.config)
        second.ends_with(1)
        second.says("Change metrics.listen")


if __name__ == "__main__":
    unittest.main()
