"""The scenario's `cell`, and the table's panels and DevEUIs."""

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.model.cell import NAMED_CELLS, Cell

TABLE = "id,x,y\na,10,20\nb,30,60\n"


def test_a_curve_is_read_both_ways_and_ends_at_empty_and_full():
    cell = Cell(voltage_v=(3.0, 3.6, 4.0))
    assert cell.share_at([2, 3.3, 3.8, 5]) == pytest.approx([0, 0.25, 0.75, 1])
    assert cell.voltage_at(0.25) == pytest.approx(3.3)


@pytest.mark.parametrize(
    ("name", "nominal_v"), [*zip(NAMED_CELLS, (3.7, 3.2, 1.25, 2.1), strict=True)]
)
def test_a_named_cell_averages_its_nominal_voltage(read, name, nominal_v):
    cell = read(TABLE, f"cell: {name.upper()}").scenario.cell
    assert cell.voltage_at(np.linspace(0, 1, 101)).mean() == pytest.approx(nominal_v, rel=0.03)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("lion", "cell: 'lion' is no known cell; did you mean 'li-ion'?"),
        ("{voltage_v: [4.2, 3.0]}", "cell.voltage_v: should rise from empty to full"),
        ("{voltage_v: [3.7]}", "at least two voltages"),
        ("{voltage_v: [3000, 4200]}", "should be in volts"),
        ("{voltage_v: [3, 4], taper_from: 70}", "cell.taper_from: should be less"),
    ],
)
def test_a_curve_that_cannot_be_right_is_refused(refusal, cell, message):
    assert message in refusal(TABLE, f"cell: {cell}")


def test_a_field_has_no_panels_and_no_dev_euis_unless_given():
    field = scenario_of([(0, 0), (1, 1)]).field
    assert (field.solar_w.tolist(), field.dev_euis) == ([0, 0], ("", ""))


def test_cell_panels_and_dev_euis_survive_a_snapshot(read, tmp_path):
    table = "id,x,y,solar_mw,DevEUI\na,0,0,40,70-B3-D5-7E-D0-00-00-A1\n"
    table += "b,9,0,,\nc,0,9,0,0000000000001E10\n"
    scenario = read(table, "cell: {voltage_v: [3, 3.7, 4.2], taper_from: 0.7}").scenario
    for each in (scenario, load_snapshot(save_scenario(scenario, tmp_path / "run"))):
        assert each.cell == Cell(voltage_v=(3, 3.7, 4.2), taper_from=0.7)
        assert each.field.solar_w.tolist() == [0.04, 0, 0]
        assert each.field.dev_euis == ("70b3d57ed00000a1", "", "0000000000001e10")


def test_a_dev_eui_is_the_id_where_there_is_no_other(read):
    field = read("x,y,DevEUI\n1,2,70B3D57ED00000A1\n").scenario.field
    assert (field.ids, field.dev_euis) == (("70B3D57ED00000A1",), ("70b3d57ed00000a1",))


def test_a_damaged_or_shared_dev_eui_is_named_and_not_used(read):
    reading = read("id,x,y,eui\na,1,2,70B3D57ED00000A1\nb,3,4,eui-70b3d57ed00000a1\nc,5,6,7E+15\n")
    damaged, shared = reading.table.remarks.warnings
    assert "not 16 hex digits: row 4 ('7E+15')" in damaged
    assert "another node's too: row 2" in shared and "row 3" in shared
    assert reading.scenario.field.dev_euis == ("", "", "")


def test_a_solar_column_without_a_unit_is_no_rating(read):
    reading = read("id,x,y,Solar\na,1,2,1\n")
    assert reading.scenario.field.solar_w.tolist() == [0]
    assert "'Solar' has no unit, and is ignored" in reading.table.remarks.notes[0]
