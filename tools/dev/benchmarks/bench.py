"""Measures the chain against its bare FFTs, against its peers, and against itself at other sizes.

Every round runs each measurement once, so that a slow spell of the machine falls on all alike. A figure is the median,
over the rounds, of a ratio taken within a round.
"""
import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional

import serial_shares
from commits import ROOT, build_commit

HERE = Path(__file__).resolve().parent
SARFLOW = ROOT / "build" / "sarflow"
PROGRAMS = ROOT / "build" / "tools" / "dev" / "benchmarks"
WORK = ROOT / "build" / "bench"

Round = dict[str, float]

COMPARED = {"x-band": "X-band", "thz": "THz", "array": "16 channels", "motorway": "Motorway", "shipping": "Shipping",
            "street": "THz street", "drone": "A 24 GHz drone", "square": "A 1024-cell square from 8,192 pulses",
            "video": "Video at four frames an aperture"}


@dataclass
class Recording:
    path: Path
    config: Path
    samples: float


def simulate(name: str, workload: str, **changes: float) -> Recording:
    """A workload's recording with some keys changed. It is made again only when the files that describe it change."""
    texts = {file: (HERE / "workloads" / file).read_text() for file in (f"{workload}.toml", f"{workload}-scene.toml")}
    for key, value in changes.items():
        texts = {file: re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text) for file, text in texts.items()}
    folder = WORK / name
    folder.mkdir(parents=True, exist_ok=True)
    recording = folder / "input.mcap"
    for file, text in texts.items():
        if not (folder / file).exists() or (folder / file).read_text() != text:
            recording.unlink(missing_ok=True)
            (folder / file).write_text(text)
    if not recording.exists():
        subprocess.run([SARFLOW, "simulate", folder / f"{workload}-scene.toml", "-o", recording], check=True)
    config, scene = (tomllib.loads(text) for text in texts.values())
    pulses = round(scene["duration_s"] * config["radar"]["prf_hz"])
    return Recording(recording, folder / f"{workload}.toml",
                     pulses * config["radar"]["samples"] * len(config["channel"]))


def on_cpus(count: int) -> Callable[[], None]:
    return lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])


def process(name: str, recording: Recording, threads: int, program: Path = SARFLOW) -> Round:
    """One `sarflow process`, from start to exit, held to as many CPUs as it has threads."""
    with recording.path.open("rb", buffering=0) as file:  # Into the page cache: the disk is not being measured.
        while file.read(1 << 20):
            pass
    start = time.monotonic()
    child = subprocess.Popen([program, "-q", "process", recording.path, "-o", WORK / "output.mcap", "--force",
                              "--threads", str(threads)], preexec_fn=on_cpus(threads))
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"sarflow process failed on {recording.path}")
    wall_s, cpu_s = time.monotonic() - start, usage.ru_utime + usage.ru_stime
    return {f"{name} wall_s": wall_s, f"{name} cpu_s": cpu_s, f"{name} ns": 1e9 * cpu_s / recording.samples,
            f"{name} MB": usage.ru_maxrss / 1024}


def google_benchmark(program: str, pattern: str) -> Round:
    result = subprocess.run([PROGRAMS / program, f"--benchmark_filter={pattern}", "--benchmark_format=json",
                             "--benchmark_min_time=0.2"], capture_output=True, check=True)
    return {run["name"]: 1e9 * run["per_sample"] for run in json.loads(result.stdout)["benchmarks"]}


def peer(name: str, modules: str, script: str, argument: Path) -> Round:
    """A peer's nanoseconds a sample on one CPU; nothing if its modules are not installed."""
    if subprocess.run([sys.executable, "-c", f"import {modules}"], capture_output=True).returncode:
        return {}
    result = subprocess.run([sys.executable, HERE / script, argument], stdout=subprocess.PIPE, check=True,
                            preexec_fn=on_cpus(1), env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})
    return {name: json.loads(result.stdout.splitlines()[-1])["ns_per_sample"]}


def one_round(recordings: dict[str, Recording], older: Optional[Path]) -> Round:
    figures = google_benchmark("transforms_benchmark", "bare_ffts")
    for name, recording in recordings.items():
        figures |= process(name, recording, 1)
        if older and name in COMPARED:
            figures |= process(f"older {name}", recording, 1, older)
    figures |= process("two threads", recordings["x-band"], 2)
    figures |= peer("numpy", "scipy, google.protobuf", "numpy_chain.py", recordings["short"].path)
    figures |= peer("python cube", "sarflow._core", "python_cube.py", recordings["x-band"].path)
    figures |= google_benchmark("stages_benchmark", "x-band/unpack_and_range")
    return figures | peer("gnuradio", "gnuradio.filter", "gnuradio_filter.py", HERE / "workloads" / "x-band.toml")


def print_serial_shares(title: str, recording: Recording, rounds: int) -> None:
    """The median share of each serial part, from a file and from sockets, and the cap that the largest implies."""
    run = (SARFLOW, recording.config, recording.path)
    taken: dict[str, list[serial_shares.Shares]] = {"a file": [], "single pulses": [], "packets of many": []}
    for _ in range(rounds):
        graph = serial_shares.from_file(*run)
        taken["a file"].append(graph)
        # The graph's shares are a little smaller beside the sockets' work, so these caps err on the low side.
        taken["single pulses"].append(graph | serial_shares.from_sockets(*run, pulses_per_packet=1))
        taken["packets of many"].append(graph | serial_shares.from_sockets(*run, pulses_per_packet=32))
    for source, runs in taken.items():
        shares = sorted(((statistics.median(run.get(name, 0) for run in runs), name) for name in runs[0]), reverse=True)
        listed = ", ".join(f"{name} {share:.1%}" for share, name in shares if share >= 0.005)
        print(f"{title}, from {source}: a cap of {1 / shares[0][0]:.0f} cores. Serial shares: {listed}", flush=True)


FIGURES: list[tuple[str, str, Optional[str]]] = [
    ("X-band, CPU time over the bare FFTs", "x-band ns", "bare_ffts/x_band"),
    ("THz, the same", "thz ns", "bare_ffts/thz"),
    ("16 channels, the same", "array ns", "bare_ffts/array"),
    ("Throughput over the NumPy chain, one thread each", "numpy", "x-band ns"),
    ("Range compression over GNU Radio's FFT filter", "gnuradio", "x-band/unpack_and_range"),
    ("A cube from Python, CPU time over the command", "python cube", "x-band ns"),
    ("Two threads over one", "x-band wall_s", "two threads wall_s"),
    ("Time for ten times the pulses", "x-band cpu_s", "short cpu_s"),
    ("Time for ten times the samples", "x-band cpu_s", "narrow cpu_s"),
    ("Peak memory, X-band on two threads, MB", "two threads MB", None),
    ("Peak memory for ten times the pulses", "x-band MB", "short MB"),
    ("Time for ten times the targets", "many cpu_s", "few cpu_s"),
    *((f"{title}, CPU nanoseconds a sample", f"{name} ns", None) for name, title in COMPARED.items()),
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/dev/bench", description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="default: %(default)s")
    parser.add_argument("--chain-only", action="store_true", help="leave out the benchmarks of single stages")
    parser.add_argument("--against", metavar="COMMIT", help="also build that commit, and time it in the same rounds")
    arguments = parser.parse_args()

    recordings = {"x-band": simulate("x-band", "x-band"),
                  "short": simulate("short", "x-band", duration_s=0.6556),
                  "narrow": simulate("narrow", "x-band", samples=1638, pulse_s=1e-6, count=2),
                  "thz": simulate("thz", "thz"),
                  "array": simulate("array", "array"),
                  **{name: simulate(name, name)
                     for name in ("motorway", "shipping", "street", "drone", "square", "video")},
                  "many": simulate("many", "traffic"),
                  "few": simulate("few", "traffic", count=50)}
    older = build_commit(arguments.against) if arguments.against else None
    # This tunes the FFT plans.
    one_round(recordings, older)
    rounds = []
    for number in range(arguments.rounds):
        print(f"round {number + 1} of {arguments.rounds}", file=sys.stderr)
        rounds.append(one_round(recordings, older))

    against = [(f"{title}, CPU time over that of {arguments.against}", f"{name} cpu_s", f"older {name} cpu_s")
               for name, title in COMPARED.items() if older]
    for title, over, under in [*FIGURES, *against]:
        values = [figures[over] / (figures[under] if under else 1) for figures in rounds if over in figures]
        spread = f"{statistics.median(values):7.2f}  ({min(values):.2f} to {max(values):.2f})" if values else ""
        print(f"{title:70}{spread or 'the peer is not installed'}", flush=True)
    for name, title in (("motorway", "Motorway"), ("many", "500 targets")):
        print_serial_shares(title, recordings[name], arguments.rounds)
    for source in [] if arguments.chain_only else sorted(HERE.glob("*_benchmark.cpp")):
        subprocess.run([PROGRAMS / source.stem], check=True)


if __name__ == "__main__":
    main()
