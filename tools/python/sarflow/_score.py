"""The work of `sarflow score`, also on the caller's own results."""
from __future__ import annotations

import json
from typing import Any, Sequence

import numpy as np

from . import _core, _tables
from ._recording import Files, Output, Recording, paths_of, recording_of
from ._tables import Array

_PLACE = ("east_m", "north_m", "up_m")
# Each of a detection's errors, the columns that it is measured from, and the column of its sigma.
_ERRORS = {"range_m": (("range_m",), "range_sigma_m"), "cross_range_m": (_PLACE, "cross_range_sigma_m"),
           "radial_velocity_mps": (("radial_mps",), "radial_sigma_mps")}
_SIGMA_FIGURES = ("over_sigma", "within_3_sigma")


def _finite_rows(table: Any, names: Sequence[str], rows: int, what: str) -> Array:
    values = _tables.rows_of(table, names, rows, what)
    if "length_m" in names:
        np.nan_to_num(values[:, names.index("length_m")], copy=False)
    for name, column in zip(names, values.T):
        if not np.isfinite(column).all():
            raise ValueError(f"the column {name} of {what} is not all finite. Leave out those rows, or the column")
    return values


def _own_detections(table: Any) -> _core.OwnDetections:
    _tables.require_columns(table, ("time", "range_m", "range_rate_mps"), "detections")
    time_ns = _tables.as_time_ns(table["time"], "the detections' time")
    names = ("range_m", "range_rate_mps", "radial_mps", *_PLACE, "snr_db", *(sigma for _, sigma in _ERRORS.values()))
    return _core.OwnDetections(time_ns.tolist(), _finite_rows(table, names, len(time_ns), "detections").tolist())


def _own_tracks(table: Any, dwell_times: Array) -> _core.OwnTracks:
    _tables.require_columns(table, ("time", "track_id", *_PLACE, "east_mps", "north_mps"), "tracks")
    time_ns = _tables.as_time_ns(table["time"], "the tracks' time")
    names = (*_PLACE, "east_mps", "north_mps", "up_mps", "east_sigma_m", "north_sigma_m", "length_m", "coasting",
             "closed")
    values = _finite_rows(table, names, len(time_ns), "tracks")
    ids = np.asarray(table["track_id"])
    if ids.shape != time_ns.shape or len(ids) and (ids.dtype.kind not in "iu" or ids.min() < 0):
        raise ValueError("track_id must be a whole number from 0 up, in every row")
    time_ns = _on_dwells(time_ns, dwell_times.view(np.int64))
    order = np.arange(len(ids))
    closed = values[:, -1] != 0
    # The processor's own order is kept, in which a closing row may be dated before the row ahead of it.
    if (np.diff(time_ns[~closed]) < 0).any():
        latest_ns = {track: time_ns[ids == track].max() for track in np.unique(ids[closed])}
        due_ns = [latest_ns[track] if last else time for track, time, last in zip(ids, time_ns, closed)]
        order = np.lexsort((closed, due_ns))
    last_rows = set({ids[row]: row for row in order}.values())
    rows = []
    for row in order:
        rows.append((time_ns[row], ids[row], values[row].tolist()))
        if row in last_rows and not closed[row]:
            rows.append((time_ns[row], ids[row], [*values[row, :-1].tolist(), 1]))
    return _core.OwnTracks([int(row[0]) for row in rows], [int(row[1]) for row in rows], [row[2] for row in rows])


def _on_dwells(time_ns: Array, dwells_ns: Array) -> Array:
    """Gives back the nanoseconds that a datetime has lost. A track a moment off its dwell would count as coasting."""
    if not len(dwells_ns):
        return time_ns
    dwells_ns = np.sort(dwells_ns)
    nearest_ns = dwells_ns[np.searchsorted(dwells_ns, time_ns - 1000).clip(max=len(dwells_ns) - 1)]
    return np.where(abs(nearest_ns - time_ns) <= 1000, nearest_ns, time_ns)


def _blank(figures: Any, names: Sequence[str]) -> None:
    """Sets those figures to None, at any depth."""
    if isinstance(figures, dict):
        figures.update((name, None) for name in names if name in figures)
        figures = list(figures.values())
    for inner in figures if isinstance(figures, list) else ():
        _blank(inner, names)


def _blank_unclaimed(figures: dict[str, Any], detections: Any, tracks: Any) -> None:
    errors = figures["errors"]
    if detections is not None:
        for error, (columns, sigma) in _ERRORS.items():
            if not all(_tables.has_column(detections, column) for column in columns):
                errors[error] = None
            elif not _tables.has_column(detections, sigma):
                _blank(errors[error], _SIGMA_FIGURES)
        if not all(_tables.has_column(detections, column) for column in _PLACE):
            _blank(figures, ("wrong_lobes",))
    if tracks is not None:
        # A table has no whole covariance.
        _blank(figures, ("position_coverage", "velocity_coverage"))
        _blank([errors["track_position_m"], errors["track_velocity_mps"]], _SIGMA_FIGURES)


def score(reports: Recording | Files, *, detections: Any = None, tracks: Any = None,
          truth: Recording | Files | None = None, clock_offset_s: float = 0) -> dict[str, Any]:
    """Compares reports with the truth, and returns what `sarflow score --json` prints.

    detections: a table to score in place of the reports' own. It needs time (that of a dwell), range_m and
        range_rate_mps.
    tracks: likewise. It needs time, track_id, east_m, north_m, up_m, east_mps and north_mps. A track ends with its
        last row.
    truth: the Recording of a simulation, or GPS and AIS logs. Left out, it is the reports' own.
    clock_offset_s: is added to the logs' times.

    A table is a structured array, a DataFrame or a dict of columns. A figure that needs a column which it lacks is
    None.
    """
    reports = recording_of(reports)
    paths = reports.paths
    simulated = truth.paths if isinstance(truth, Recording) else []
    logs = [] if truth is None or isinstance(truth, Recording) else paths_of(truth)
    if detections is not None or tracks is not None or simulated:
        edited = Output(None)
        _core.replace_results(paths, None if detections is None else _own_detections(detections),
                              None if tracks is None else _own_tracks(tracks, reports.dwells["time"]), simulated,
                              edited.path)
        paths = [edited.path]
    try:
        figures: dict[str, Any] = json.loads(_core.score(paths, logs, clock_offset_s))
    except _core.Error as error:
        raise _core.Error(str(error).replace(str(paths[0]), str(reports.paths[0]))) from None
    _blank_unclaimed(figures, detections, tracks)
    return figures
