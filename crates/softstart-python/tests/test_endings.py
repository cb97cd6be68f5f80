"""However a program ends, its motor is stopped. The programs run in processes of their own."""

import signal
import subprocess
import sys
import textwrap

import pytest
from conftest import LIMIT, eventually

PRELUDE = """
import os, signal, sys, threading, time

# A test run in the background would pass on that these are ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

import softstart

def running(motor=None):
    motor = motor or softstart.Controller(sys.argv[1])
    motor.start()
    motor.wait_for("running")
    return motor

def ready():
    print("ready", flush=True)
"""


@pytest.fixture
def start(sim):
    """Starts a program, and returns once it is ready."""
    programs = []

    def start(source, url=sim.url):
        program = subprocess.Popen(
            [sys.executable, "-c", PRELUDE + textwrap.dedent(source), url],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        programs.append(program)
        assert program.stdout.readline() == "ready\n", program.stderr.read()
        return program

    yield start
    for program in programs:
        program.kill()
        program.communicate()


def assert_ends(program, status, sim):
    _, said = program.communicate(timeout=LIMIT)
    assert program.returncode == status, said
    state = sim.unit.state()
    assert (state.energised, state.starts) == (False, 1)
    return said


ENDINGS = {
    "the end of the block": ("with running(): ready()", 0),
    "an exception in the block": ("with running(): ready(); 1 / 0", 1),
    "an exception outside any block": ("motor = running(); ready(); 1 / 0", 1),
    "the end without closing": ("motor = running(); ready()", 0),
    "sys.exit": ("motor = running(); ready(); sys.exit(7)", 7),
    "the end, while a daemon thread waits": (
        """
        def work():
            motor = running()
            ready()
            is_ready.set()
            motor.wait_for("tripped")

        is_ready = threading.Event()
        threading.Thread(target=work, daemon=True).start()
        is_ready.wait()
        """,
        0,
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_motor_is_off_after(sim, start, ending):
    source, status = ENDINGS[ending]
    assert_ends(start(source), status, sim)


WAITS = {
    "in a block": "with running(): ready(); time.sleep(600)",
    "in a call": "motor = running(); ready(); motor.wait_for('tripped')",
    "in a thread": """
        def work():
            with running() as motor:
                ready()
                motor.wait_for("stopped")

        thread = threading.Thread(target=work)
        thread.start()
        thread.join()
        """,
}


@pytest.mark.parametrize("wait", WAITS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_program_with_its_motor_off(sim, start, wait, number):
    program = start(WAITS[wait])
    program.send_signal(number)
    assert_ends(program, -number, sim)


def test_ctrl_c_stops_the_motor_although_the_program_catches_it(sim, start):
    program = start("""
        motor = running()
        try:
            ready()
            time.sleep(600)
        except KeyboardInterrupt:
            sys.stdin.readline()
        """)
    program.send_signal(signal.SIGINT)
    eventually(lambda: not sim.unit.state().energised)
    assert program.poll() is None


def test_a_programs_own_sigterm_handler_is_left_in_charge(sim, start):
    program = start("""
        signal.signal(signal.SIGTERM, lambda *_: ready())
        motor = running()
        ready()
        sys.stdin.readline()
        print(motor.request(), flush=True)
        """)
    program.terminate()
    assert program.stdout.readline() == "ready\n"
    assert program.communicate("\n", timeout=LIMIT)[0] == "forward\n"


def test_a_handler_can_close_the_controller_inside_one_of_its_calls(sim, start):
    program = start("""
        motor = running()
        signal.signal(signal.SIGTERM, lambda *_: (motor.close(), os._exit(5)))
        ready()
        motor.backup("never.toml", complete=True)
        """)
    program.terminate()
    assert_ends(program, 5, sim)


def test_a_controller_that_is_collected_stops_its_motor(sim, start):
    program = start("running(); ready(); sys.stdin.readline()")
    eventually(lambda: not sim.unit.state().energised)
    assert program.poll() is None


def test_a_motor_that_is_not_seen_off_at_the_end_is_reported(sim, start):
    sim.unit.command("weld on")
    _, said = start("motor = running(); ready()").communicate(timeout=LIMIT)
    assert "the motor is not known to be off" in said


def test_a_forked_child_is_refused_and_leaves_the_motor_alone(sim, start):
    program = start("""
        motor = running()
        if os.fork() == 0:
            try:
                motor.stop()
            except softstart.errors.UnsupportedError:
                sys.exit(3)
            sys.exit(0)
        assert os.waitstatus_to_exitcode(os.wait()[1]) == 3
        assert motor.refresh().state == "running"
        ready()
        """)
    assert_ends(program, 0, sim)
