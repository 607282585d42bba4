"""The columns of each table, and the fields of the messages that they come from."""
from __future__ import annotations

from typing import Any, Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core

Array = NDArray[Any]
Field = str | tuple[str, Callable[[Array], Array]]


def structured(columns: Mapping[str, Array]) -> Array:
    rows = len(next(iter(columns.values())))
    table = np.empty(rows, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def as_time(time_ns: Array) -> Array:
    return time_ns.view("datetime64[ns]")


def as_time_ns(time: ArrayLike, name: str) -> Array:
    values = np.asarray(time)
    if values.dtype.kind not in "Miu" and values.size:
        raise TypeError(f"{name} is of type {values.dtype}. Give datetime64, or integer nanoseconds since 1970")
    values = values.astype("datetime64[ns]")
    if np.isnat(values).any():
        raise ValueError(f"{name} holds NaT. Leave those rows out")
    return values.view(np.int64)


def has_column(table: Any, name: str) -> bool:
    """`table` is a structured array, a DataFrame or a dict."""
    return name in ((table.dtype.names or ()) if isinstance(table, np.ndarray) else table)


def require_columns(table: Any, names: Iterable[str], what: str) -> None:
    if missing := [name for name in names if not has_column(table, name)]:
        raise ValueError(f"{what} must be a table that has the columns {', '.join(missing)}")


def rows_of(table: Any, names: Sequence[str], rows: int, what: str) -> Array:
    """Those columns side by side, with 0 for one that is absent."""
    values = np.zeros((rows, len(names)))
    for k, name in enumerate(names):
        if has_column(table, name):
            column = np.asarray(table[name])
            if column.dtype.kind not in "biuf" and rows:
                raise TypeError(f"the column {name} of {what} is of type {column.dtype}. Give real numbers")
            if column.shape != (rows,):
                raise ValueError(f"the column {name} of {what} has the shape {column.shape}. Give {rows} values")
            values[:, k] = column
    return values


def _unchanged(values: Array) -> Array:
    return values


class Layout:
    """A row for each message of a type, or for each element of its field `each`."""

    def __init__(self, message: str, each: str, **fields: Field) -> None:
        self.message, self.each = message, each
        self.fields: dict[str, tuple[str, Callable[[Array], Array]]] = {
            name: (field, _unchanged) if isinstance(field, str) else field for name, field in fields.items()}

    def table(self, batches: Iterable[Sequence[bytes]]) -> Array:
        paths = [path for path, _ in self.fields.values()]
        parts = [_core.columns(self.message, batch, self.each, paths) for batch in batches]
        parts = parts or [_core.columns(self.message, [], self.each, paths)]
        return structured({name: convert(np.concatenate([part[path] for part in parts]))
                           for name, (path, convert) in self.fields.items()})


def _place(prefix: str) -> dict[str, Field]:
    return {"latitude_deg": f"{prefix}position.latitude_deg", "longitude_deg": f"{prefix}position.longitude_deg",
            "height_m": f"{prefix}position.height_m"}


def _enu(path: str, unit: str) -> dict[str, Field]:
    return {f"east_{unit}": f"{path}.x", f"north_{unit}": f"{path}.y", f"up_{unit}": f"{path}.z"}


def _attitude(prefix: str) -> dict[str, Field]:
    return {name: prefix + name for name in ("roll_deg", "pitch_deg", "yaw_deg")}


def _flag(path: str) -> Field:
    """A bool, or whether a Basis is BASIS_MEASURED."""
    return path, lambda values: values == 1


_TIME = ("time_ns", as_time)

DETECTIONS = Layout(
    "Dwell", "detections", time=_TIME, **_place("detections."), track_id="detections.track_id",
    radial_mps="detections.radial_velocity_mps", radial_sigma_mps="detections.radial_velocity_sigma_mps",
    **{name: f"detections.{name}" for name in (
        "range_m", "range_sigma_m", "cross_range_sigma_m", "snr_db", "confidence", "rcs_dbsm", "range_rate_mps",
        "range_rate_sigma_mps", "doppler_hz")},
    **_enu("detections.position_enu_m", "m"))

TRACKS = Layout(
    "Track", "", time=_TIME, **_place(""), track_id="id", ground_speed_mps="ground_speed_mps",
    heading_deg="heading_deg", climb_mps="climb_mps", east_sigma_m=("covariance.0", np.sqrt),
    north_sigma_m=("covariance.7", np.sqrt), up_sigma_m=("covariance.14", np.sqrt),
    height_measured=_flag("height_basis"), radial_mps="radial.value_mps", radial_sigma_mps="radial.sigma_mps",
    along_track_mps="along_track.value_mps", along_track_sigma_mps="along_track.sigma_mps",
    along_track_measured=_flag("along_track.basis"), normal_mps="normal.value_mps", normal_sigma_mps="normal.sigma_mps",
    normal_measured=_flag("normal.basis"), snr_db="snr_db", dwells="dwells", coasting=_flag("coasting"),
    closed=_flag("closed"), length_m="length_m", length_sigma_m="length_sigma_m", road_id="road.id",
    road_probability="road.probability", **{"class": "classes.0.name"}, class_probability="classes.0.probability",
    rcs_dbsm="rcs_dbsm", **_enu("position_enu_m", "m"), **_enu("velocity_enu_mps", "mps"))

DWELLS = Layout(
    "Dwell", "", time=_TIME, **_place("platform."), **_attitude("platform."), near_range_m="footprint.near_range_m",
    far_range_m="footprint.far_range_m", first_pulse="first_pulse", pulses="pulses", cells_tested="cells_tested",
    fold_mps="fold_mps", simulated=_flag("simulated"), **_enu("platform.position_enu_m", "m"),
    **_enu("platform.velocity_enu_mps", "mps"))

TRUTH = Layout(
    "Truth", "targets", time=_TIME, **_place("targets."), target="targets.id",
    length_m=("targets.length_m", lambda length_m: np.where(length_m > 0, length_m, np.nan)),
    in_beam=_flag("targets.in_beam"), snr_db="targets.snr_db", **_enu("targets.position_enu_m", "m"),
    **_enu("targets.velocity_enu_mps", "mps"))

NAV = Layout(
    "Packet", "nav", time=("nav.time_ns", as_time), **_place("nav."),
    north_mps="nav.velocity_ned_mps.x", east_mps="nav.velocity_ned_mps.y", down_mps="nav.velocity_ned_mps.z",
    **_attitude("nav."), simulated=_flag("nav.simulated"))


def local_axes(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Array:
    """East, north and up at each place, as rows of Earth-fixed coordinates."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    east = np.stack([-np.sin(longitude), np.cos(longitude), 0 * longitude], -1)
    up = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)
    return np.stack([east, np.cross(up, east), up], -2)


def with_course(truth: Array, scene: Mapping[str, Any]) -> Array:
    """Adds the motion in each target's own local level."""
    earth_fixed_mps = (rows_of(truth, ("east_mps", "north_mps", "up_mps"), len(truth), "the truth")
                       @ local_axes(scene["latitude_deg"], scene["longitude_deg"]))
    east, north, up = np.einsum("nij,nj->in", local_axes(truth["latitude_deg"], truth["longitude_deg"]),
                                earth_fixed_mps)
    return structured({**{name: truth[name] for name in TRUTH.fields}, "ground_speed_mps": np.hypot(east, north),
                       "heading_deg": np.degrees(np.arctan2(east, north)) % 360, "climb_mps": up})
