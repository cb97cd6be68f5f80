"""The exceptions. There is one for each kind of failure, and all are an `Error`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ._parameters import Change


class Error(Exception):
    """Any failure. Its text says what happened, to which unit, and what to try."""

    category: Literal["refused", "usage", "no_communication"] = "usage"
    """The group of the failure, as the command line's exit statuses 1, 2 and 3 have it."""
    advice: str | None = None
    """What to check, where the cause does not say it. The text includes it."""
    device: str | None = None
    """The name or the URL of the unit that it happened to."""
    changes: Sequence[Change] = ()
    """If writing a PSTX's parameters has failed part of the way: what became of each."""


class InvalidInputError(Error, ValueError):
    """A URL, a name, a value or a time is wrong. Nothing was written."""


class FileError(Error):
    """A file cannot be read, written or used."""

    problems: Sequence[tuple[int | None, str]] = ()
    """Each problem's line, or None for the whole file, and its text."""


class UnknownUnitError(Error, KeyError):
    """The plant has no unit of this name."""

    __str__ = Exception.__str__


class ClosedError(Error):
    """The handle or the simulator was closed before the call, or while it waited."""


class WaitTimeoutError(Error, TimeoutError):
    """What `wait_for` waited for did not come in time. That has changed nothing."""


class UnsupportedError(Error):
    """The model or the bus does not have what was asked for."""


class ConflictError(Error):
    """Another handle in this process stands in the way."""


class HeldElsewhereError(Error):
    """Another program or a PLC holds the port or the unit. Nothing was written."""


class LineOverloadedError(Error):
    """The line is too slow for this unit or this request, which was not sent."""


class NeedsConsentError(Error):
    """Writing has risks that `accept_risks` has not accepted. Nothing was written."""


class WrongModelError(Error):
    """The readings contradict the model in the URL. No output was written."""


class MotorRunningError(Error):
    """The call was refused because the motor runs."""


class CurrentWithoutRunError(Error):
    """The call was refused because a current shows although the run bit is clear."""


class MotorStateUnknownError(Error):
    """The call was refused because the slots do not show whether the motor runs."""


class TrippedError(Error):
    """The unit is tripped, so a start does not stand, or a reset has not helped."""


class LockedOutError(Error):
    """A PSE ignores commands for some seconds after a fieldbus fault."""


class NotRemoteError(Error):
    """The unit does not obey the fieldbus, so a start was not sent."""


class WithdrawnError(Error):
    """The run request was withdrawn before the unit was known to have it."""


class RejectedError(Error):
    """The unit, or its fieldbus module, has refused a request."""


class MotorStillOnError(Error):
    """The unit has the stop, but the motor is still on."""


class MotorNotSeenOffError(Error):
    """The stop was sent, but it could not be seen whether the motor has gone off."""


class MotorWillRestartError(Error):
    """The motor is off, but a hard-wired input will start it again."""


class UnconfirmedError(Error):
    """A command has left, and may or may not have arrived."""


class UnreachableError(Error):
    """The port or the connection cannot be opened."""


class NoReplyError(Error):
    """The unit does not answer."""


class BadReplyError(Error):
    """What came back is damaged, or does not fit the request."""


class LinkLostError(Error):
    """A port or a connection that was open has failed, or this computer has slept."""


class LineBusyError(Error):
    """The line had no time for the request beside more urgent ones."""


class ReadingPausedError(Error):
    """The unit is read only now and then, because steady requests could start its motor."""


class TaskNotAcknowledgedError(Error):
    """The unit answers, but does not acknowledge a fieldbus task."""


class UnexpectedError(Error):
    """The unit has answered in a way that the manuals do not provide for."""


def _make(kind: str, message: str, details: str) -> Error:
    """The native part calls this, with the name of the driver's kind and the attributes as JSON."""
    error: Error = globals().get(f"{kind}Error", Error)(message)
    vars(error).update(json.loads(details))
    if isinstance(error, FileError):
        error.problems = [(line, text) for line, text in error.problems]
    return error
