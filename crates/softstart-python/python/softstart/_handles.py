"""The handles that move no motor."""

from __future__ import annotations

import json
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Self, get_args

from . import _native, errors
from ._device import Device, Path, device_of
from ._parameters import Change, ParameterFile, Setting, Table, changes_of
from ._status import State, Status, status_of


@dataclass(frozen=True, kw_only=True)
class Link:
    """The state and the counters of the link to a unit."""

    up: bool
    sent: int
    received: int
    timeouts: int
    crc_errors: int
    exceptions: int
    lost_packets: int
    discarded: int
    reconnects: int
    round_trip: float | None
    """The time of the last answered request, in seconds."""


@dataclass(frozen=True, kw_only=True)
class Identity:
    """What a fieldbus plug or an EtherNet/IP module says about itself."""

    vendor: str
    product_name: str
    product_code: str
    revision: str
    serial_number: int | None


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The diagnostic words of a PSE or PST. They may hold old entries until they are cleared."""

    events: list[str] | None
    reset_possible: bool | None
    event_code: int | None
    rejections: list[str]
    """The parameters that the unit has rejected, the latest first."""


class Monitor:
    """A handle that reads a unit. Use it in a `with` block, or `close` it.

    Opening returns once the unit has been read. With `wait=False` it returns at once, and the
    status is offline until the unit answers. Threads can share any handle.
    """

    device: Device
    """The unit."""

    def __init__(self, device: str | Device, *, wait: bool = True) -> None:
        self.device = device_of(device)
        self._handle = _native.Handle.monitor(self.device._native, wait)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.device.name!r}>"

    def close(self) -> None:
        """Let go of the unit. Calls that still wait fail, and closing again does nothing."""
        self._handle.close()

    def status(self) -> Status:
        """The latest status, at once."""
        return status_of(self._handle.status())

    def refresh(self) -> Status:
        """A status that was read wholly after this call. It fails if the unit is offline."""
        return status_of(self._handle.refresh())

    def statuses(self) -> Iterator[Status]:
        """The latest status and each new one, until the handle is closed.

        An offline unit gives one for each failed try. A slow reader skips to the latest.
        """
        return _until_closed(self._handle.statuses())

    def wait_for(
        self, condition: State | Callable[[Status], bool], timeout: float | None = None
    ) -> Status:
        """Wait for a state, or for a status that meets a condition. It may be the latest.

        After `timeout` seconds it raises `WaitTimeoutError`.
        """
        is_met = condition if callable(condition) else _has_state(condition)
        if timeout is not None and not timeout >= 0:
            raise errors.InvalidInputError(f"timeout is a time in seconds, and cannot be {timeout}")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        statuses = self._handle.statuses()
        status = self.status()
        while not is_met(status):
            left = deadline - time.monotonic()
            record = statuses.next(None if left == math.inf else left) if left > 0 else None
            if record is None:
                raise _timed_out(status, timeout)
            status = status_of(record)
        return status

    def write_risks(self) -> list[str]:
        """What a first write to the unit would risk, as it stands now."""
        return self._handle.write_risks()

    def lock_out(self) -> float | None:
        """For how many more seconds a PSE may ignore commands after a fieldbus fault."""
        return self._handle.lock_out()

    def link(self) -> Link:
        """The link's state and counters."""
        return Link(**json.loads(self._handle.link()))

    def identity(self) -> Identity:
        """Read the identity of a fieldbus plug or an EtherNet/IP module."""
        return Identity(**json.loads(self._handle.identity()))

    def diagnostics(self) -> Diagnostics:
        """Read the diagnostic words of a PSE or PST."""
        return Diagnostics(**json.loads(self._handle.diagnostics()))


def _until_closed(statuses: _native.Statuses) -> Iterator[Status]:
    try:
        while record := statuses.next(None):
            yield status_of(record)
    except errors.ClosedError:
        return


def _has_state(state: str) -> Callable[[Status], bool]:
    if state not in get_args(State):
        states = ", ".join(get_args(State))
        raise errors.InvalidInputError(f"{state!r} is no state: expected one of {states}")
    return lambda status: status.state == state


def _timed_out(last: Status, timeout: float | None) -> errors.WaitTimeoutError:
    shown = last.error or ", ".join([last.state, *(last.events or [])])
    error = errors.WaitTimeoutError(f"{last.device}: after {timeout} s it still shows: {shown}")
    error.device = last.device
    error.category = "refused" if last.online else "no_communication"
    return error


class Configurator(Monitor):
    """A handle that reads a unit, and writes its parameters and its clock.

    Even that can trip a motor which runs without a fieldbus master, when the handle is closed.
    Opening then raises `NeedsConsentError`, unless `accept_risks` is true.
    """

    _table: Table | None = None

    def __init__(self, device: str | Device, *, accept_risks: bool = False) -> None:
        self.device = device_of(device)
        self._handle = _native.Handle.configurator(self.device._native, accept_risks)

    @property
    def table(self) -> Table:
        """The parameters that are known by name. Assign a `Table` to know more.

        At first they are the model's own, and those of the table that the plant file names.
        """
        if self._table is None:
            self._table = Table(self.device.model, self.device._native.parameter_table)
        return self._table

    @table.setter
    def table(self, table: Table) -> None:
        if not isinstance(table, Table):
            raise TypeError(f"expected a softstart.Table, not {table!r}")
        self._table = table

    def read_parameter(self, name: str | int) -> Setting:
        """Read a PSTX's parameter, by its name or its number."""
        return Setting(**json.loads(self._handle.read_parameter(self.table._native, str(name))))

    def write_parameter(self, name: str | int, value: float | str) -> None:
        """Write a PSTX's parameter, unless it has that value, and read it back.

        `value` is a number in the parameter's unit, or text as a parameter file may have it.
        """
        # Twelve digits hold every value of a parameter, and none of a float's rounding errors.
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
        _finished(*self._handle.write_parameter(self.table._native, str(name), text))

    def backup(self, path: Path, *, complete: bool = False, replace: bool = False) -> None:
        """Write a PSTX's values to a parameter file: CSV if its name ends so, else TOML.

        It covers the `table`. A `complete` one asks for every number, which takes a minute or more.
        """
        if not replace and os.path.exists(os.fspath(path)):
            raise errors.FileError(f"{path}: the file exists, and `replace` is not set")
        self._handle.backup(self.table._native, path, complete, replace)

    def diff(self, file: Path | ParameterFile) -> list[Change]:
        """Where a PSTX differs from a parameter file. Nothing is changed."""
        return changes_of(self._handle.diff(self._load(file)))

    def apply(self, file: Path | ParameterFile, *, defaults: bool = False) -> list[Change]:
        """Give the unit the values of a parameter file.

        A PSTX gets those that differ, and each is read back. Parameters without a name are left
        alone. If it fails part of the way, the error's `changes` say what was written.

        A PSE or PST gets all its parameters at once, and cannot be read back. The file has to give
        them all, unless `defaults` lets the others have their factory values.
        """
        values = self._load(file)
        if not values.is_one_block:
            return _finished(*self._handle.apply(values))
        if caution := values.caution(defaults):
            warnings.warn(caution, stacklevel=2)
        return changes_of(self._handle.send_block(values, defaults))

    def set_clock(self, time: datetime | None = None) -> None:
        """Set the clock of a PSTX or PST, by default to this computer's local time."""
        if time is None:
            time = datetime.now()
        elif not isinstance(time, datetime):
            raise TypeError(f"expected a datetime, not {time!r}")
        self._handle.set_clock(
            (time.year, time.month, time.day), (time.hour, time.minute, time.second)
        )

    def clear_diagnostics(self) -> None:
        """Clear the diagnostic words of a PSE or PST."""
        self._handle.clear_diagnostics()

    def set_baud_rate(self, baud: int) -> None:
        """Change the baud rate of a PSE's or PST's fieldbus plug."""
        self._handle.set_baud_rate(baud)

    def _load(self, file: Path | ParameterFile) -> _native.ParameterFile:
        loaded = file if isinstance(file, ParameterFile) else ParameterFile(file, self.table)
        return loaded._native


def _finished(records: str, failure: errors.Error | None) -> list[Change]:
    changes = changes_of(records)
    if failure is not None:
        failure.changes = changes
        raise failure
    return changes
