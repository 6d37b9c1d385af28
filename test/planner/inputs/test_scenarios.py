import dataclasses
import re
import tempfile

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from support import ROOT, SCENARIOS, scenario_of
from wrsn_common.errors import InputError
from wrsn_planner.inputs.quantities import COLUMN_KEYS
from wrsn_planner.inputs.scenario import load_scenario, read_scenario
from wrsn_planner.inputs.settings import FleetSection, Settings
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.inputs.sources import MapSource
from wrsn_planner.model.fleet import Fleet

TABLE = "id,x,y\na,10,20\nb,30,60\n"
CLEAN = """name: Café
nodes: nodes.csv
decimal: point
node_defaults: {power_mw: 30}
fleet:
  vehicles: auto
  capacity_j: 40000
  efficiency: 0.5
"""
RESAVED = {
    "clean": CLEAN.encode(),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "capital keys": re.sub(r"\w+:", lambda key: key[0].upper(), CLEAN).encode(),
    "capital words": CLEAN.replace("point", "Point").replace("auto", "AUTO").encode(),
    "capital units": CLEAN.replace("_mw", "_mW").replace("_j", "_J").encode(),
    "decimal comma": CLEAN.replace("0.5", "0,5").encode(),
    **{
        n: CLEAN.replace("40000", n).encode()
        for n in ("4e4", "40_000", "40 000", "040000", "'40000'")
    },
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "code fence": f"```yaml\n---\n{CLEAN}```\n".encode(),
    "merge": CLEAN.replace("efficiency: 0.5", "<<: {efficiency: 0.5, capacity_j: 1}").encode(),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_scenario_means_the_same(tmp_path, form):
    (tmp_path / "nodes.csv").write_text(TABLE)
    (path := tmp_path / "field.YML").write_bytes(RESAVED[form])
    scenario = read_scenario(path).scenario
    assert (scenario.name, scenario.auto_fleet, scenario.field.power_w[0]) == ("Café", True, 0.03)
    assert scenario.fleet == Fleet(capacity_j=40_000, efficiency=0.5)


BOMB = "a0: &a0 [x, x]\n" + "\n".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flet: {}", "line 2: flet: unknown key; did you mean 'fleet'?"),
        ("fleet:\n  speed: 2", "line 3: fleet.speed: unknown key; did you mean 'speed_mps'?"),
        ("FLEET:\n  Speed_mps: -2", "line 3: fleet.speed_mps: should be greater than 0, not -2"),
        ("node_defaults: {capacity: 5}", "did you mean 'capacity_j'?"),
        ("node_defaults: {power_w: 1, power_mw: 1}", "give power_w or power_mw, not both"),
        ("fleet: {speed_kmh: 5}", "did you mean 'speed_mps'? Its unit differs, so convert"),
        ("fleet: {capacity_wh: 5, capacity_j: 5}", "give capacity_j or capacity_wh, not both"),
        ("fleet: {capacity_wh: -5}", "fleet.capacity_wh: should be greater than 0"),
        ("tracks: lanes.gpkg", "tracks: no such file"),
        ("keep_out: {file: nodes.csv, layr: a}", "did you mean 'layer'?"),
        ("name: a\nname: b", "line 3: name: is given twice, first on line 2"),
        ("name: a\nName: b", "line 3: Name: is given twice"),
        (
            "fleet:\n  capacity_j: 10,000",
            "fleet.capacity_j: should be a valid number, not '10,000'",
        ),
        ("fleet: {speed_mps: 1,5}", "write numbers with a decimal point"),
        ("fleet: {speed_mps: .nan}", "fleet.speed_mps: should be a valid number"),
        ("fleet: {speed_mps: 1e999}", "fleet.speed_mps: should be a finite number"),
        ("fleet: {turnaround_s: 1:30}", "fleet.turnaround_s: should be a valid number"),
        ("fleet: {vehicles: yes}", "should be a whole number or 'auto'"),
        ("fleet: {reserve_j: 10000}", "reserve_j must be less than capacity_j"),
        ("fleet:\n\tvehicles: 2", "line 3: not valid YAML: a tab"),
        ("node_reserve:", "node_reserve: has no value"),
        ("node_reserve: 0.9\ncharge_ceiling: 0.8", "must be less than charge_ceiling"),
        ("base: {x: 1}", "base: give x and y, or lat and lon"),
        ("version: 2", "this release reads version 1, not 2"),
        ("encoding: rot13", "'rot13' is unknown"),
        ("columns: {x: Rechts}", "columns.x: no column 'Rechts'"),
        ("keep_out: lost.geojson", "keep_out: no such file"),
        ("simulation: {faults: [{kind: echo, vehicle: mv9}]}", "'mv9' is not in the fleet"),
        ("---\nname: b", "holds several YAML documents"),
        pytest.param(BOMB, "counting what aliases repeat", id="alias bomb"),
        ("fleet: &loop {<<: *loop}", "counting what aliases repeat"),
        pytest.param("name: " + "[" * 5000, "20 levels", id="deep"),
    ],
)
def test_a_fault_is_named_with_its_line_and_key(refusal, text, message):
    assert message in refusal(TABLE, text)


@pytest.mark.parametrize("watt_hours", ["500", "'500'", "500,0"])
def test_a_vehicles_battery_may_be_given_in_watt_hours(read, watt_hours):
    fleet = read(TABLE, f"fleet:\n  capacity_Wh: {watt_hours}\n  reserve_wh: 50").scenario.fleet
    assert (fleet.capacity_j, fleet.reserve_j) == (1_800_000, 180_000)


def test_options_override_the_file_and_answer_for_themselves():
    path = SCENARIOS / "net1-100.yaml"
    scenario = load_scenario(path, vehicles="7", node_reserve=0)
    assert (scenario.fleet.vehicles, scenario.node_reserve) == (7, 0)
    with pytest.raises(InputError, match=r"^--vehicles: should be greater"):
        load_scenario(path, vehicles=0)
    with pytest.raises(InputError, match=r"^--node-reserve: should be less"):
        load_scenario(path, node_reserve=5)


def test_a_node_out_of_reach_is_named_with_its_row_and_cause(tmp_path, caplog):
    rows = [f"n{n},{n},0,0.02" for n in range(9)] + ["far,4000,0,0.02", "greedy,0,0,7"]
    (path := tmp_path / "nodes.csv").write_text("\n".join(["id,x,y,power_w", *rows]))
    load_scenario(path)
    assert "row 11: node 'far' is unreachable: it is 3,633 m from the base" in caplog.text
    assert "row 12: node 'greedy' is unreachable: it drains 7 W" in caplog.text
    assert caplog.text.count("unreachable") == 2


_IDS = st.text(" ,;|\"'#=+-@`<{0.eé田", min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.lists(_IDS, min_size=1, max_size=5, unique=True), st.integers(0, 1000))
@example(["Total", "id", 'a" ,b', '="007"', "# x"], 0)
def test_a_snapshot_gives_back_every_id_and_figure(ids, seed):
    rng = np.random.default_rng(seed)
    count, scale = len(ids), 10.0 ** rng.integers(-2, 4)
    scenario = scenario_of(rng.normal(0, scale, (count, 2)), rng.uniform(0, 100, count))
    field = dataclasses.replace(scenario.field, ids=tuple(ids))
    with tempfile.TemporaryDirectory() as folder:
        copy = load_snapshot(save_scenario(dataclasses.replace(scenario, field=field), folder))
    assert copy.field.ids == field.ids
    assert np.array_equal(copy.field.xy_m, field.xy_m)
    assert np.array_equal(copy.field.energy_j, field.energy_j)


def test_a_snapshot_holds_no_formula(read, tmp_path):
    save_scenario(read("id,x,y\n=1+1,10,20\n-3,30,60\n").scenario, tmp_path / "run")
    lines = (tmp_path / "run" / "nodes.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["id", '"=""=1+1"""', "-3"]


def test_the_manual_names_every_key():
    pages = ("scenarios.md", "node-tables.md", "maps.md")
    manual = "".join((ROOT / "docs/site" / page).read_text(encoding="utf-8") for page in pages)
    keys = [
        *Settings.model_fields,
        *FleetSection.model_fields,
        *MapSource.model_fields,
        *COLUMN_KEYS,
    ]
    assert [key for key in keys if f"`{key}`" not in manual] == []
