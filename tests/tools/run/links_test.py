"""A run outlives its surroundings, its links come back, and its memory is bounded."""
import fcntl
import os
import re
import select
import signal
import socket
import subprocess
import threading
import unittest
from pathlib import Path

from sarflow.v1 import image_pb2, input_pb2, status_pb2

from bench import END, TOPICS, Bench, messages, windows_in
from harness import PATIENCE_S, PROGRAM, eventually, unless_sanitized


def peak_mb(child):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{child.pid}/status").read_text())[1]) / 1000


def unread_bytes(port):
    """Of each connection to a port on loopback, what the kernel holds at the listening end."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
    return [int(row[4].split(":")[1], 16) for row in rows if row[1] == f"0100007F:{port:04X}" and row[3] != "0A"]


class Tunnel:
    """Passes connections on. After cut(), those that are open fall silent with no FIN, as after a power cut."""

    def __init__(self, test, port, target):
        self.door, self.target = test.enterContext(socket.create_server(("127.0.0.1", port))), target
        self.partners, self.open = {}, True
        thread = threading.Thread(target=self.serve)
        thread.start()
        test.addCleanup(thread.join)
        test.addCleanup(setattr, self, "open", False)

    def cut(self):
        self.partners = {}

    def serve(self):
        ends = []
        while self.open:
            partners = self.partners
            for ready in select.select([self.door, *partners], [], [], 0.05)[0]:
                if ready is self.door:
                    near, far = self.door.accept()[0], socket.create_connection(("127.0.0.1", self.target))
                    self.partners.update({near: far, far: near})
                    ends += near, far
                elif data := ready.recv(65536):
                    partners[ready].sendall(data)
                else:
                    partners.pop(partners.pop(ready))
                    break
        for end in ends:
            end.close()


class Surroundings(Bench):
    def test_a_log_that_is_closed_or_full_and_a_hang_up_do_not_stop_the_run(self):
        flight = self.simulate("in.mcap", 0.2)
        for closed in (True, False):
            with self.subTest(closed=closed):
                reader, writer = os.pipe()
                os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
                os.close(reader) if closed else self.addCleanup(os.close, reader)
                processor = self.enterContext(
                    subprocess.Popen([PROGRAM, "run", "radar.toml"], cwd=self.here, stderr=writer))
                self.addCleanup(processor.kill)
                os.close(writer)
                radar = self.radar()
                radar["input/nav"].send(b"\xff")
                self.status_when(lambda status: status.packets_rejected == 1)
                processor.send_signal(signal.SIGHUP)
                self.send(radar, flight)
                self.assertEqual(processor.wait(PATIENCE_S), 0)

    @unless_sanitized
    def test_threads_that_cannot_be_had_are_refused(self):
        self.simulate("in.mcap", 0.2)
        limited = ["sh", "-c", 'ulimit -s 8192 && ulimit -v 1000000 && exec "$0" "$@"']
        said = self.sarflow("run", "radar.toml", "--threads", "1024", code=1, prefix=limited)
        self.assertIn("Lower compute.threads", said)
        # Near the limit, the stacks fit and what the threads then allocate may not.
        for threads in range(10, 100, 10):
            words = [*limited, PROGRAM, "process", "in.mcap", "-o", f"{threads}.mcap", "--threads", str(threads)]
            result = subprocess.run(words, cwd=self.here, capture_output=True, text=True, timeout=PATIENCE_S)
            self.assertIn(result.returncode, (0, 1), result.stderr)


class Flights(Bench):
    def test_it_ends_with_the_channels_though_nav_goes_on(self):
        flight = self.simulate("in.mcap", 0.5)
        self.configure("[ingest]\ntimeout_s = 0.2")
        processor, radar = self.launch(), self.radar()
        self.send(radar, flight, end=False)
        fix = input_pb2.Packet.FromString([data for topic, data in messages(flight) if topic == "input/nav"][-2])
        nav = radar.pop("input/nav")
        for port in radar.values():
            port.send(END)

        def has_ended():
            fix.nav.time_ns += 50_000_000
            nav.send(fix.SerializeToString())
            return processor.poll() is not None

        eventually(has_ended)
        processor.ends_with(0)
        processor.says(f"{windows_in(0.5)} windows processed and 0 dropped")

    def test_a_flight_that_follows_the_channels_end_is_processed(self):
        first, second = self.simulate("a.mcap", 0.5), self.simulate("b.mcap", 0.5, start_s=1767272400)
        self.configure("[ingest]\ntimeout_s = 60\n[record]\npath = 'both.mcap'")
        processor, radar = self.launch(), self.radar()
        self.send(radar, first, end=False)
        for topic in list(radar)[:3]:
            radar[topic].send(END)
        self.status_when(lambda status: status.windows_processed == windows_in(0.5))
        self.send(radar, second)
        processor.ends_with(0)
        self.sarflow("process", "both.mcap", "-o", "again.mcap")
        for status in map(self.last_status, ("both.mcap", "again.mcap")):
            self.assertEqual((status.windows_processed, status.packets_rejected), (2 * windows_in(0.5), 0))

    def test_a_sender_waits_for_the_packets_of_the_one_before(self):
        first, second = self.simulate("a.mcap", 3), self.simulate("b.mcap", 1, start_s=1767265200)
        # Both radars have shaken hands when the processor is stopped, and have packets waiting when it goes on.
        self.configure("[ingest]\ntimeout_s = 60\n[record]\npath = 'both.mcap'")
        processor, old, new = self.launch(), self.radar(), self.radar()
        packets = [(topic, data) for topic, data in messages(first) if topic in old and data != END]
        for topic, data in packets[:600]:
            old[topic].send(data)
        self.status_when(lambda status: status.pulses_received + status.nav.received == 600)
        for port in new.values():
            port.send(b"\xff")
        self.status_when(lambda status: status.packets_rejected == 4)
        rest = iter(packets[600:])
        for _, (topic, data) in zip(range(600), rest):
            old[topic].send(data)
        self.status_when(lambda status: status.pulses_received + status.nav.received == 1200)
        processor.send_signal(signal.SIGSTOP)
        for topic, data in rest:
            old[topic].send(data)
        self.send(new, second)
        eventually(lambda: all(sum(count > 0 for count in unread_bytes(port)) == 2 for port in self.ports[:4]))
        processor.send_signal(signal.SIGCONT)
        processor.ends_with(0)
        status = self.last_status("both.mcap")
        self.assertEqual((status.windows_processed, status.restarts, status.packets_rejected, status.pulses_missing),
                         (windows_in(3) + windows_in(1), 1, 4, 0))

    def test_senders_that_share_a_stream_do_not_wait_for_each_other(self):
        flight = self.simulate("in.mcap", 1)
        self.configure("[ingest]\ntimeout_s = 60")
        self.launch()
        first, second = self.radar(), self.radar()
        packets = [(topic, data) for topic, data in messages(flight) if topic in TOPICS and data != END]
        sent = 0

        def send(radar, some):
            nonlocal sent
            for topic, data in some:
                radar[topic].send(data)
            sent += len(some)
            self.status_when(lambda status: status.pulses_received + status.nav.received == sent)

        send(first, packets[:600])
        # The second has every other pulse, and joins further behind than senders may be to count as in step.
        # The first must not fall silent, or the turn would simply pass.
        own, shared = [], []
        for topic, data in packets[600:750]:
            (shared if input_pb2.Packet.FromString(data).pulse.index % 2 else own).append((topic, data))
        send(first, own)
        for topic, data in shared:
            second[topic].send(data)
        repeats = dict(own)
        with self.subscriber("status") as statuses:
            def has_all():
                for topic, data in repeats.items():
                    first[topic].send(data)
                status = statuses.poll(0) and status_pb2.Status.FromString(statuses.recv_multipart()[1])
                return status and status.pulses_received + status.nav.received == 750 and status

            self.assertEqual(eventually(has_all).pulses_missing, 0)


class Clients(Bench):
    def test_a_client_hears_again_after_a_power_cut(self):
        processor, tunnel = self.launch(), Tunnel(self, self.ports[5], self.ports[4])
        watch = self.start(PROGRAM, "watch", f"tcp://127.0.0.1:{self.ports[5]}", "--json")
        eventually(lambda: '"sequence":"3"' in watch.out.read_text())
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        timers = [row[5][:2] for row in rows if row[2] == f"0100007F:{self.ports[5]:04X}"]
        self.assertIn("02", timers, "no keep-alive timer runs")
        tunnel.cut()
        processor.kill()
        processor.wait()
        self.launch()
        self.radar()["input/nav"].send(b"\xff")
        eventually(lambda: '"packets_rejected":"1"' in watch.out.read_text())

    def test_a_refused_sender_and_subscriber_get_in_once_their_key_is_listed(self):
        self.simulate("in.mcap", 0.2)
        keys = {name: self.sarflow("-q", "keygen", name).strip() for name in ("processor", "console", "other")}
        access = "--key", "console.key", "--server-key", "processor.pub"
        self.configure(f"[access]\nkey_file = 'processor.key'\nclients = ['{keys['other']}']")
        processor = self.launch()
        watch = self.start(PROGRAM, "watch", self.publish, "--json", *access, cwd=self.here)
        replay = self.start(PROGRAM, "replay", "in.mcap", "--no-end", *access, cwd=self.here)
        eventually(lambda: processor.err.read_text().count("refused a client") >= 5)
        processor.terminate()
        processor.ends_with(0)
        self.assertEqual(watch.out.read_text(), "")
        self.configure(f"[access]\nkey_file = 'processor.key'\nclients = ['{keys['console']}']")
        self.launch()
        replay.ends_with(0)
        eventually(lambda: '"pulses_received":"480"' in watch.out.read_text())


@unless_sanitized
class Memory(Bench):
    IMAGES = "[image]\nshape = [256, 256]\naperture_pulses = 4\n"

    def test_a_stalled_subscriber_and_a_stalled_client_hold_bounded_bytes(self):
        flight = self.simulate("in.mcap", 2)
        self.configure("queue_mb = 32\n" + self.IMAGES)
        processor = self.launch()
        stalled, healthy = self.subscriber("image", rcvhwm=1), self.subscriber("image")
        # Nobody reads what this client prints, so it stalls at its first image.
        words = [PROGRAM, "watch", self.publish, "--json", "--topic", "image", "--topic", "status"]
        client = self.enterContext(subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.addCleanup(client.kill)
        client.stdout.readline()
        self.status_when(lambda status: status.sequence > 5)
        before_mb = peak_mb(processor), peak_mb(client)
        self.send(self.radar(), flight, end=False)
        for sequence in range(380):  # 200 MB
            self.assertEqual(image_pb2.Image.FromString(healthy.recv_multipart()[1]).sequence, sequence)
        self.assertEqual(processor.err.read_text().count("a subscriber was cut off"), 2)
        self.assertLess(peak_mb(processor) - before_mb[0], 32 + 40)
        self.assertLess(peak_mb(client) - before_mb[1], 34 + 20)
        stated_mb = float(re.search(r"at most (\d+) MB", self.sarflow("check", "radar.toml"))[1])
        self.assertLess(peak_mb(processor), stated_mb)

        # It comes back by itself once it reads again.
        stalled.subscribe("status")
        while stalled.recv_multipart()[0] != b"status":
            pass

    def test_small_packets_take_what_the_queue_says(self):
        os.mkfifo(self.here / "disk")
        self.addCleanup(os.close, os.open(self.here / "disk", os.O_RDONLY | os.O_NONBLOCK))
        self.configure("[ingest]\noverload = 'drop'\n[record]\npath = 'disk'")
        processor = self.launch()
        before_mb, port, count = peak_mb(processor), self.radar()["input/channel/0"], 8000
        for _ in range(count):
            port.send(b"\xff" * 500)
            select.select([], [], [], 2e-4)  # So that most arrive alone, each in a receive buffer of its own.
        status = self.status_when(lambda status: status.packets_rejected == count)
        self.assertGreater(status.record_queue_bytes, count * 500 * 0.8)
        self.assertLess(peak_mb(processor) - before_mb, 1.5e-6 * status.record_queue_bytes + 12)


if __name__ == "__main__":
    unittest.main()
