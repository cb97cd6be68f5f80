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
    "an exception, while another thread goes on": (
        "motor = running(); ready(); threading.Thread(target=motor.wait_for, args=['stopped']).start(); 1 / 0",
        1,
    ),
    "the end of a forked child of multiprocessing": (
        """
        import multiprocessing

        def work():
            global motor
            motor = running()
            ready()

        multiprocessing.get_context("fork").Process(target=work).start()
        """,
        0,
    ),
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


def test_no_motor_is_started_while_the_program_ends(sim, simulate, start):
    other = simulate()
    program = start(f"""
        def start_another():
            try:
                motor.wait_for("ramping")
            finally:
                other = softstart.Controller({other.url!r})
                other.start()
                time.sleep(600)

        motor = running()
        threading.Thread(target=start_another).start()
        ready()
        time.sleep(600)
        """)
    program.terminate()
    assert_ends(program, -signal.SIGTERM, sim)
    assert other.unit.state().starts == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_hand_over_does_not_let_the_wires_start_the_motor(simulate, start, number):
    sim = simulate(stop_ramp=3)
    program = start("motor = running(); ready(); input(); motor.hand_over()", sim.url)
    sim.unit.set_hardwired_start(True)
    print(file=program.stdin, flush=True)
    eventually(lambda: sim.unit.state().stopping)
    program.send_signal(number)
    assert_ends(program, -number, sim)
    assert sim.unit.state().remote


def test_ctrl_c_reaches_a_controller_that_a_thread_is_still_opening(simulate, start):
    sim = simulate("pstx", "tcp")
    sim.command("hold on")
    program = start(
        """
        threading.Thread(target=lambda: (running(), time.sleep(600))).start()
        time.sleep(0.3)
        try:
            ready()
            time.sleep(600)
        except KeyboardInterrupt:
            ready()
        """,
        f"{sim.url}&timeout=20s",
    )
    program.send_signal(signal.SIGINT)
    assert program.stdout.readline() == "ready\n"
    sim.command("hold off")
    assert "WithdrawnError" in program.communicate(timeout=LIMIT)[1]
    assert sim.unit.state().starts == 0


def test_the_failed_stop_of_a_collected_controller_is_reported_at_the_end(sim, start):
    program = start("motor = running(); ready(); input(); del motor")
    sim.unit.set_silent(True)
    assert "the motor is not known to be off" in program.communicate("\n", timeout=LIMIT)[1]


def test_a_second_ctrl_c_ends_the_wait_and_says_so(simulate, start):
    sim = simulate(stop_ramp=100)
    program = start("motor = running(); ready()", sim.url)
    eventually(lambda: sim.unit.state().stopping)
    program.send_signal(signal.SIGINT)
    assert "the wait for it was interrupted" in program.communicate(timeout=LIMIT)[1]


def test_an_import_outside_the_main_thread_is_warned_of(sim):
    source = f"import softstart; softstart.Controller({sim.url!r}).close()"
    source = f"import threading; threading.Thread(target=exec, args=[{source!r}]).start()"
    ended = subprocess.run(
        [sys.executable, "-c", source], capture_output=True, text=True, timeout=LIMIT, check=True
    )
    assert "SIGTERM will not stop this motor" in ended.stderr
