"""Units by their URL, and plant files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping

from . import _native

Path = str | os.PathLike[str]


class Device:
    """A unit's checked URL, with its name and its tables if it comes from a `Plant`."""

    _plant: Plant | None = None

    def __init__(self, url: str) -> None:
        self._native = _native.Device(url)

    def __reduce__(self) -> tuple[object, ...]:
        if self._plant is None:
            return Device, (self.url,)
        return Plant.__getitem__, (self._plant, self.name)

    @property
    def name(self) -> str:
        """The name in the plant file, or else the URL."""
        return self._native.name

    @property
    def url(self) -> str:
        """The URL."""
        return self._native.url

    @property
    def model(self) -> str:
        """One of "pstx", "pse" and "pst"."""
        return self._native.model

    def __repr__(self) -> str:
        return f"<Device {self.name!r}>"


def device_of(device: str | Device) -> Device:
    return device if isinstance(device, Device) else Device(device)


class Plant(Mapping[str, Device]):
    """The units of a plant file by their names, in the order of the file.

    with softstart.Monitor(softstart.Plant("pumps.toml")["pump1"]) as pump: ...
    """

    def __init__(self, path: Path = "softstart.toml") -> None:
        self._path = os.path.abspath(path)
        self._file = _native.PlantFile(self._path)

    def __reduce__(self) -> tuple[object, ...]:
        return Plant, (self._path,)

    def __getitem__(self, name: str) -> Device:
        device = Device.__new__(Device)
        device._native = self._file.device(name)
        device._plant = self
        return device

    def __iter__(self) -> Iterator[str]:
        return iter(self._file.names())

    def __len__(self) -> int:
        return len(self._file.names())
