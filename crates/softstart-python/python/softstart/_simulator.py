"""Simulated units, so that a program can be tried and tested without hardware."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass
from typing import Literal, Self

from . import _native


@dataclass(frozen=True, kw_only=True)
class SimulatedState:
    """How a simulated unit and its motor really stand, whatever the bus shows."""

    energised: bool
    at_top_of_ramp: bool
    stopping: bool
    tripped: bool
    remote: bool
    mode: str | None
    events: list[str]
    current: float
    """In amperes."""
    speed: float
    """In percent of the synchronous speed, and negative in reverse."""
    starts: int
    """How often the motor was started."""
    writes: int
    """How many writes of any kind the unit has had."""


class SimulatedUnit:
    """One unit of a `Simulator`."""

    url: str
    """The URL to open it with."""

    def __init__(self, simulator: _native.Simulator, index: int) -> None:
        self._simulator = simulator
        self._index = index
        self.url = simulator.urls[index]

    def state(self) -> SimulatedState:
        """How it stands now."""
        return SimulatedState(**json.loads(self._simulator.state(self._index)))

    def parameter(self, number: int) -> int | None:
        """A parameter's raw value."""
        return self._simulator.parameter(self._index, number)

    def command(self, line: str) -> str:
        """Carry out a line as it is typed at `softstart sim`, such as "load 1.5" or "weld on"."""
        return self._simulator.command(f"{self._index + 1} {line}")

    def trip(self, event: str, *, hold: bool = False) -> None:
        """Trip, such as with "phase_loss". With `hold`, no reset succeeds before `clear`."""
        self.command(f"trip {event} hold" if hold else f"trip {event}")

    def warn(self, event: str) -> None:
        """Show an event, and keep running."""
        self.command(f"warn {event}")

    def clear(self) -> None:
        """End the warnings, and the causes of held trips."""
        self.command("clear")

    def set_local(self, local: bool) -> None:
        """Switch to local control, or back."""
        self.command("local" if local else "remote")

    def set_hardwired_start(self, closed: bool) -> None:
        """Close or open the hard-wired start circuit."""
        self.command("start" if closed else "stop")

    def set_silent(self, silent: bool) -> None:
        """Pull the unit's cable, or put it back."""
        self.command("silent on" if silent else "silent off")

    def power_cycle(self) -> None:
        """Cut the control supply, and restore it at once."""
        self.command("power cycle")


class Simulator:
    """Units with their motors, on a new pty or on free loopback ports. Use it in a `with` block.

    Args:
        model: "pstx", "pse" or "pst".
        bus: "rtu", "rtu-tcp", "tcp" or "enip". The default is "rtu", and on Windows "rtu-tcp".
        count: How many units, up to 200. Their Modbus addresses begin at 47.
        rated_current: The motor's, in amperes. 700 is about 400 kW.
        load: "pump", "fan" or "conveyor".
        start_ramp: In seconds. The default is 5 s on a PSTX, else the factory value.
        stop_ramp: In seconds. The default is 2 s on a PSTX, else none.
        watchdog: The fieldbus watchdog's time in seconds, or False for none. True gives 0.3 s on a
            PSE, else 2 s.
        watchdog_reaction: "trip", or "local" to fall back to the hard-wired inputs.
        paced: Let each frame take as long as it would on a real line.
        seed: Decides when the faults with a probability occur.
    """

    units: list[SimulatedUnit]
    """All units."""
    unit: SimulatedUnit
    """The first unit."""
    url: str
    """The URL of the first unit."""

    def __init__(
        self,
        model: str = "pstx",
        *,
        bus: str | None = None,
        count: int = 1,
        rated_current: float = 100,
        load: str = "pump",
        start_ramp: float | None = None,
        stop_ramp: float | None = None,
        watchdog: float | bool = True,
        watchdog_reaction: Literal["trip", "local"] = "trip",
        paced: bool = False,
        seed: int = 0,
    ) -> None:
        settings = {
            "model": model,
            "bus": bus or ("rtu-tcp" if sys.platform == "win32" else "rtu"),
            "count": count,
            "rated_current": rated_current,
            "load": load,
            "start_ramp": start_ramp,
            "stop_ramp": stop_ramp,
            "has_watchdog": watchdog is not False and watchdog is not None,
            "watchdog": None if isinstance(watchdog, bool) else watchdog,
            "watchdog_reaction": watchdog_reaction,
            "paced": paced,
            "seed": seed,
        }
        self._native = _native.Simulator(settings)
        self.units = [SimulatedUnit(self._native, index) for index in range(count)]
        self.unit = self.units[0]
        self.url = self.unit.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop serving. The units' states can still be asked for."""
        self._native.close()

    def command(self, line: str) -> str:
        """Carry out a line as it is typed at `softstart sim`. "help" lists the commands."""
        return self._native.command(line)

    def fault(self, name: str, probability: float | None = None) -> None:
        """Let a fault of the bus happen once, or again and again with a probability from 0 to 1.

        `command("faults")` lists the names, such as "bad_crc" and "late 150ms".
        """
        share = "" if probability is None else f" {probability * 100}%"
        self.command(f"fault {name}{share}")

    def clear_faults(self) -> None:
        """End all faults of the bus."""
        self.command("fault off")

    def unplug(self) -> None:
        """Take the master's adapter away."""
        self.command("unplug")

    def plug_in(self) -> None:
        """Put it back."""
        self.command("plug")
