"""One reading of a unit."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

State = Literal["stopped", "ramping", "running", "tripped", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Status:
    """A unit's inputs at one moment. What is not known is None or left out, never 0 or False."""

    device: str
    """The unit's name, or its URL if it has none."""
    time: datetime
    """When the status was taken, in UTC."""
    online: bool
    """Whether it has data. If not, `error` says why."""
    state: State
    """What the motor is doing. "running" is at top of ramp."""
    energised: bool | None
    """Whether the motor is on, by its run bit or its current."""
    current: float | None
    """The motor's current in amperes."""
    remote: bool | None
    """Whether the unit obeys the fieldbus. A PST does not say."""
    ready: bool | None
    """Whether a start is expected to succeed. A PST does not say."""
    events: list[str] | None
    """The names of the active faults, protections and warnings."""
    error: str | None
    """Why it has no data."""
    values: dict[str, float | str | None] = field(repr=False)
    """The measurements, by the names of their quantities."""
    units: dict[str, str] = field(repr=False)
    """The unit of measure of each of those."""
    flags: dict[str, bool] = field(repr=False)
    """The status bits, by their names."""
    what_to_check: dict[str, str] = field(repr=False)
    """For each active event, what to check on site."""
    cautions: list[str] = field(repr=False)
    """What in the unit may move its motor, or make this status mislead."""
    doubts: list[str] = field(repr=False)
    """The values that cannot be true."""
    json: dict[str, Any] = field(repr=False)
    """The object that `softstart status --json` prints."""


def status_of(record: str) -> Status:
    parts = json.loads(record)
    shown = parts["json"]
    return Status(
        device=shown["device"],
        time=datetime.fromtimestamp(parts["timestamp"], UTC),
        online=shown["online"],
        state=shown["state"],
        energised=parts["energised"],
        current=parts["current"],
        remote=shown["remote"],
        ready=shown["ready"],
        events=shown["events"],
        error=shown.get("error"),
        values={name: value["value"] for name, value in shown["values"].items()},
        units={name: value["unit"] for name, value in shown["values"].items()},
        flags=shown["flags"],
        what_to_check={event["name"]: event["text"] for event in shown.get("what_to_check", [])},
        cautions=[caution["text"] for caution in shown.get("cautions", [])],
        doubts=[doubt["text"] for doubt in shown["doubts"]],
        json=shown,
    )
