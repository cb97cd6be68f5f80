"""The three handles, and what they give and raise."""

import itertools
import pickle
import re
import runpy
from datetime import UTC, datetime
from pathlib import Path

import pytest
import softstart
from conftest import LIMIT, UNITS, eventually
from softstart import errors


@pytest.mark.parametrize(("model", "bus"), UNITS)
def test_a_motor_runs_and_is_off_after_the_block(simulate, model, bus):
    sim = simulate(model, bus)
    with softstart.Controller(sim.url) as motor:
        assert sim.unit.state().starts == 0
        motor.start()
        assert motor.request() == "forward"
        motor.wait_for("running", timeout=LIMIT)
        assert sim.unit.state().at_top_of_ramp
        # The simulated motor is rated 100 A.
        motor.wait_for(lambda status: 30 < (status.current or 0) < 120, timeout=LIMIT)
    state = sim.unit.state()
    assert (state.energised, state.starts) == (False, 1)
    assert motor.withdrawal() == "stopped"


def test_a_monitor_reads_and_writes_nothing(simulate):
    sim = simulate("pse", None)
    with softstart.Monitor(sim.url) as monitor:
        status = monitor.refresh()
        assert (status.state, status.energised, status.events) == ("stopped", False, [])
        assert (status.values["mains_frequency"], status.units["mains_frequency"]) == (50, "Hz")
        assert status.flags["stop_status"] is True
        assert status.json["model"] == "pse"
        assert abs((datetime.now(UTC) - status.time).total_seconds()) < LIMIT
        assert monitor.identity().product_name == "Simulated plug"
        assert monitor.diagnostics().events == []
        assert monitor.link().received > 0
        assert not hasattr(monitor, "start")
    assert sim.unit.state().writes == 0


def test_an_offline_unit_shows_no_values(sim):
    with softstart.Monitor(sim.url) as monitor:
        sim.unit.set_silent(True)
        status = monitor.wait_for(lambda status: not status.online, timeout=LIMIT)
        assert (status.state, status.current, status.events) == ("unknown", None, None)
        assert status.values == {} and status.error
        sim.unit.set_silent(False)
        monitor.wait_for("stopped", timeout=LIMIT)


def test_statuses_go_on_until_the_handle_is_closed_and_keep_no_port_open(simulate):
    sim = simulate("pse", "rtu-tcp")
    with softstart.Monitor(sim.url) as monitor:
        statuses = monitor.statuses()
        times = [status.time for status in itertools.islice(statuses, 5)]
        assert times == sorted(set(times))
    assert list(statuses) == []
    eventually(lambda: "sessions 0" in sim.command("stats"))


def test_a_trip_ends_the_run_and_its_reset_starts_nothing(simulate):
    sim = simulate("pse", None)
    with softstart.Controller(sim.url) as motor:
        motor.start()
        motor.wait_for("running", timeout=LIMIT)
        sim.unit.trip("phase_loss")
        status = motor.wait_for(lambda status: status.events == ["phase_loss"], timeout=LIMIT)
        assert status.state == "tripped" and status.what_to_check["phase_loss"]
        assert (motor.request(), motor.withdrawal()) == (None, "tripped")
        with pytest.raises(errors.TrippedError, match="phase_loss") as raised:
            motor.start()
        assert (raised.value.category, raised.value.device) == ("refused", sim.url)
        motor.reset()
        motor.wait_for("stopped", timeout=LIMIT)
    assert sim.unit.state().starts == 1


def test_a_running_motor_is_opened_only_as_the_program_says(sim):
    sim.unit.set_hardwired_start(True)
    with softstart.Monitor(sim.url) as monitor:
        monitor.wait_for("running", timeout=LIMIT)
    with pytest.raises(errors.MotorRunningError):
        softstart.Controller(sim.url)
    with pytest.raises(errors.NeedsConsentError):
        softstart.Configurator(sim.url)
    assert sim.unit.state().writes == 0
    with softstart.Controller(sim.url, when_running="forward") as motor:
        assert motor.request() == "forward"
    assert (sim.unit.state().energised, sim.unit.state().starts) == (False, 1)


def test_a_lease_stops_the_motor_of_a_program_that_hangs(sim):
    with softstart.Controller(sim.url, lease=2) as motor:
        motor.start()
        motor.renew()
        eventually(lambda: motor.withdrawal() == "lease_expired")
        eventually(lambda: not sim.unit.state().energised)


def test_a_motor_that_does_not_go_off_is_an_error_of_the_block(sim):
    sim.unit.command("weld on")
    with pytest.raises(errors.MotorStillOnError), softstart.Controller(sim.url) as motor:
        motor.start()
        motor.wait_for("running", timeout=LIMIT)
    motor.close()


def test_stop_needs_no_controller_and_hand_over_clears_auto_mode(sim):
    motor = softstart.Controller(sim.url)
    motor.run("slow_forward")
    eventually(lambda: sim.unit.state().mode == "slow_forward")
    assert softstart.stop(sim.url).energised is False
    assert motor.request() is None
    motor.hand_over()
    assert not sim.unit.state().remote
    with pytest.raises(errors.ClosedError):
        motor.start()


def test_the_simulators_faults_reach_the_link(simulate):
    sim = simulate("pstx", None, count=2)
    with softstart.Monitor(sim.units[1].url) as monitor:
        sim.fault("bad_crc")
        eventually(lambda: monitor.link().crc_errors == 1)
        sim.fault("bad_crc", 1)
        monitor.wait_for(lambda status: not status.online, timeout=LIMIT)
        sim.clear_faults()
        monitor.wait_for("stopped", timeout=LIMIT)


def test_an_error_has_its_advice_and_survives_pickling(simulate):
    sim = simulate("pse", None)
    sim.unit.set_silent(True)
    with pytest.raises(errors.NoReplyError) as raised:
        softstart.Monitor(sim.url)
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.category == "no_communication"
    assert "FB Address" in error.advice and error.advice in str(error)


def test_every_kind_of_the_driver_has_its_exception():
    source = (Path(__file__).parents[2] / "softstart/src/error/kind.rs").read_text()
    kinds = re.findall(
        r"^    (\w+),$", source.split("enum ErrorKind")[1].split("\n}")[0], re.MULTILINE
    )
    assert len(kinds) > 20
    assert [kind for kind in kinds if not hasattr(errors, f"{kind}Error")] == []


def test_bad_arguments_are_named_and_write_nothing(sim):
    attempts = {
        "model": lambda: softstart.Monitor("abc+enip://192.0.2.10"),
        "lease": lambda: softstart.Controller(sim.url, lease=-1),
        "start_limit": lambda: softstart.Controller(sim.url, start_limit=float("nan")),
        "when_running": lambda: softstart.Controller(sim.url, when_running="yes"),
        "count": lambda: softstart.Simulator(count=0),
        "bus": lambda: softstart.Simulator(bus="profibus"),
        "phase_loss": lambda: sim.unit.trip("nonsense"),
    }
    for word, attempt in attempts.items():
        with pytest.raises(ValueError, match=word):
            attempt()
    assert sim.unit.state().writes == 0
    with softstart.Controller(sim.url) as motor:
        with pytest.raises(errors.InvalidInputError, match="reverse"):
            motor.run("backwards")
        with pytest.raises(errors.InvalidInputError, match="ramping"):
            motor.wait_for("runing")
        with pytest.raises(TimeoutError, match="still shows: stopped"):
            motor.wait_for("running", timeout=0.2)
    assert sim.unit.state().starts == 0


def test_the_readmes_examples_run(simulate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = Path(__file__).parents[1]
    pages = [package / "README.md", package / "../../README.md", package / "../../docs/python.md"]
    for page in pages:
        examples = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
        assert examples, page
        for example in examples:
            url = simulate().url
            Path("pumps.toml").write_text(f'format = 1\n[device.pump1]\nurl = "{url}"\n')
            Path("example.py").write_text(example.replace("pstx+enip://192.0.2.10", url))
            names = runpy.run_path("example.py", {"softstart": softstart})
            for name, test in names.items():
                if name.startswith("test_"):
                    test()
