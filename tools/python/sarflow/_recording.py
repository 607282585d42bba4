"""Recordings, and what is read from them."""
from __future__ import annotations

import logging
import os
import shutil
import sys
import tempfile
import tomllib
import weakref
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Iterator, Sequence

import numpy as np

from . import _core, _tables
from ._tables import Array

FilePath = str | os.PathLike[str]
Files = FilePath | Sequence[FilePath]


def paths_of(files: Files) -> list[Path]:
    return [Path(file).absolute() for file in ([files] if isinstance(files, (str, os.PathLike)) else files)]


@dataclass(frozen=True, eq=False)
class Pulses:
    """Raw pulses with their nav. `dataclasses.replace` makes a changed copy.

    samples: [pulse, channel, sample], complex; or int16 with a last axis of I and Q. Real with radar.real_samples.
    time: datetime64, or integer nanoseconds since 1970; [pulse] or [pulse, channel].
    delay_s: of sample 0, or the reference delay; one value, [pulse] or [pulse, channel].
    nav: a table with the columns of `Recording.nav`, of which `simulated` may be left out.
    index: [pulse], on which a jump means lost pulses. Left out, it counts from 0.
    squint_deg: for a scanning beam, shaped like `delay_s`.
    """
    samples: Array
    time: Array
    delay_s: Array | float
    nav: Any
    index: Array | None = None
    squint_deg: Array | float | None = None


@dataclass(frozen=True, eq=False)
class Image:
    """A SAR image on its grid: cell (i, j) lies at first_enu_m + i step_enu_m[0] + j step_enu_m[1].

    `origin` is the latitude, longitude and height of ENU's. With `on_ground`, each cell was moved along ENU's up onto
    the ground. A `multilooked` image has amplitudes and no phase. A sample is 0 where no pulse lit its cell.
    """
    samples: Array
    first_enu_m: Array
    step_enu_m: Array
    origin: tuple[float, float, float]
    time: np.datetime64
    first_pulse: int
    pulses: int
    on_ground: bool
    multilooked: bool


def image_of(message: bytes) -> Image:
    fields = _core.decode("Image", message)
    try:
        first, *steps = ([point[axis] for axis in "xyz"] for point in (fields["first_enu_m"], *fields["step_enu_m"]))
        samples = np.frombuffer(fields["samples"], np.complex64).reshape(fields["shape"])
        latitude_deg, longitude_deg, height_m = fields["origin"].values()
    except (AttributeError, TypeError, ValueError) as error:
        raise _core.Error("an Image message is malformed") from error
    return Image(samples, np.array(first), np.array(steps), (latitude_deg, longitude_deg, height_m),
                 np.datetime64(fields["time_ns"], "ns"), fields["first_pulse"], fields["pulses"], fields["on_ground"],
                 fields.get("multilooked", False))


class Output:
    """Where a job writes: the caller's file, or else one that goes when this does."""

    def __init__(self, path: FilePath | None) -> None:
        if path is None:
            folder = tempfile.mkdtemp(prefix="sarflow-")
            weakref.finalize(self, _remove, folder, os.getpid())
            path = Path(folder, "recording.mcap")
        self.path = Path(path).absolute()

    def recording(self) -> Recording:
        recording = Recording(self.path)
        recording._output = self
        return recording


def _remove(folder: str, owner_pid: int) -> None:
    if os.getpid() == owner_pid:  # A forked child must leave it to its parent.
        shutil.rmtree(folder, ignore_errors=True)


class Recording:
    """A flight or its reports. Each table is a structured array, read when it is first asked for."""

    def __init__(self, files: Files) -> None:
        self._paths = paths_of(files)
        self._output: Output | None = None
        if not self._paths:
            raise ValueError("no file was given")
        for gap in _core.Reader(self._paths, "").gaps():
            logging.getLogger("sarflow").warning("%s", gap)
        self._stats = [path.stat() for path in self._paths]

    def __repr__(self) -> str:
        return f"Recording({[str(path) for path in self._paths]})"

    @property
    def paths(self) -> list[Path]:
        """Its files. A temporary one goes when the recording does."""
        for path, before in zip(self._paths, self._stats):
            now = path.stat()
            grown = now.st_size > before.st_size
            if now.st_ino != before.st_ino or (now.st_mtime_ns != before.st_mtime_ns and not grown):
                raise _core.Error(f"{path} has been replaced since it was opened. Read it again")
        return list(self._paths)

    @cached_property
    def config(self) -> str:
        """Its config, as TOML."""
        return _core.Reader(self.paths, "").config()

    @cached_property
    def detections(self) -> Array:
        """A row for each detection."""
        return _tables.DETECTIONS.table(self._batches("dwell"))

    @cached_property
    def tracks(self) -> Array:
        """A row for each update of each track."""
        return _tables.TRACKS.table(self._batches("track"))

    @cached_property
    def dwells(self) -> Array:
        """A row for each CPI, with the aircraft's state."""
        return _tables.DWELLS.table(self._batches("dwell"))

    @cached_property
    def truth(self) -> Array:
        """A row for each simulated mover at each time."""
        return _tables.with_course(_tables.TRUTH.table(self._batches("truth")), tomllib.loads(self.config)["scene"])

    @cached_property
    def nav(self) -> Array:
        """A row for each fix, as the nav unit sent it."""
        return _tables.NAV.table(self._batches("input/nav"))

    @cached_property
    def status(self) -> dict[str, Any] | None:
        """The last Status message, with its counters and warnings, if there is one."""
        last = None
        for batch in self._batches("status"):
            last = batch[-1]
        return None if last is None else _core.decode("Status", last)

    def images(self) -> Iterator[Image]:
        """Its images, read one at a time."""
        return (image_of(message) for message, in self._batches("image", 1))

    def pulses(self) -> Pulses:
        """All the raw pulses that nav covers, as complex64. One that a channel lost is all zero."""
        return next(self.blocks(sys.maxsize))

    def blocks(self, pulses: int) -> Iterator[Pulses]:
        """The same, so many at a time."""
        if pulses < 1:
            raise ValueError("a block has at least 1 pulse")
        stream = _core.PulseStream(_core.Input(self.paths, None, None, ["scene.roads=", "scene.terrain="]))
        block = stream.take(pulses)
        if not len(block["index"]):
            raise _core.Error(f"{self._paths[0]} has no pulse that nav covers. `sarflow info` shows what it holds")
        while len(block["index"]):
            samples = np.ascontiguousarray(block["samples"].real) if block["real"][0] else block["samples"]
            squint_deg = None if np.isnan(block["squint_deg"]).all() else block["squint_deg"]
            yield Pulses(samples, _tables.as_time(block["time_ns"]), block["delay_s"], self.nav, block["index"],
                         squint_deg)
            block = stream.take(pulses)

    def _batches(self, topic: str, messages: int = 1024) -> Iterator[list[bytes]]:
        reader = _core.Reader(self.paths, topic)
        while batch := reader.take(messages):
            yield batch


def read(files: Files) -> Recording:
    """Opens an MCAP file of any release, or the files of a split recording."""
    return Recording(files)


def recording_of(source: Recording | Files) -> Recording:
    return source if isinstance(source, Recording) else Recording(source)
