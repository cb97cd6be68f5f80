"""Parameters, their files, and plant files."""

import pickle
from datetime import datetime

import pytest
import softstart
from softstart import errors

# 1SFC132081M0201: number 24, with two decimals.
KICK_START_TIME = 24


@pytest.fixture
def unit(sim):
    with softstart.Configurator(sim.url) as unit:
        yield unit


def test_a_parameter_is_written_and_read_in_its_unit(sim, unit):
    unit.write_parameter("kick_start_time", 0.57 + 1e-16)
    assert sim.unit.parameter(KICK_START_TIME) == 57
    assert unit.read_parameter(KICK_START_TIME) == softstart.Setting(
        name="kick_start_time", number=24, value=0.57, unit="s", raw=57
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [("kick_start_tim", 1), ("kick_start_time", 0.575), ("kick_start_time", float("nan"))],
)
def test_a_wrong_name_or_value_changes_nothing(sim, unit, name, value):
    before = sim.unit.parameter(KICK_START_TIME)
    with pytest.raises(errors.InvalidInputError, match="kick_start_time"):
        unit.write_parameter(name, value)
    assert sim.unit.parameter(KICK_START_TIME) == before


@pytest.mark.parametrize("name", ["pump.toml", "pump.csv"])
def test_a_backup_restores_the_unit(sim, unit, tmp_path, name):
    unit.write_parameter("kick_start_time", "0,5 s")
    unit.backup(tmp_path / name)
    assert softstart.ParameterFile(tmp_path / name).settings["kick_start_time"].value == 0.5
    with pytest.raises(errors.FileError, match="exists"):
        unit.backup(tmp_path / name)

    unit.write_parameter("kick_start_time", 1)
    [change] = unit.diff(tmp_path / name)
    assert (change.before.raw, change.wanted.raw, change.outcome) == (100, 50, "not_written")
    assert [change.outcome for change in unit.apply(tmp_path / name)] == ["verified"]
    assert sim.unit.parameter(KICK_START_TIME) == 50


def test_a_failure_part_of_the_way_says_what_was_written(unit, tmp_path):
    file = tmp_path / "pump.csv"
    file.write_text("name,value\nkick_start_time,0.9\noffset,99\n")
    # One of the simulator's invented parameters, which takes -20 to 20.
    (tmp_path / "table.csv").write_text("number,name,decimals\n1507,offset,0\n")
    unit.table = softstart.Table("pstx", tmp_path / "table.csv")
    with pytest.raises(errors.RejectedError) as raised:
        unit.apply(file)
    assert [change.outcome for change in raised.value.changes] == ["verified", "refused"]


def test_a_files_problems_have_their_lines(unit, tmp_path):
    file = tmp_path / "pump.csv"
    file.write_text("name,value\nkick_start_time,soon\nnonsense,1\n")
    with pytest.raises(errors.FileError) as raised:
        unit.apply(file)
    assert [line for line, _ in raised.value.problems] == [2, 3]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pse_gets_its_whole_block_or_nothing(simulate, tmp_path):
    sim = simulate("pse", None)
    file = tmp_path / "fan.csv"
    file.write_text("Name;Value\nMotor rated current;105,5\n")
    with softstart.Configurator(sim.url) as unit:
        with pytest.raises(errors.FileError):
            unit.apply(file)
        assert sim.unit.state().writes == 0
        changes = unit.apply(file, defaults=True)
        with pytest.raises(errors.UnsupportedError):
            unit.read_parameter("start_ramp_time")
    # 1SFC132068M0201: 22 parameters, and the first is the rated current in tenths of an ampere.
    assert len(changes) == 22 and sim.unit.parameter(1) == 1055


def test_a_table_lists_the_parameters_and_writes_a_template(tmp_path):
    table = softstart.Table("pse")
    ramp = table.parameters[1]
    assert (ramp.name, ramp.minimum, ramp.maximum, ramp.unit) == ("start_ramp_time", 1, 30, "s")
    table.write_template(tmp_path / "fan.toml")
    file = softstart.ParameterFile(tmp_path / "fan.toml")
    assert (file.model, file.settings["start_ramp_time"].value) == ("pse", 10)


def test_a_clock_is_set_and_checked(sim, unit):
    unit.set_clock(datetime(2026, 1, 2, 3, 4, 5))
    with pytest.raises(errors.InvalidInputError):
        unit.set_clock(datetime(1, 1, 1))


def test_a_plant_gives_names_and_tables(sim, tmp_path):
    (tmp_path / "more.csv").write_text("number,name,decimals\n24,kick,2\n")
    (tmp_path / "plant.toml").write_text(
        f'format = 1\ntable = "more.csv"\n[device.pump1]\nurl = "{sim.url}"\n'
    )
    plant = softstart.Plant(tmp_path / "plant.toml")
    assert list(plant) == ["pump1"] and "pump2" not in plant
    with pytest.raises(KeyError, match="pump1"):
        plant["pump2"]
    with softstart.Configurator(pickle.loads(pickle.dumps(plant["pump1"]))) as unit:
        assert unit.status().device == "pump1"
        unit.write_parameter("kick", 0.3)
    assert sim.unit.parameter(KICK_START_TIME) == 30
    with pytest.raises(errors.FileError, match="none.toml"):
        softstart.Plant(tmp_path / "none.toml")
