#!/usr/bin/python3
"""Runs clang-tidy on the project's sources, or on those named, and remembers which passed.

A pass is keyed on the contents of the source, of every project header that it includes, and of the checks.
"""
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sarflow" / "tidy"
GCC_ONLY = {"-fcx-limited-range"}
INCLUDE = re.compile(r'^(?:#include|import) "([^"]+)"', re.MULTILINE)


def inputs(source: Path, found: set[Path]) -> set[Path]:
    """The source and the project's files that it includes. A schema stands for its generated header."""
    if source not in found:
        found.add(source)
        for name in INCLUDE.findall(source.read_text()):
            for path in (ROOT / name, ROOT / "include" / name, ROOT / "proto" / name.replace(".pb.h", ".proto")):
                if path.is_file():
                    inputs(path, found)
    return found


def check(source: Path, command: str, version: bytes) -> bool:
    digest = hashlib.sha256(version)
    for path in sorted(inputs(source, {ROOT / ".clang-tidy"})):
        digest.update(path.read_bytes())
    mark = PASSED / digest.hexdigest()
    if mark.exists():
        return True
    words = shlex.split(command)
    flags = [word for word in words[1:words.index("-o")] if word not in GCC_ONLY]
    result = subprocess.run(["clang-tidy", "--quiet", str(source), "--", *flags], capture_output=True, text=True)
    if result.returncode:
        print(result.stdout or result.stderr, flush=True)
        return False
    mark.touch()
    return True


def main() -> int:
    commands = {Path(entry["file"]): entry["command"]
                for entry in json.loads((ROOT / "build" / "compile_commands.json").read_text())
                if ROOT / "build" not in Path(entry["file"]).parents}
    wanted = [Path(name).resolve() for name in sys.argv[1:]] or [ROOT]
    sources = [source for source in commands if any(source.is_relative_to(path) for path in wanted)]
    version = subprocess.run(["clang-tidy", "--version"], capture_output=True, check=True).stdout
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda source: check(source, commands[source], version), sources))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
