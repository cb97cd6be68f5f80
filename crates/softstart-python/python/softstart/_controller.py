"""Running and stopping a motor."""

from __future__ import annotations

import warnings

from . import _endings, _native
from ._device import Device, device_of
from ._handles import Configurator
from ._status import Status, status_of


class Controller(Configurator):
    """A handle that runs the motor under the motor rules, and does all that the others do.

    Opening asserts stop, and never starts the motor. The motor is stopped when the `with` block is
    left, on Ctrl-C, on SIGTERM, when the interpreter ends, and when the handle is collected. After
    a trip or a lost link, only a new call starts it again.

    Args:
        when_running: What to do if the motor runs: "refuse", "stop", or the name of the mode in
            which it runs, such as "forward", to take it over.
        lease: Stop the motor unless `renew` is called at least this often, in seconds. Without it
            the motor runs on even if the program hangs.
        start_limit: How long the motor may take to come on. The default is 5 s.
        soft_stop_limit: How long closing waits for the motor to go off. The default is 125 s.
        wait_out_lock_out: Let a start or a reset wait until a PSE takes commands again.
    """

    def __init__(
        self,
        device: str | Device,
        *,
        when_running: str = "refuse",
        lease: float | None = None,
        start_limit: float | None = None,
        soft_stop_limit: float | None = None,
        wait_out_lock_out: bool = False,
    ) -> None:
        _endings.watch_a_controller()
        self.device = device_of(device)
        terms = {
            "when_running": when_running,
            "lease": lease,
            "start_limit": start_limit,
            "soft_stop_limit": soft_stop_limit,
            "wait_out_lock_out": wait_out_lock_out,
        }
        self._handle = _native.Handle.controller(self.device._native, terms)

    def start(self) -> None:
        """Start the motor forward. It returns when the unit has the request, before the ramp."""
        self.run("forward")

    def run(self, mode: str) -> None:
        """Energise the motor in a mode, such as "reverse", "slow_forward" or "heating".

        After an error or an interruption the request does not stand.
        """
        _endings.catch_signals()
        self._handle.run(mode)

    def stop(self) -> None:
        """Withdraw the run request, and return when the unit has the stop.

        That does not say that the motor is off. `close` does.
        """
        self._handle.stop()

    def reset(self) -> None:
        """Withdraw the run request and reset the unit's trip. The motor does not start by itself."""
        self._handle.reset()

    def renew(self) -> None:
        """Extend the lease by its term. It does not bring back a request that has lapsed."""
        self._handle.renew()

    def request(self) -> str | None:
        """The mode of the run request that stands."""
        return self._handle.request()

    def withdrawal(self) -> str | None:
        """Why the last run request has ended, such as "stopped", "tripped" or "link_lost"."""
        return self._handle.withdrawal()

    def set_emergency_mode(self, on: bool) -> None:
        """Set or clear a PSTX's emergency mode. Closing clears it."""
        self._handle.set_emergency_mode(on)

    def set_user_trip(self, on: bool) -> None:
        """Set or clear the signal for a PSTX's user defined protection. Closing clears it."""
        self._handle.set_user_trip(on)

    def set_relay(self, relay: str, on: bool) -> None:
        """Switch a PSTX's relay, such as "k4". It stays so after closing."""
        self._handle.set_relay(relay, on)

    def set_analog_output(self, output: str, word: int) -> None:
        """Set the word of "ao1" or "ao2" on a PSTX. The URL's option `ao` has to declare it."""
        self._handle.set_analog_output(output, word)

    def switch_to_remote(self) -> None:
        """Take a PSTX out of local control. A motor that was started locally is stopped."""
        self._handle.switch_to_remote()

    def refresh_parameters(self) -> None:
        """Restart a PSTX's EtherNet/IP module, so that its new settings take effect."""
        self._handle.refresh_parameters()

    def close(self) -> None:
        """Stop the motor, wait through its soft stop, and let go of the unit.

        If it raises an `Error`, do not take the motor to be off. If it is interrupted, closing goes
        on in the background.
        """
        super().close()

    def hand_over(self) -> None:
        """Close, and once the motor is off, clear auto mode.

        The hard-wired inputs then control the motor, and start it if their start signal is present.
        An interruption, a stop or `close` before that leaves auto mode set.
        """
        self._handle.hand_over()


def stop(device: str | Device) -> Status:
    """Stop a motor without controlling it, and give the status that shows it off."""
    record, side_effects = _native.stop(device_of(device)._native)
    for side_effect in side_effects:
        warnings.warn(side_effect, stacklevel=2)
    return status_of(record)
