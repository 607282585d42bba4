"""Complex images as SICD, through sarpy."""
from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from . import _core, _tables
from ._input import Config, Settings, Source, input_of
from ._recording import FilePath, Image
from ._tables import Array

_LIGHT_MPS = 299792458.0
_EARTH_RADIUS_M = 6.371e6
_MOST_SAG_M = 0.1  # Of the ground below the plane that stands for it.
_MOST_APERTURE_RAD = 0.5  # SICD takes the spectrum for a rectangle.


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class _Aperture:
    """The pulses of an image, in ENU, with times from the first."""

    def __init__(self, facts: dict[str, Array]) -> None:
        self.facts = facts
        self.time_s = 1e-9 * (facts["time_ns"] - facts["time_ns"][0])
        self.path_m, self.axis, self.squint_sine = facts["path"][:, :3], facts["path"][:, 3:6], facts["path"][:, 6]
        self.carrier_hz, self.bandwidth_hz = float(facts["carrier_hz"][0]), float(facts["bandwidth_hz"][0])

    def view(self, point_m: Array) -> tuple[Array, Array]:
        """The weight of each pulse at that point, and its spatial frequency at the carrier, in cycles a metre."""
        sight = _unit(point_m - self.path_m)
        offset = abs((sight * self.axis).sum(axis=1) - self.squint_sine)
        pattern, taper = self.facts["pattern"], self.facts["taper"]
        weight = np.interp(offset / self.facts["reach"][0], np.linspace(0, 1, len(pattern)), pattern, right=0)
        if pulses := self.facts["tapered_pulses"][0]:
            weight *= np.interp((np.arange(len(weight)) + 0.5) / pulses, np.linspace(0, 1, len(taper)), taper)
        return weight, 2 * self.carrier_hz / _LIGHT_MPS * sight

    def centre(self, point_m: Array) -> Array | None:
        """The time and the spatial frequency at the centre of that point's aperture, if it has one."""
        weight, frequency = self.view(point_m)
        return np.average(np.column_stack([self.time_s, frequency]), 0, weight) if weight.any() else None


def _plane(image: Image, terrain: bool) -> tuple[Array, Array]:
    """The first cell and the steps."""
    if not image.on_ground:
        return image.first_enu_m, image.step_enu_m
    half_m = 0.5 * (np.array(image.samples.shape) - 1) @ image.step_enu_m
    if terrain or half_m @ half_m / (2 * _EARTH_RADIUS_M) > _MOST_SAG_M:
        raise _core.Error("SICD needs a plane, and this image follows the ground. Set image.step_enu_m")
    centre_m = image.first_enu_m + half_m
    steps_m = image.step_enu_m.copy()
    steps_m[:, 2] -= steps_m[:, :2] @ centre_m[:2] / _EARTH_RADIUS_M
    return centre_m - 0.5 * (np.array(image.samples.shape) - 1) @ steps_m, steps_m


def _shadows_down(samples: Array, first_m: Array, steps_m: Array, sight: Array) -> tuple[Array, Array, Array]:
    """Turns the grid as SICD wants it: the row index grows with range, and the picture is seen from above."""
    if abs(_unit(steps_m[1]) @ sight) > abs(_unit(steps_m[0]) @ sight):
        samples, steps_m = samples.T, steps_m[::-1]
    steps_m = steps_m.copy()
    for axis in (0, 1):
        if (steps_m[0] @ sight if axis == 0 else np.cross(*steps_m)[2]) < 0:
            first_m = first_m + (samples.shape[axis] - 1) * steps_m[axis]
            samples, steps_m[axis] = np.flip(samples, axis), -steps_m[axis]
    return samples, first_m, steps_m


def _fit_centres(aperture: _Aperture, scp_m: Array, axes: Array, row_m: Array, column_m: Array) -> Array:
    """Polynomials over the image, [row power, column power, quantity], for what `_Aperture.centre` gives."""
    places = [(row, column) for row in np.linspace(row_m[0], row_m[-1], 9)
              for column in np.linspace(column_m[0], column_m[-1], 9)]
    lit = [(*place, *centre) for place in [(0, 0), *places]
           if (centre := aperture.centre(scp_m + np.array(place) @ axes)) is not None]
    rows, columns, *values = np.array(lit).T
    at_scp = np.array(values)[:, 0]
    scale = np.outer(np.ptp(row_m) ** np.arange(3), np.ptp(column_m) ** np.arange(3)).ravel()
    terms = (polynomial.polyvander2d(rows, columns, (2, 2)) / scale)[:, 1:]
    rest = np.linalg.lstsq(terms, np.array(values).T - at_scp, rcond=1e-6)[0] / scale[1:, None]
    return np.vstack([at_scp, rest]).reshape(3, 3, 4)


def _response(aperture: _Aperture, scp_m: Array, axis: Array) -> tuple[float, float, Array]:
    """Along an axis at the scene's centre: the bandwidth, the 3 dB width, and the weights over that band."""
    weight, frequency = aperture.view(scp_m)
    taper = aperture.facts["taper"][2::4]
    scale = 1 + aperture.bandwidth_hz / aperture.carrier_hz * np.linspace(-0.5, 0.5, len(taper))
    along = np.outer(frequency[weight > 0] @ axis, scale).ravel()
    weights, _ = np.histogram(along, 31, weights=np.outer(weight[weight > 0], taper).ravel())
    bandwidth = float(np.ptp(along))
    cycles = np.linspace(0, 4, 2001)
    response = abs(np.exp(2j * np.pi * np.outer(cycles, np.arange(len(weights)) / len(weights))) @ weights)
    return bandwidth, 2 * cycles[np.argmax(response < np.sqrt(0.5) * response[0])] / bandwidth, weights / weights.max()


def _direction(aperture: _Aperture, scp_m: Array, step_m: Array, centres: Array, to_ecf: Array) -> dict[str, Any]:
    spacing_m, axis = float(np.linalg.norm(step_m)), _unit(step_m)
    bandwidth, width_m, weights = _response(aperture, scp_m, axis)
    if bandwidth * spacing_m > 1:
        raise _core.Error(f"the image's cells of {spacing_m:.3g} m undersample it, and SICD allows no aliasing. Make "
                          f"them at most {0.9 / bandwidth:.3g} m, with image.step_enu_m")
    offsets = centres[:, :, 1:] @ axis
    centre = float(offsets[0, 0])
    offsets[0, 0] = 0
    return {"UVectECF": axis @ to_ecf, "SS": spacing_m, "Sgn": -1, "KCtr": centre, "ImpRespBW": bandwidth,
            "ImpRespWid": width_m, "DeltaKCOAPoly": offsets, "WgtFunct": weights, "WgtType": {"WindowName": "UNKNOWN"}}


def _describe(image: Image, aperture: _Aperture, name: str) -> tuple[Array, Any]:
    """The samples at baseband, and their metadata."""
    from sarpy.geometry.geocoords import ecf_to_geodetic, geodetic_to_ecf
    from sarpy.io.complex.sicd_elements.SICD import SICDType

    first_m, steps_m = _plane(image, bool(aperture.facts["terrain"][0]))
    if abs(_unit(steps_m[0]) @ _unit(steps_m[1])) > 1e-4:
        raise _core.Error("the image's steps are not at right angles, as SICD's must be. Change image.step_enu_m")
    middle_m = first_m + (np.array(image.samples.shape) // 2) @ steps_m
    weight, frequency = aperture.view(middle_m)
    if not weight.any():
        raise _core.Error("no pulse of this flight lights the image's centre. Give the flight and the config that "
                          "made it, and centre the grid in the beam")
    sights = _unit(frequency[weight > 0])
    if (sights @ sights[0]).min() < np.cos(_MOST_APERTURE_RAD):
        raise _core.Error("the aperture is too wide for SICD. Shorten image.aperture_pulses")
    samples, first_m, steps_m = _shadows_down(image.samples, first_m, steps_m, weight @ frequency)
    rows, columns = samples.shape
    scp_m = first_m + np.array([rows // 2, columns // 2]) @ steps_m
    row_m, column_m = ((np.arange(side) - side // 2) * np.linalg.norm(step_m)
                       for side, step_m in zip(samples.shape, steps_m))
    centres = _fit_centres(aperture, scp_m, _unit(steps_m), row_m, column_m)
    to_ecf = _tables.local_axes(*image.origin[:2])
    origin_m = geodetic_to_ecf(image.origin)
    row, column = (_direction(aperture, scp_m, step_m, centres, to_ecf) for step_m in steps_m)
    carrier = np.outer(*(np.exp(-2j * np.pi * direction["KCtr"] * along_m).astype(np.complex64)
                         for direction, along_m in ((row, row_m), (column, column_m))))

    spotlight, autofocus = aperture.facts["spotlight"][0], "GLOBAL" if aperture.facts["autofocus"][0] else "NO"
    duration_s = float(aperture.time_s[-1])
    path = polynomial.polyfit(aperture.time_s, aperture.path_m, min(5, len(aperture.time_s) - 1)) @ to_ecf
    path[0] += origin_m
    low_hz, high_hz = (aperture.carrier_hz + sign * aperture.bandwidth_hz / 2 for sign in (-1, 1))
    corners = ecf_to_geodetic(origin_m + (first_m + np.array([(0, 0), (0, columns - 1), (rows - 1, columns - 1),
                                                              (rows - 1, 0)]) @ steps_m) @ to_ecf)
    meta = SICDType.from_dict({
        "CollectionInfo": {"CollectorName": "UNKNOWN", "CoreName": name, "CollectType": "MONOSTATIC",
                           "Classification": "UNCLASSIFIED",
                           "RadarMode": {"ModeType": "SPOTLIGHT" if spotlight else "STRIPMAP"}},
        "ImageCreation": {"Application": f"sarflow {_core.version}", "DateTime": np.datetime64("now", "us")},
        "ImageData": {"PixelType": "RE32F_IM32F", "NumRows": rows, "NumCols": columns, "FirstRow": 0, "FirstCol": 0,
                      "FullImage": (rows, columns), "SCPPixel": (rows // 2, columns // 2)},
        "GeoData": {"EarthModel": "WGS_84", "SCP": {"ECF": origin_m + scp_m @ to_ecf}},
        "Grid": {"ImagePlane": "GROUND" if _unit(np.cross(*steps_m))[2] > 0.9999 else "OTHER", "Type": "PLANE",
                 "TimeCOAPoly": centres[:1, :1, 0] if spotlight else centres[:, :, 0],
                 "Row": row, "Col": column},
        "Timeline": {"CollectStart": np.datetime64(int(aperture.facts["time_ns"][0]) // 1000, "us"),
                     "CollectDuration": duration_s},
        "Position": {"ARPPoly": dict(zip("XYZ", path.T))},
        "RadarCollection": {"TxFrequency": (low_hz, high_hz), "TxPolarization": "UNKNOWN", "Area": {"Corner": corners},
                            "RcvChannels": [{"TxRcvPolarization": "UNKNOWN", "index": 1}]},
        "ImageFormation": {"RcvChanProc": {"NumChanProc": 1, "ChanIndices": [1]}, "TxRcvPolarizationProc": "UNKNOWN",
                           "TStartProc": 0, "TEndProc": duration_s, "TxFrequencyProc": (low_hz, high_hz),
                           "ImageFormAlgo": "OTHER", "STBeamComp": "NO" if spotlight else "SV", "ImageBeamComp": "NO",
                           "AzAutofocus": autofocus, "RgAutofocus": autofocus}})
    meta.derive()
    return samples * carrier, meta


def write_sicd(path: FilePath, image: Image, flight: Source, *, config: Config = None, set: Settings = None,
               force: bool = False) -> None:
    """Writes a complex image on a plane grid as SICD. It needs sarpy.

    `flight`, `config` and `set` are what `process` made the image from. They give the path, the beam and the band.
    """
    try:
        from sarpy.io.complex.sicd import SICDWriter
    except ImportError as error:
        raise _core.Error("writing SICD needs sarpy. Install it: pip install sarpy") from error
    target = Path(path)
    if target.exists() and not force:
        raise _core.Error(f"{target} exists already. Choose another name, or pass force=True to replace it")
    if image.samples.ndim != 2 or min(image.samples.shape) < 2 or image.multilooked:
        raise _core.Error("SICD holds a complex image with two axes. Set image.step_enu_m to two steps that are "
                          "finer than the resolution")
    centre_ns = int(image.time.astype(np.int64))
    facts = _core.aperture(input_of(flight, config, set), image.first_pulse, centre_ns)
    if len(facts["time_ns"]) < max(image.pulses, 2):
        raise _core.Error("this flight lacks the image's pulses. Give the one that the image was made from")
    samples, meta = _describe(image, _Aperture(facts), target.stem)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = os.path.join(folder, target.name)
        with SICDWriter(draft, meta) as writer:
            writer.write_chip(np.ascontiguousarray(samples), start_indices=(0, 0))
        os.replace(draft, target)
