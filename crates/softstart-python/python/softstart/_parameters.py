"""Parameters by name and in engineering units, and their files."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Literal

from . import _native
from ._device import Path


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """A row of a `Table`."""

    name: str
    number: int
    """The number on the fieldbus, which is not that of the keypad's menu."""
    label: str
    """The name as the manual prints it."""
    unit: str
    minimum: float | None
    maximum: float | None
    writable: bool


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A parameter with a value."""

    name: str
    number: int
    value: float | str
    """A number in `unit`, or the name of a choice."""
    unit: str
    raw: int
    """The value as it is on the wire."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """A parameter that has another value than it should, and how far its writing has come."""

    before: Setting | None
    """None on a PSE or PST, which cannot be read."""
    wanted: Setting
    outcome: Literal["not_written", "refused", "in_doubt", "written", "verified", "differs", "sent"]
    """"verified" was read back as written. "sent" went to a PSE or PST, and was not rejected."""


def changes_of(records: str) -> list[Change]:
    return [
        Change(
            before=Setting(**record["before"]) if record["before"] else None,
            wanted=Setting(**record["wanted"]),
            outcome=record["outcome"],
        )
        for record in json.loads(records)
    ]


class Table:
    """The parameters that a model is known to have.

    `path` is a CSV file that describes more of a PSTX's, as `softstart param learn` writes it.
    """

    def __init__(self, model: str, path: Path | None = None) -> None:
        self._native = _native.Table(model, path)

    @property
    def parameters(self) -> list[Parameter]:
        """All rows."""
        return [Parameter(**record) for record in json.loads(self._native.parameters())]

    def write_template(self, path: Path, *, replace: bool = False) -> None:
        """Write a parameter file with the factory values: CSV if its name ends so, else TOML."""
        self._native.write_template(path, replace)


class ParameterFile:
    """The checked values of a parameter file in TOML or CSV.

    Without a `table` the file has to state its model. A `FileError` lists all its problems.
    """

    def __init__(self, path: Path, table: Table | None = None) -> None:
        self._native = _native.ParameterFile(path, table._native if table else None)

    @property
    def model(self) -> str:
        """The model that the values are for."""
        return self._native.model

    @property
    def settings(self) -> dict[str, Setting]:
        """The values, by their parameters' names."""
        records = json.loads(self._native.settings())
        return {record["name"]: Setting(**record) for record in records}
