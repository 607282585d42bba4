"""Simulates, processes and scores scenes over many seeds and radars, and prints the mean and the worst."""
import argparse
import hashlib
import json
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional

from accuracy_scenes import PAPERS, SCENES
from commits import ROOT, build_commit

Score = dict[str, Any]


@dataclass
class Figure:
    title: str
    of: Callable[[Score], Optional[float]]
    worst: Callable[..., Any]
    form: str


def ratio(part: float, whole: float) -> Optional[float]:
    return part / whole if whole else None


def ids_each(score: Score) -> Optional[float]:
    counts = [len(target["track_ids"]) for target in score["targets"] if target["track_ids"]]
    return ratio(sum(counts), len(counts))


FIGURES = {
    "tracked": Figure("time in the beam with a right track", lambda s: s["tracked_share"], min, ".1%"),
    "lost": Figure("targets lost, wholly or partly", lambda s: ratio(
        s["lost"] + s["partly_lost"], s["lost"] + s["partly_lost"] + s["tracked"]), max, ".1%"),
    "wrong": Figure("tracks shown that are wrong", lambda s: s["tracks"]["wrong_share"], max, ".1%"),
    "ids": Figure("ids for each target", ids_each, max, ".2f"),
    "gospa": Figure("GOSPA over that of no tracks", lambda s: ratio(
        s["gospa"]["total_m"], s["gospa"]["with_no_tracks_m"]), max, ".2f"),
    "position": Figure("position of right tracks, rms m", lambda s: s["position_rms_m"], max, ".1f"),
    "velocity": Figure("velocity of right tracks, rms m/s", lambda s: s["velocity_rms_mps"], max, ".2f"),
    "position_coverage": Figure("positions inside the 95% ellipse", lambda s: s["position_coverage"], min, ".0%"),
    "velocity_coverage": Figure("velocities inside the 95% ellipse", lambda s: s["velocity_coverage"], min, ".0%"),
    "detected": Figure("detection rate", lambda s: s["detections"]["rate"], min, ".1%"),
    "wrong_lobes": Figure("detections in a wrong lobe", lambda s: ratio(
        s["detections"]["wrong_lobes"], s["detections"]["of_targets"]), max, ".1%"),
    "false_alarms": Figure("false alarms in a million cells",
                           lambda s: 1e6 * (s["detections"]["false_alarm_rate"] or 0), max, ".1f"),
}
LAST_ERRORS = ("position_error_m", "radial_error_mps", "ground_range_error_mps", "cross_range_error_mps",
               "normal_error_mps")


def call(*words: Any) -> str:
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, words))}\n{done.stderr}")
    return done.stdout


def flags(assignments: list[str]) -> list[str]:
    return [word for assignment in assignments for word in ("--set", assignment)]


def digest_of_flights() -> str:
    """It changes with anything that could change a simulated flight."""
    paths = [*ROOT.glob("tools/simulate/*"), *ROOT.glob("config/*/*.toml"), Path(__file__).with_stem("accuracy_scenes")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


@dataclass
class Bench:
    """`own` simulates and scores, so that every program is measured by one rule on the same pulses."""
    own: Path
    folder: Path
    assignments: list[str]

    def flight(self, name: str, seed: int) -> tuple[Path, str]:
        folder = self.folder / f"{name}-{seed}"
        folder.mkdir(parents=True, exist_ok=True)
        flight = {**SCENES, **PAPERS}[name](seed, folder)
        path = folder / f"{hashlib.sha256(repr(self.assignments).encode()).hexdigest()[:8]}.mcap"
        if not path.exists():
            call(self.own, "simulate", flight.scene, "--seed", seed, "-o", path,
                 *flags(flight.assignments + self.assignments))
        return path, flight.note

    def config_for(self, program: Path, flight: Path, assignments: list[str], path: Path) -> Path:
        """With no imaging, and without the keys that an older program does not know."""
        assignments = [*assignments, "image="]
        while True:
            path.write_text(call(self.own, "info", flight, "--print-config", *flags(assignments)))
            refusal = subprocess.run([program, "check", path], capture_output=True, text=True).stderr
            if not (unknown := re.search(r"(\S+) is not a known (key|table)", refusal)):
                return path
            assignments.append(f"{unknown[1]}=")

    def scores(self, name: str, seed: int, programs: list[Path], assignments: list[str]) -> list[Score]:
        flight, note = self.flight(name, seed)
        found = []
        for program in programs:
            with tempfile.TemporaryDirectory() as scratch:
                reports = Path(scratch) / "reports.mcap"
                config = self.config_for(program, flight, assignments, Path(scratch) / "radar.toml")
                call(program, "process", flight, "--config", config, "--threads", 1, "-o", reports)
                found.append({**json.loads(call(self.own, "score", reports, "--json")), "seed": seed, "note": note})
        print(f"{name} {seed}{note and f' ({note})'}: {found[0]['verdict']}", file=sys.stderr, flush=True)
        return found


def summary(scores: list[Score], key: str) -> Optional[tuple[float, float, int]]:
    """The mean, the worst, and the seed of that."""
    figure = FIGURES[key]
    known = [(value, score["seed"]) for score in scores if (value := figure.of(score)) is not None]
    if not known:
        return None
    worst, seed = figure.worst(known, key=lambda each: each[0])
    return statistics.fmean(value for value, _ in known), worst, seed


def print_scene(name: str, columns: list[list[Score]], titles: list[str]) -> None:
    print(f"\n{f'{name}, {len(columns[0])} seeds':<38}" + "".join(f"{title:>28}" for title in titles))
    print(" " * 38 + f"{'mean':>12}{'worst':>9}{'seed':>7}" * len(columns))
    for key, figure in FIGURES.items():
        cells = (summary(scores, key) for scores in columns)
        print(f"{figure.title:<38}" + "".join(
            f"{cell[0]:>12{figure.form}}{cell[1]:>9{figure.form}}{cell[2]:>7}" if cell else f"{'-':>28}"
            for cell in cells))
    print(f"{'seeds with a fault':<38}" + "".join(
        f"{sum(bool(score['faults']) for score in scores):>12}{'':>16}" for scores in columns), flush=True)


def print_last_errors(scores: list[Score], title: str) -> None:
    """The papers give each target's error at the end of its track."""
    print(f"\n{title}: rms and worst at the last detection\n{'target':>6}{'tracked':>8}"
          + "".join(f"{key.replace('_error', ''):>20}" for key in LAST_ERRORS))
    for name in sorted({target["name"] for score in scores for target in score["targets"]}, key=int):
        lasts = [target["last_detection"] for score in scores for target in score["targets"]
                 if target["name"] == name and target["last_detection"]]
        errors = ([abs(last[key]) for last in lasts] or [math.nan] for key in LAST_ERRORS)
        print(f"{name:>6}{len(lasts):>8}" + "".join(
            f"{math.hypot(*each) / math.sqrt(len(each)):>11.4f}{max(each):>9.4f}" for each in errors))
    for key in ("track_position_m", "track_velocity_mps"):
        ratios = [score["errors"][key]["over_sigma"] for score in scores if score["errors"][key]] or [math.nan]
        print(f"{key}: error over stated sigma {statistics.fmean(ratios):.2f}, and at worst {max(ratios):.2f}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/dev/accuracy", description=__doc__)
    parser.add_argument("scenes", nargs="*", metavar="SCENE",
                        help=f"{', '.join(SCENES)} (the default is these); or {', '.join(PAPERS)}")
    parser.add_argument("--seeds", type=int, help="for each scene; by default 8, and 16 of radars")
    parser.add_argument("--first-seed", type=int, default=1, help="to judge a change on seeds that it was not made on")
    parser.add_argument("--against", metavar="COMMIT", help="also build that commit, and give it the same flights")
    parser.add_argument("--commit", help="build this commit, and judge it in place of the working tree")
    parser.add_argument("--set", action="append", default=[], metavar="TABLE.KEY=VALUE",
                        help="change the config that processes the flights")
    parser.add_argument("--set-scene", action="append", default=[], metavar="TABLE.KEY=VALUE",
                        help="change the flights")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every score")
    arguments = parser.parse_args()
    if unknown := set(arguments.scenes) - {*SCENES, *PAPERS}:
        parser.error(f"there is no scene {', '.join(sorted(unknown))}")
    if arguments.first_seed < 1 or (arguments.seeds is not None and arguments.seeds < 1):
        parser.error("--seeds and --first-seed count from 1")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    # Simulating takes ten times as long as processing, so the flights are kept until they could differ.
    folder = ROOT / "build" / "accuracy" / digest_of_flights()
    for stale in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(stale)
    bench = Bench(ROOT / "build" / "sarflow", folder, arguments.set_scene)
    programs = {arguments.commit or "working tree": build_commit(arguments.commit) if arguments.commit else bench.own}
    if arguments.against:
        programs[arguments.against] = build_commit(arguments.against)
    everything = {}
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for name in arguments.scenes or SCENES:
            count = arguments.seeds or (16 if name == "radars" else 8)
            rows = pool.map(lambda seed: bench.scores(name, seed, list(programs.values()), arguments.set),
                            range(arguments.first_seed, arguments.first_seed + count))
            everything[name] = columns = dict(zip(programs, map(list, zip(*rows))))
            print_scene(name, list(columns.values()), list(columns))
            for title, scores in columns.items() if name in PAPERS else ():
                print_last_errors(scores, title)
    if arguments.json:
        arguments.json.write_text(json.dumps(everything))


if __name__ == "__main__":
    try:
        main()
    except RuntimeError as error:
        sys.exit(str(error))
