import time

import pytest
import softstart

# Only a failing test waits this long.
LIMIT = 60

UNITS = [("pstx", "enip"), ("pstx", "tcp"), ("pse", None), ("pst", "rtu-tcp")]


def eventually(holds):
    deadline = time.monotonic() + LIMIT
    while not holds():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


@pytest.fixture
def simulate():
    """Makes simulators with short ramps. They have no watchdog, so only a stop ends a run."""
    made = []

    def make(model="pstx", bus="enip", **options):
        options = {"start_ramp": 1, "stop_ramp": 1, "watchdog": False} | options
        made.append(softstart.Simulator(model, bus=bus, **options))
        return made[-1]

    yield make
    for simulator in made:
        simulator.close()


@pytest.fixture
def sim(simulate):
    return simulate()
