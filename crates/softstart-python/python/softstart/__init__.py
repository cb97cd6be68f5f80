"""Monitor, control and configure ABB PSTX, PSE and PST softstarters.

    with softstart.Controller("pstx+enip://192.0.2.10") as motor:
        motor.start()
        print(motor.wait_for("running", timeout=30).current)

This is no safety function, and replaces no emergency stop.
"""

from importlib.metadata import version as _version

from . import _endings, errors
from ._controller import Controller, stop
from ._device import Device, Plant
from ._handles import Configurator, Diagnostics, Identity, Link, Monitor
from ._parameters import Change, Parameter, ParameterFile, Setting, Table
from ._simulator import SimulatedState, SimulatedUnit, Simulator
from ._status import Status
from .errors import Error

__all__ = [
    "Change",
    "Configurator",
    "Controller",
    "Device",
    "Diagnostics",
    "Error",
    "Identity",
    "Link",
    "Monitor",
    "Parameter",
    "ParameterFile",
    "Plant",
    "Setting",
    "SimulatedState",
    "SimulatedUnit",
    "Simulator",
    "Status",
    "Table",
    "errors",
    "stop",
]
__version__: str = _version("softstart")

# Only the main thread can set a handler, and it may be another that opens the first controller.
_endings.catch_signals()
_endings.catch_exceptions()
