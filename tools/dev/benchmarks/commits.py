"""Builds other commits of the program, for the benchmarks to compare with."""
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


def build_commit(commit: str) -> Path:
    """The program as it was at that commit, built by that commit's own script."""
    name = subprocess.check_output(["git", "rev-parse", "--short=7", commit], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / "commits" / name
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run([folder / "tools" / "build"], stdout=sys.stderr, check=True)
    return folder / "build" / "sarflow"
