import json
import os
import re

import pytest
from typer.testing import CliRunner

from support import SCENARIOS, wrsn
from wrsn_common.errors import InputError
from wrsn_controller.cli.main import build_app
from wrsn_planner.inputs.scenario import read_scenario

TABLE = "id,x,y,capacity_j,energy_j,power_w\n007,30,40,100,100,0.05\nb,-60,0,100,100,0.02\n"


def run(command, *arguments):
    result = CliRunner().invoke(
        build_app(command), [command, *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == 0
    return result.stdout


@pytest.fixture
def field(tmp_path):
    def field(table=TABLE, fleet="vehicles: 1"):
        (tmp_path / "nodes.csv").write_text(table)
        path = tmp_path / "field.yaml"
        path.write_text(f"nodes: nodes.csv\nbase: {{x: 0, y: 0}}\nfleet: {{{fleet}}}\n")
        return path

    return field


def check(*arguments):
    return json.loads(run("check", *arguments, "--json"))


def test_check_gives_nodes_groups_slot_and_fleet_size(field):
    found = check(field())
    nodes = [(node["id"], node["x"], node["y"], node["group"]) for node in found["nodes"]]
    assert nodes == [("007", 30, 40, 1), ("b", -60, 0, 2)]
    assert found["groups"] == [{"group": 1, "nodes": 1}, {"group": 2, "nodes": 1}]
    assert found["slot_s"] == pytest.approx(95 / 0.05)
    assert found["fleet_size"] == {
        "vehicles": 1,
        "at_least": 1,
        "estimate": [1, 1],
        "smallest_safe": 1,
    }
    assert (found["unreachable"], found["keeps_alive"]) == ([], True)


def test_without_a_simulation_check_promises_nothing(field):
    assert check(field(), "--no-simulate")["keeps_alive"] is None


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("c,2600,0,100,100,0.02\n", "1 node unreachable: 'c'"),
        ("c,9,0,100,0,0.02\n", "1 node dead at the start: 'c'"),
        ("c,800,0,100,1,0.02\n", "1 node dead before a vehicle could arrive: 'c'"),
        ("c,9,0,1e6,1e6,2.9\nd,9,0,1e6,1e6,2.9\n", "takes at least 2 vehicles"),
    ],
)
def test_arithmetic_alone_can_say_no(field, rows, reason):
    found = check(field(TABLE + rows), "--no-simulate")
    assert found["keeps_alive"] is False
    assert reason in found["reasons"][0]


def test_a_simulation_finds_what_arithmetic_cannot(field):
    """Each node lasts 300 s, and a round of both takes 500 s."""
    table = "id,x,y,capacity_j,power_w\neast,100,0,30,0.1\nwest,-100,0,30,0.1\n"
    fleet = "speed_mps: 0.8, travel_power_w: 1, turnaround_s: 0, vehicles: "
    found = check(field(table, fleet + "1"))
    assert found["keeps_alive"] is False and "dies within" in found["reasons"][0]
    smallest = found["fleet_size"]["smallest_safe"]
    assert smallest > found["fleet_size"]["at_least"] == 1
    found = check(field(table, fleet + "auto"))
    assert (found["keeps_alive"], found["fleet_size"]["smallest_safe"]) == (True, smallest)


@pytest.mark.parametrize("power_w", [0, 1e-6])
def test_batteries_that_last_for_years_or_for_ever_are_judged_too(field, power_w):
    assert check(field(f"id,x,y,power_w\na,10,0,{power_w}\n"))["keeps_alive"] is True


def test_check_tells_a_person_the_row_and_the_cause(field):
    text = run("check", field(TABLE + "far,2600,0,100,100,0.02\n"))
    assert "3, over 2,660 m east-west by 40 m north-south" in text
    assert "row 4, 'far': it is 2,600 m from the base" in text
    assert re.search(r"Stays alive +no: 1 node unreachable", text)


def test_check_warns_of_a_node_that_a_parked_vehicle_would_block(field):
    path = field(TABLE + "c,2,0,100,100,0.02\n", "vehicles: 2, separation_m: 1, berth_spacing_m: 4")
    result = CliRunner().invoke(build_app("check"), ["check", str(path), "--no-simulate"])
    assert "the live fleet will not start: fleet.berth_spacing_m: node 'c'" in result.output


def test_bad_input_gets_one_line_and_status_2(field):
    path = field(TABLE + "b,1,2,100,100,0.02\n")
    result = wrsn("check", path, "--json")
    assert (result.returncode, result.stdout) == (2, "")
    cause = "row 4, 'id': duplicate id 'b', first used in row 3; give it an id of its own"
    [line] = result.stderr.splitlines()
    assert line.startswith(f"wrsn: {path.parent / 'nodes.csv'}, {cause}")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("plain.csv", TABLE),
        ("#1: é 'new'.txt", "id\tnorthing\teasting\na\t5180000\t493000\nb\t5180040\t493100\n"),
        ("feet.csv", "id,x_ft,y_ft\na,100,200\nb,0,0\n"),
        ("gps.csv", "id,lat,lon\na,46.781,-117.082\nb,46.782,-117.08\n"),
    ],
)
def test_init_writes_a_scenario_that_means_what_the_bare_table_does(tmp_path, name, table):
    (source := tmp_path / name).write_text(table)
    path = source.with_suffix(".yaml")
    assert run("init", source) == f"{path}\n"
    expected = check(source, "--no-simulate")
    assert check(path, "--no-simulate") == expected
    # The base that it suggests is the one that it would take anyway.
    path.write_text(path.read_text().replace("# base:", "base:"))
    node = check(path, "--no-simulate")
    assert node["base"] == pytest.approx(expected["base"], abs=0.01)
    assert node["nodes"][0] == pytest.approx(expected["nodes"][0], abs=0.01)


def test_every_key_that_init_suggests_is_a_real_one(tmp_path):
    (tmp_path / "zones.geojson").write_bytes((SCENARIOS / "orchard.geojson").read_bytes())
    run("init", SCENARIOS / "orchard.csv", "--out", path := tmp_path / "all.yaml")
    text = re.sub(r"^( *)# (\w+:)", r"\1\2", path.read_text(), flags=re.MULTILINE)
    fence = [[-300, -300], [300, -300], [300, 300], [-300, 300], [-300, -300]]
    lanes = [[x * (-1) ** abs(row), 15 * row] for row in range(-8, 9) for x in (-200, 200)]
    shapes = {"field.kml": ("Polygon", [fence]), "lanes.gpkg": ("LineString", lanes)}
    for name, (kind, points) in shapes.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({"type": kind, "coordinates": points}))
        text = text.replace(name, f"{name}.json")
    path.write_text(text.replace("UTM 11N", "local").replace("decimal: comma", "decimal: point"))
    scenario = read_scenario(path).scenario
    assert (len(scenario.terrain.keep_out), scenario.fleet.dock_s) == (3, 10)
    assert scenario.terrain.boundary and scenario.terrain.tracks and scenario.hours


def test_the_vehicles_that_init_suggests_can_replace_its_number(tmp_path):
    run("init", SCENARIOS / "orchard.csv", "--out", path := tmp_path / "listed.yaml")
    path.write_text(path.read_text().replace("vehicles: 4", "vehicles:").replace("# - ", "- "))
    assert [each.speed_mps for each in read_scenario(path).scenario.vehicles.values()] == [0.8, 8]


def test_odd_names_and_an_ascii_terminal_are_no_obstacle(tmp_path):
    table = tmp_path / os.fsdecode(b"caf\xe9.csv")
    table.write_text("id,x,y,power_w\nZoé,1,2,7\n", encoding="utf-8")
    result = wrsn("check", table, "--no-simulate", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0 and "row 2, 'Zo\\xe9'" in result.stdout
    with pytest.raises(InputError, match="its name is not UTF-8"):
        run("init", table)


def test_init_never_overwrites(field):
    before = (path := field()).read_text()
    with pytest.raises(InputError, match="exists, and is left as it is"):
        run("init", path.parent / "nodes.csv", "--out", path)
    assert path.read_text() == before


def test_init_can_serve_a_table_that_needs_a_scenario_to_be_read(tmp_path):
    (table := tmp_path / "nodes.csv").write_text("id,x,y,capacity_mah\na,10,20,1000\n")
    with pytest.raises(InputError, match=r"needs a voltage.*--no-read"):
        run("init", table)
    path = tmp_path / "nodes.yaml"
    assert not path.exists()
    run("init", table, "--no-read")
    path.write_text(path.read_text().replace("# voltage_v", "voltage_v"))
    assert read_scenario(path).scenario.field.capacity_j == pytest.approx([13_320])


def test_the_map_shows_each_node_where_it_is(field, tmp_path):
    run(
        "check",
        field(TABLE + "$far,2600,0,100,100,0.02\n"),
        "--no-simulate",
        "--map",
        out := tmp_path / "a.svg",
    )
    # Matplotlib writes each text as a comment, and then its outlines at a place.
    texts = re.findall(r"<!-- (.*?) -->\s*<g[^>]*translate\((\S+) (\S+)\)", out.read_text())
    at = {text: (float(right), float(down)) for text, right, down in texts}
    assert at["b"][0] < at["007"][0] < at["$far"][0] and at["007"][1] < at["b"][1]
    assert {"2 nodes", "1 unreachable", "base"} <= at.keys()


@pytest.mark.parametrize(
    ("name", "cause"), [("nodes.csv", "must end in"), ("no/a.png", "cannot write")]
)
def test_a_map_that_cannot_be_written_is_refused(field, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        run("check", field(), "--no-simulate", "--map", tmp_path / name)
