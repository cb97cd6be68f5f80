"""Stopping the motors when the program is interrupted, or ends without closing them."""

import atexit
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from types import FrameType, TracebackType

from . import _native

# Left alone, these end the process without running any of its code.
_FATAL_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]


class _StopFirst:
    """A handler for Ctrl-C that stops every motor, and then calls the handler before it."""

    def __init__(self, earlier: Callable[[int, FrameType | None], object]) -> None:
        self._earlier = earlier

    def __call__(self, number: int, frame: FrameType | None) -> None:
        _native.stop_all()
        self._earlier(number, frame)


def watch_a_controller() -> None:
    """Make sure, as far as this thread can, that the end of the program stops a motor."""
    catch_signals()
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        warnings.warn(
            "SIGTERM will not stop this motor: import softstart, or open a Controller, in the main "
            "thread, since only that can set a signal handler",
            RuntimeWarning,
            stacklevel=3,
        )
    # multiprocessing ends its forked children without the exit handlers, but with its own.
    if (module := sys.modules.get("multiprocessing")) and module.parent_process():
        from multiprocessing.util import Finalize

        Finalize(None, _close_all, exitpriority=0)


def catch_exceptions() -> None:
    """An uncaught exception ends the program only once its other threads have ended."""
    earlier = sys.excepthook

    def stop_first(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        is_at_the_prompt = hasattr(sys, "ps1")
        if not is_at_the_prompt:
            _native.stop_all()
        earlier(kind, error, trace)

    sys.excepthook = stop_first


def catch_signals() -> None:
    """Set the handlers, where they are not yet set or have been taken away."""
    if threading.current_thread() is not threading.main_thread():
        return
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    is_ours = isinstance(on_ctrl_c, _StopFirst) or on_ctrl_c is _close_and_end
    if callable(on_ctrl_c) and not is_ours:
        signal.signal(signal.SIGINT, _StopFirst(on_ctrl_c))
    for number in [signal.SIGINT, *_FATAL_SIGNALS]:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _close_and_end)


def _close_and_end(number: int, _frame: FrameType | None) -> None:
    """Close the controllers, and then let the signal end the process as it would have."""
    try:
        _close_all()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


@atexit.register
def _close_all() -> None:
    for failure in _native.close_all():
        print(f"softstart: the motor is not known to be off: {failure}", file=sys.stderr)
