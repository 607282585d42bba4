"""The shares of a run's CPU time that only one thread at a time can do. The largest caps the cores of use."""
import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

Shares = dict[str, float]


def from_file(program: Path, config: Path, recording: Path) -> Shares:
    """The graph's serial nodes and the feeding thread, as `sarflow check` measures them."""
    said = subprocess.run([program, "-q", "check", config, "--with", recording], capture_output=True, text=True)
    line = re.search(r"(?m)^Serial parts.*", said.stdout)
    if not line:
        raise RuntimeError(f"sarflow check measured no serial parts of {recording}: {said.stderr}")
    return {name: float(percent) / 100 for name, percent in re.findall(r"(\w+) ([\d.]+)%", line[0])}


def on_free_ports(config: str) -> str:
    """A workload's config, with its sockets on loopback ports that nothing else uses."""
    with ExitStack() as probes:
        def endpoint() -> str:
            port = probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            return f"endpoint = 'tcp://127.0.0.1:{port}'"

        channels = re.sub(r"\{ transmit_m", lambda _: f"{{ {endpoint()}, transmit_m", config)
        others = f"nav.{endpoint()}\npublish.{endpoint()}\ningest.overload = 'block'\n"
    return others + channels


def cpu_times_s(pid: int) -> tuple[float, dict[str, float]]:
    """Of the whole process; and of its feeding thread, which is the first, and each of ZeroMQ's."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    threads = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        try:
            name = "feeder" if task.name == str(pid) else (task / "comm").read_text().strip()
            if name == "feeder" or name.startswith("ZMQbg/IO"):
                threads[name] = 1e-9 * int((task / "schedstat").read_text().split()[0])
        except (FileNotFoundError, ProcessLookupError):  # A helper thread has just ended.
            pass
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), threads


def from_sockets(program: Path, config: Path, recording: Path, pulses_per_packet: int) -> Shares:
    """The feeding thread and the busiest of ZeroMQ's, while the recording is replayed over TCP."""
    with tempfile.TemporaryDirectory() as folder:
        live, log = Path(folder) / "radar.toml", Path(folder) / "log"
        live.write_text(on_free_ports(config.read_text()))
        # With as many threads as channels, each has its own of ZeroMQ's, as on a ground station.
        with log.open("w") as errors, subprocess.Popen([program, "run", live, "--set", "compute.threads=4"],
                                                       stdout=subprocess.DEVNULL, stderr=errors) as processor:
            try:
                while "listening" not in log.read_text():
                    if processor.poll() is not None:
                        raise RuntimeError(f"sarflow run failed: {log.read_text()}")
                    time.sleep(0.05)
                first_s, first_threads = cpu_times_s(processor.pid)
                subprocess.run([program, "-q", "replay", recording, "--config", live, "--speed", "0", "--no-end",
                                "--pulses-per-packet", str(pulses_per_packet)], check=True)
                # The sockets still hold pulses when the sender ends.
                last_s, all_s = -1.0, first_s
                while all_s - last_s > 0.015:
                    time.sleep(0.2)
                    last_s, (all_s, threads) = all_s, cpu_times_s(processor.pid)
            finally:
                processor.terminate()
    shares = {name: (time_s - first_threads[name]) / (all_s - first_s) for name, time_s in threads.items()}
    return {"feeder": shares.pop("feeder"), "ZeroMQ": max(shares.values())}
