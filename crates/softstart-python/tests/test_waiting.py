"""A call that waits lets other threads run, and a signal handler's exception interrupts it."""

import os
import signal
import threading

import pytest
import softstart
from conftest import LIMIT, eventually
from softstart import errors


def ctrl_c_in(call):
    """Presses Ctrl-C from another thread, which cannot run while the call holds the GIL."""
    main = threading.main_thread().ident
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    press = threading.Timer(0.2, signal.pthread_kill, [main, signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            press.start()
            call()
    finally:
        press.join()
        signal.signal(signal.SIGINT, earlier)
    # It came in place of the call's own failure, and not after that.
    assert raised.value.__context__ is None


@pytest.fixture
def slow(simulate):
    """A unit whose every reply is waited for long, and a URL that waits longer."""
    sim = simulate("pstx", "tcp")
    return sim, f"{sim.url}&timeout=20s"


@pytest.mark.parametrize(
    "opening", [softstart.Monitor, softstart.Configurator, softstart.Controller, softstart.stop]
)
def test_opening_is_interrupted(slow, opening):
    sim, url = slow
    sim.unit.set_silent(True)
    ctrl_c_in(lambda: opening(url))


CALLS = {
    "refresh": lambda motor, _: motor.refresh(),
    "wait_for": lambda motor, _: motor.wait_for("tripped"),
    "statuses": lambda motor, _: list(motor.statuses()),
    "start": lambda motor, _: motor.start(),
    "reset": lambda motor, _: motor.reset(),
    "set_relay": lambda motor, _: motor.set_relay("k4", True),
    "set_clock": lambda motor, _: motor.set_clock(),
    "read_parameter": lambda motor, _: motor.read_parameter("kick_start_time"),
    "write_parameter": lambda motor, _: motor.write_parameter("kick_start_time", 1),
    "backup": lambda motor, folder: motor.backup(folder / "pump.toml"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_is_interrupted_and_leaves_no_start(slow, name, tmp_path):
    sim, url = slow
    with softstart.Controller(url) as motor:
        sim.command("hold on")
        ctrl_c_in(lambda: CALLS[name](motor, tmp_path))
        eventually(lambda: motor.request() is None)
        sim.command("hold off")
        motor.wait_for("stopped", timeout=LIMIT)
    assert not sim.unit.state().energised
    assert list(tmp_path.iterdir()) == []


def test_an_interrupted_stop_stands(slow):
    sim, url = slow
    with softstart.Controller(url) as motor:
        motor.start()
        motor.wait_for("running", timeout=LIMIT)
        sim.command("hold on")
        ctrl_c_in(motor.stop)
        sim.command("hold off")
        eventually(lambda: not sim.unit.state().energised)


def test_an_interrupted_closing_goes_on(simulate):
    sim = simulate(stop_ramp=3)
    motor = softstart.Controller(sim.url)
    motor.start()
    motor.wait_for("running", timeout=LIMIT)
    ctrl_c_in(motor.close)
    assert sim.unit.state().energised
    motor.close()
    assert not sim.unit.state().energised


def test_closing_ends_the_call_of_another_thread(sim):
    with softstart.Controller(sim.url) as motor:
        closing = threading.Timer(0.2, motor.close)
        closing.start()
        with pytest.raises(errors.ClosedError):
            motor.wait_for("tripped")
        closing.join()


def test_reading_a_file_is_interrupted(tmp_path):
    os.mkfifo(tmp_path / "plant.toml")
    ctrl_c_in(lambda: softstart.Plant(tmp_path / "plant.toml"))
