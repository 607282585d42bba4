"""The work of `sarflow simulate` and `sarflow process`."""
from __future__ import annotations

import logging
from pathlib import Path
from typing import Callable

from . import _core
from ._input import Config, Settings, Source, assignments, input_of
from ._recording import FilePath, Output, Recording


def simulate(scene: FilePath, output: FilePath | None = None, *, config: FilePath | None = None, set: Settings = None,
             force: bool = False, progress: Callable[[float], object] | None = None) -> Recording:
    """Simulates a scene into a recording, with its truth.

    output: the MCAP file to write. Left out, it is a temporary one. `force` replaces one that exists.
    config: in place of the one that the scene names.
    set: keys of either file by name, such as {"seed": 2, "radar.prf_hz": 2000}. None removes a key or a table.
    progress: is called with the share done, in place of a line on standard error.
    """
    target = Output(output)
    _core.simulate(Path(scene), None if config is None else Path(config), assignments(set), target.path, force,
                   progress)
    return target.recording()


def process(source: Source, output: FilePath | None = None, *, config: Config = None, set: Settings = None,
            smooth: bool = False, force: bool = False, progress: Callable[[float], object] | None = None) -> Recording:
    """Runs the whole chain on a recording or on `Pulses`, and returns the reports.

    config: a TOML file, a dict of its tables, or a Recording that has it. Left out, it is the source's own.
    smooth: gives each track its best estimate at every time.
    The other arguments are as for `simulate`.
    """
    target = Output(output)
    _core.process(input_of(source, config, set), target.path, force, smooth, progress)
    return with_warnings_logged(target.recording())


def with_warnings_logged(reports: Recording) -> Recording:
    # The core's own log holds back repeats, as it would for all but the first jobs of a sweep.
    for warning in (reports.status or {}).get("warnings", ()):
        logging.getLogger("sarflow").warning("at the end of the stream: %s", warning)
    return reports
