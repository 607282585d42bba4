"""GMTI and SAR processing for airborne multichannel radar: whole jobs, and the stages of one CPI.

    flight = sarflow.simulate("scene.toml")
    reports = sarflow.process(flight, set={"detect.false_alarm_rate": 1e-6})
    print(reports.tracks["ground_speed_mps"], sarflow.score(reports)["verdict"])
"""
import pkgutil

# First, so that a conda environment loads its own C++ library. Its other libraries refuse the system's older one.
import numpy  # noqa: F401

from . import _core
from ._chain import Chain, Cpi
from ._core import Error
from ._jobs import process, simulate
from ._live import subscribe
from ._recording import Image, Pulses, Recording, read
from ._score import score
from ._sicd import write_sicd

# Clients compile the .proto files into a folder sarflow/v1 of their own, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__: str = _core.version
__all__ = ["Chain", "Cpi", "Error", "Image", "Pulses", "Recording", "process", "read", "score", "simulate",
           "subscribe", "write_sicd"]
