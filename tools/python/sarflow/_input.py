"""From the caller's pulses and settings to what the core takes."""
from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, Mapping

import numpy as np

from . import _core, _tables
from ._recording import FilePath, Files, Pulses, Recording, recording_of
from ._tables import Array

Source = Recording | Pulses | Files
Config = FilePath | Recording | Mapping[str, Any] | None
Settings = Mapping[str, Any] | None


def _toml(value: Any) -> str:
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, (bool, str)):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, (int, float)):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(str(key))} = {_toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(map(_toml, value)) + "]"
    raise TypeError(f"a key cannot be {value!r}. Give a number, a bool, a text, or a list or dict of those")


def assignments(settings: Settings) -> list[str]:
    if not isinstance(settings, Mapping | None):
        raise TypeError('set takes a dict, such as {"detect.false_alarm_rate": 1e-6}')
    return [f"{key}={'' if value is None else _toml(value)}" for key, value in (settings or {}).items()]


def _samples(given: Array) -> Array:
    """The same memory, unless the core cannot read it as it is."""
    samples = np.asarray(given)
    if samples.dtype.kind not in "icf":
        raise TypeError(f"the samples are of type {samples.dtype}. Give complex numbers, or int16")
    pairs = samples.dtype.name == "int16" and samples.shape[3:] == (2,)
    if samples.ndim != 3 and not pairs or not samples.size:
        raise ValueError(f"the samples have the shape {samples.shape}. Give [pulse, channel, sample], or int16 with "
                         "a fourth axis of I and Q")
    wanted = np.int16 if samples.dtype.name == "int16" else np.complex64 if samples.dtype.kind == "c" else np.float32
    if samples.dtype == wanted and samples.flags.aligned and samples[0, 0].flags.c_contiguous:
        return samples
    return np.array(samples, wanted, order="C")


def _by_row(values: Array, shape: tuple[int, ...], name: str) -> list[Any]:
    if values.shape not in ((), shape[:1], shape):
        raise ValueError(f"{name} has the shape {values.shape}. Give {shape[:1]} or {shape}, as the samples have")
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape).ravel().tolist()


def _set_cube(source: _core.Input, pulses: Pulses) -> None:
    samples = _samples(pulses.samples)
    shape = samples.shape[:2]
    index = np.arange(shape[0]) if pulses.index is None else np.asarray(pulses.index)
    if index.dtype.kind not in "iu" or index.shape != shape[:1]:
        raise ValueError(f"index must be {shape[0]} integers, one for each pulse")
    if np.ndim(pulses.time) == 0:
        raise ValueError("time is one value. Give one for each pulse")
    _tables.require_columns(pulses.nav, (name for name in _tables.NAV.fields if name != "simulated"), "nav")
    nav_time_ns = _tables.as_time_ns(pulses.nav["time"], "nav's time")
    nav = _tables.rows_of(pulses.nav, list(_tables.NAV.fields)[1:], len(nav_time_ns), "nav")
    # A fix that came with no velocity is read as NaN, and the chain knows it by zeros.
    nav[np.isnan(nav[:, 3:6]).all(axis=1), 3:6] = 0
    squint_deg = pulses.squint_deg
    source.set_cube(samples, index.astype(np.uint64).tolist(),
                    _by_row(_tables.as_time_ns(pulses.time, "time"), shape, "time"),
                    _by_row(np.asarray(pulses.delay_s, float), shape, "delay_s"),
                    [] if squint_deg is None else _by_row(np.asarray(squint_deg, float), shape, "squint_deg"),
                    nav_time_ns.tolist(), nav.tolist())


def input_of(source: Source, config: Config, settings: Settings) -> _core.Input:
    if isinstance(source, np.ndarray):
        raise TypeError("samples need their times and nav. Wrap them in sarflow.Pulses")
    path, text = None, None
    if isinstance(config, Recording):
        text = config.config
    elif isinstance(config, Mapping):
        text = "".join(f"{_toml(str(key))} = {_toml(value)}\n" for key, value in config.items())
    elif config is not None:
        path = Path(config)
    made = _core.Input([] if isinstance(source, Pulses) else recording_of(source).paths, path, text,
                       assignments(settings))
    if isinstance(source, Pulses):
        _set_cube(made, source)
    return made
