"""The stages, one CPI at a time."""
from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _tables
from ._input import Config, Settings, Source, input_of
from ._jobs import with_warnings_logged
from ._recording import FilePath, Image, Output, Recording, image_of
from ._tables import Array


def _complex(array: ArrayLike) -> Array:
    values = np.asarray(array)
    if values.dtype.kind not in "iufc":
        raise TypeError(f"the array is of type {values.dtype}. Give complex numbers")
    return np.require(values, np.complex64, ("C", "A"))


class Cpi:
    """One window of a `Chain`. A stage takes the result of the one before, which it runs if need be, unless it is given
    an array in its place. That array then stands until an earlier stage is given one.

    The maps come in tiles, each a stretch of range that is focused for one motion. Neighbours overlap.

    time: of the window's centre.
    first_range_m [pulse, channel], range_step_m: the cells of the compressed pulses.
    range_m [tile, cell], doppler_hz [bin]: the axes of the maps. Still ground in the beam's centre is at 0 Hz.
    searched [tile, cell]: False in the overlap, where another tile reports the peaks.
    fold [tile], rate_hz_per_s [tile]: the Doppler fold and rate that a tile is focused for.
    """

    def __init__(self, core: _core.Cpi, chain: Chain) -> None:
        self._core = core
        self._chain = chain  # It owns the folder of the reports, and the source's memory.
        axes = core.axes()
        self.time: np.datetime64 = _tables.as_time(axes["time_ns"])[0]
        self.first_range_m: Array = axes["first_range_m"]
        self.range_step_m = float(axes["range_step_m"][0])
        self.range_m: Array = axes["range_m"]
        self.doppler_hz: Array = axes["doppler_hz"]
        self.searched: Array = axes["searched"] != 0
        self.fold: Array = axes["fold"]
        self.rate_hz_per_s: Array = axes["rate_hz_per_s"]

    def compress(self) -> Array:
        """The pulses after range compression: [pulse, channel, cell]."""
        return self._core.pulses()

    def range_doppler(self, pulses: ArrayLike | None = None) -> Array:
        """The calibrated, motion-compensated maps: [tile, subarray, bin, cell]."""
        if pulses is not None:
            self._core.set_pulses(_complex(pulses))
        return self._core.maps()

    def cancel(self, maps: ArrayLike | None = None) -> Array:
        """What clutter.method leaves of the maps: [tile, output, bin, cell]. STAP has an output for each subarray."""
        if maps is not None:
            self._core.set_maps(_complex(maps))
        return self._core.residue()

    def detect(self, residue: ArrayLike | None = None) -> Array:
        """The peaks that pass CFAR: tile, bin, cell, snr_db, range_m and doppler_hz.

        `residue` is the one output of your own canceller, [tile, bin, cell]. Without it, the matched filter searches
        all the outputs of `cancel`.
        """
        if residue is not None:
            self._core.set_residue(_complex(residue))
        peaks = self._core.peaks()
        return _tables.structured({**{name: peaks[name] for name in ("tile", "bin", "cell", "snr_db")},
                                   "range_m": self.range_m[peaks["tile"], peaks["cell"]],
                                   "doppler_hz": self.doppler_hz[peaks["bin"]]})

    def refine(self, peaks: Any = None) -> Array:
        """The detections, with their velocities and true places. `peaks` needs tile, bin, cell and snr_db.

        Each peak is measured afresh from the pulses, and is dropped if it proves to be ground, a sidelobe or too faint.
        """
        if peaks is not None:
            names = ("tile", "bin", "cell", "snr_db")
            _tables.require_columns(peaks, names, "peaks")
            rows = _tables.rows_of(peaks, names, len(peaks["tile"]), "peaks")
            if not ((rows[:, :3] >= 0) & (rows[:, :3] < 2**31) & (rows[:, :3] == np.floor(rows[:, :3]))).all():
                raise ValueError("a peak's tile, bin and cell are indexes into the maps. Give whole numbers from 0 up")
            self._core.set_peaks([(int(tile), int(bin), int(cell), snr_db) for tile, bin, cell, snr_db in rows])
        return _tables.DETECTIONS.table([self._core.dwell()])

    def track(self, detections: Any = None) -> Array:
        """Updates the tracks, adds this CPI to the chain's reports, and returns the updates. Call it once, in order.

        `detections` are the rows of `refine` to keep. The tracker also uses their channels' phases, so it takes no
        others.
        """
        kept = None
        if detections is not None:
            own = self.refine()
            names = ("range_m", "doppler_hz", "range_rate_mps", "radial_mps", "snr_db", "east_m", "north_m", "up_m")
            _tables.require_columns(detections, names, "detections")
            given, known = (list(map(tuple, _tables.rows_of(table, names, len(table["range_m"]), "detections")))
                            for table in (detections, own))
            if not set(given) <= set(known):
                raise ValueError("the tracker takes only unchanged rows of this CPI's refine(). Give refine() your "
                                 "own peaks, or score() your own tracks")
            kept = [row in given for row in known]
        return _tables.TRACKS.table([self._core.track(kept)])

    def image(self) -> Image:
        """The image of this CPI's pulses, on the grid of the config's [image] table, without autofocus."""
        for message in self._core.image():
            return image_of(message)
        raise _core.Error("no pulse of this CPI lights the image's grid. Check the config's [image] table")


class Chain:
    """Yields the CPIs of a recording or of `Pulses`, in order. The arguments are as for `process`."""

    def __init__(self, source: Source, output: FilePath | None = None, *, config: Config = None, set: Settings = None,
                 force: bool = False) -> None:
        self._source = source  # A temporary recording must last.
        self._output = Output(output)
        self._core = _core.Chain(input_of(source, config, set), self._output.path, force)

    def __iter__(self) -> Chain:
        return self

    def __next__(self) -> Cpi:
        core = self._core.next()
        if core is None:
            raise StopIteration
        return Cpi(core, self)

    def finish(self) -> Recording:
        """Closes the tracks, and returns the reports of the CPIs that were tracked."""
        self._core.finish()
        return with_warnings_logged(self._output.recording())
