"""Kinds of node, priorities and charging limits."""

import math

import pytest

from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario

KINDS = (
    "node_kinds:",
    "  probe: {cell: li-ion, max_charge_w: 7, charge_above_c: -5, capacity_wh: 10, power_mw: 8}",
    "  mast: {cell: lifepo4, max_charge_mw: 15000, capacity_mah: 1000, voltage_v: 3, priority: 4,",
    "         gateway: {voltage_mv: vdd}}",
)
MIXED = (
    "id,x,y,Kind,capacity_j,max_charge_w,charge_above_c,priority\n"
    "a,10,20,probe,,,,\nb,30,20,PROBE,500,2,-20,0.5\nc,50,20,mast,,,,\nd,70,20,,,,,\n"
)
DEFAULTS = "node_defaults: {capacity_j: 77, power_mw: 3, max_charge_w: 9}"


def test_a_figure_comes_from_the_row_then_the_kind_then_the_defaults(read):
    reading = read(MIXED, *KINDS, DEFAULTS)
    field = reading.scenario.field
    assert field.kinds == ("probe", "probe", "mast", "")
    assert field.capacity_j.tolist() == [36_000, 500, 10_800, 77]
    assert field.power_w.tolist() == [0.008, 0.008, 0.003, 0.003]
    assert field.max_charge_w.tolist() == [7, 2, 15, 9]
    assert field.charge_above_c.tolist() == [-5, -20, -math.inf, -math.inf]
    assert field.priority.tolist() == [1, 0.5, 4, 1]
    assert reading.table.remarks.warnings[0].endswith("is given for row 5 ('d')")


def test_a_snapshot_keeps_kinds_and_each_nodes_own_figures(read, tmp_path):
    scenario = read(MIXED, *KINDS, DEFAULTS).scenario
    again = load_snapshot(save_scenario(scenario, tmp_path / "run"))
    assert again.node_kinds == scenario.node_kinds
    assert again.node_kinds["mast"].gateway.voltage_mv == ("vdd",)
    for column in ("kinds", "priority", "max_charge_w", "charge_above_c", "capacity_j"):
        assert list(getattr(again.field, column)) == list(getattr(scenario.field, column))


def test_a_plain_snapshot_has_nothing_that_an_older_release_refuses(read, tmp_path):
    gateway = "gateway: {mqtt: 'mqtt://127.0.0.1', soc_percent: level}"
    scenario = read("id,x,y,kind\na,10,20,tag\n", gateway).scenario
    text = save_scenario(scenario, tmp_path / "run").read_text()
    assert "soc_percent: level" in text and "temperature_c" not in text
    assert not any(key in text for key in ("node_kinds", "areas", "closures", "forecast"))
    header = (tmp_path / "run" / "nodes.csv").read_text().splitlines()[0]
    assert header == "id,x,y,capacity_j,energy_j,power_w"


def test_volts_and_ampere_hours_follow_each_nodes_own_cell(read):
    table = (
        "id,x,y,type,capacity_mah,Battery (V)\na,10,20,probe,1000,3.29\nb,30,20,mast,1000,3.29\n"
    )
    field = read(table, "node_kinds: {probe: {cell: li-ion}, mast: {cell: lifepo4}}").scenario.field
    assert field.energy_j / field.capacity_j == pytest.approx([0.04, 0.45], abs=0.005)
    assert field.capacity_j / 3600 == pytest.approx([3.78, 3.27], abs=0.02)


def test_labels_of_an_older_table_are_named_and_change_nothing(read):
    table = "id,x,y,type,priority,Owner\na,10,20,soil,high,Ann\nb,30,20,air,low,Bo\n"
    reading = read(table)
    assert reading.scenario.field.kinds == ("", "")
    assert reading.scenario.field.priority.tolist() == [1, 1]
    notes = "\n".join(reading.table.remarks.notes)
    assert "'type' is not used" in notes and "'priority' holds words" in notes
    assert "these columns are not used: 'Owner'\n" in notes


def test_nodes_left_to_the_papers_figures_are_counted(read):
    notes = read("id,x,y,kind\na,10,20,probe\nb,30,20,mast\n", *KINDS).table.remarks.notes
    assert any("from row 3 ('b') on" in note and "power 0.02 W" in note for note in notes)


@pytest.mark.parametrize(
    ("row", "settings", "said"),
    [
        ("kind\na,10,20,porbe", KINDS, "row 2, 'kind': 'porbe' is not among the node_kinds; did"),
        ("model\na,10,20,probe", KINDS, "'columns: {kind: Model}'"),
        ("priority\na,10,20,0", (), "row 2, 'priority': a priority must be more than 0"),
        ("priority\na,10,20,2\nb,30,20,1O", (), "row 3, 'priority': '1O' is not a number"),
        ("max_charge_w\na,10,20,0", (), "a charging limit must be more than 0"),
        ("charge_above_c\na,10,20,273", (), "from -100 to 100"),
        ("kind\na,10,20,t", ["node_kinds: {t: {priority: -1}}"], "node_kinds.t: priority: a prio"),
        ("kind\na,10,20,t", ["node_kinds: {t: {max_charge: 1}}"], "did you mean 'max_charge_w'"),
        ("kind\na,10,20,t", ["node_kinds: {t: {power_w: 1, power_mw: 2}}"], "not both"),
        ("kind\na,10,20,t", ["node_kinds: {t: {gateway: {voltage_v: v}}}"], "the kind's cell"),
        (
            "kind,battery_v\na,10,20,t,3.71\nb,30,20,u,3.65",
            ["node_kinds: {t: {cell: li-ion}, u: {}}"],
            "row 3, 'battery_v': tells nothing",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(refusal, row, settings, said):
    assert said in refusal(f"id,x,y,{row}\n", *settings)
