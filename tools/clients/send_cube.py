#!/usr/bin/python3
"""Sends a NumPy cube and its nav into the ports of `sarflow run`. See docs/outputs.md for the set-up.

The .npz file holds:
  cube         complex, channels x pulses x samples
  time_ns      integer, one for each pulse: nanoseconds since the Unix epoch
  delay_s      one value, or one for each pulse
  nav_time_ns  integer, one for each fix, ascending; the fixes must cover the pulses' times
  nav          fixes x 9: latitude_deg, longitude_deg, height_m, north_mps, east_mps, down_mps,
               roll_deg, pitch_deg, yaw_deg
"""
import argparse
import sys

import numpy as np
import zmq
from sarflow.v1 import input_pb2

PATIENCE_MS = 60_000


def nav_packet(time_ns: int, fix: np.ndarray) -> bytes:
    nav = input_pb2.Nav(time_ns=int(time_ns))
    nav.position.latitude_deg, nav.position.longitude_deg, nav.position.height_m = fix[0:3]
    nav.velocity_ned_mps.x, nav.velocity_ned_mps.y, nav.velocity_ned_mps.z = fix[3:6]
    nav.roll_deg, nav.pitch_deg, nav.yaw_deg = fix[6:9]
    return input_pb2.Packet(nav=nav).SerializeToString()


def pulse_packet(channel: int, index: int, time_ns: int, delay_s: float, samples: np.ndarray) -> bytes:
    pulse = input_pb2.Pulse(channel=channel, index=index, time_ns=int(time_ns), delay_s=delay_s,
                            format=input_pb2.SAMPLE_FORMAT_CF32, samples=samples.astype("<c8").tobytes())
    return input_pb2.Packet(pulse=pulse).SerializeToString()


def connect(context: zmq.Context, endpoint: str) -> zmq.Socket:
    socket = context.socket(zmq.PUSH)
    socket.immediate = 1  # Wait for the processor; do not queue for one that is absent.
    socket.sndhwm = 64
    socket.sndtimeo = socket.linger = PATIENCE_MS
    socket.connect(endpoint)
    return socket


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", help="the .npz file")
    parser.add_argument("--nav", required=True, metavar="ENDPOINT", help="the config's nav endpoint")
    parser.add_argument("--channels", required=True, nargs="+", metavar="ENDPOINT", help="in the config's order")
    arguments = parser.parse_args()

    with np.load(arguments.file) as data:
        cube, times_ns, fix_times_ns, fixes = data["cube"], data["time_ns"], data["nav_time_ns"], data["nav"]
        delays_s = np.broadcast_to(data["delay_s"], times_ns.shape)
    if cube.shape[:-1] != (len(arguments.channels), len(times_ns)):
        sys.exit(f"the cube is {cube.shape}, but there are {len(arguments.channels)} ports and {len(times_ns)} times")

    with zmq.Context() as context:
        nav, *channels = [connect(context, endpoint) for endpoint in [arguments.nav, *arguments.channels]]
        sent = 0
        try:
            for index, time_ns in enumerate(times_ns):
                # A pulse waits in the processor for the first fix after it, so that fix goes first.
                while sent < len(fixes) and (sent == 0 or fix_times_ns[sent - 1] <= time_ns):
                    nav.send(nav_packet(fix_times_ns[sent], fixes[sent]))
                    sent += 1
                for channel, socket in enumerate(channels):
                    socket.send(pulse_packet(channel, index, time_ns, delays_s[index], cube[channel, index]))
            for socket in [nav, *channels]:
                socket.send(input_pb2.Packet(end=input_pb2.End()).SerializeToString())
        except zmq.Again:
            sys.exit("the processor takes no packets: is `sarflow run` listening on these endpoints?")
        finally:
            for socket in [nav, *channels]:
                socket.close()


if __name__ == "__main__":
    main()
