"""Unlike vehicles in sheds far apart: what each can reach, and what `wrsn check` says of it."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from support import SCENARIOS
from support.sites import box, read_site, write_map, write_site
from wrsn_common.errors import InputError
from wrsn_controller.cli.main import build_app
from wrsn_controller.launching.bodies import crowded_berth, with_inertia, with_physical_limits
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.inputs.unreachable import unreachable, useless_vehicles

TABLE = "id,x,y,power_w\nwest,40,5,0.02\neast,1540,5,0.02\n"
LANES = [[(0, 0), (100, 0)], [(1500, 0), (1600, 0)], [(700, 0), (800, 0)]]


def sheds(scout_x=1500, **scout):
    """The mule can drive 1,000 m out and back, and the scout 250 m."""
    mule = {"name": "mule", "berth": {"x": 0, "y": 0}, "capacity_j": 4000}
    scout = {"name": "scout", "berth": {"x": scout_x, "y": 0}, "capacity_j": 1000} | scout
    return {"speed_mps": 8, "charge_power_w": 10, "separation_m": 1, "vehicles": [mule, scout]}


def line(*arguments, **scout):
    return f"fleet: {json.dumps(sheds(*arguments, **scout))}"


def check(path, *options):
    return CliRunner().invoke(build_app("check"), ["check", str(path), "--no-simulate", *options])


def test_a_node_is_unreachable_only_if_no_vehicle_can_serve_it_and_each_has_its_cause(read):
    table = TABLE + "between,1100,0,0.02\nhungry,1510,0,7\n"
    assert unreachable(read(table, line()).scenario) == {
        2: "it is 400 m from scout's berth: there and back takes 1,600 J, and scout may spend"
        " 1,000 J; it is 1,100 m from mule's berth: there and back takes 4,400 J, and mule may"
        " spend 4,000 J",
        3: "it drains 7 W, and scout's charger gives it only 6 W; it is 1,510 m from mule's berth:"
        " there and back takes 6,040 J, and mule may spend 4,000 J",
    }


def test_a_working_day_that_is_too_short_is_not_blamed_on_the_battery(read):
    hours = 'hours: {from: "07:00", to: "07:03", timezone: UTC}'
    (cause,) = unreachable(read(TABLE, "base: {x: 0, y: 0}", hours).scenario).values()
    assert cause.endswith("there and back takes 0.107 h, and a working day has 0.05 h")


def test_check_names_a_vehicle_that_can_serve_no_node(read, tmp_path):
    assert useless_vehicles(read(TABLE, line()).scenario) == {}
    read(TABLE, line(2000))
    found = json.loads(check(tmp_path / "field.yaml", "--json").stdout)
    assert [(each["name"], each["can_serve"]) for each in found["vehicles"]] == [
        ("mule", 1),
        ("scout", 0),
    ]
    assert "can serve no node: the nearest is 'east', but it is 460 m from scout's berth" in (
        check(tmp_path / "field.yaml").stdout
    )


def test_check_lists_the_bundled_vehicles_and_has_no_warning():
    text = check(SCENARIOS / "two-sheds.yaml").output
    assert "mule: 3.6 MJ, at 0.8 m/s, charging at 15 W; can serve 30 nodes" in text
    assert "scout: 540.0 kJ, at 1.6 m/s, charging at 8 W" in text
    assert "Unreachable   none" in text and "warning" not in text


def test_a_charger_is_too_strong_only_for_cells_that_its_vehicle_reaches(read, tmp_path):
    table = "id,x,y,capacity_wh\nwest,40,5,2\neast,1540,5,20\n"
    read(table, "cell: li-ion", line(charge_power_w=30))
    said = check(tmp_path / "field.yaml").stderr
    assert "mule's charger delivers 6 W, which would fill 'west' in 20 min" in said
    assert "scout's" not in said


def test_a_vehicle_that_can_arrive_in_time_counts_though_another_is_cheaper(read, tmp_path):
    read("id,x,y,energy_j\na,80,0,1\n", line(100, speed_mps=0.1, travel_power_w=0.01))
    assert json.loads(check(tmp_path / "field.yaml", "--json").stdout)["keeps_alive"] is None


def test_separate_tracks_are_used_where_each_has_a_shed(tmp_path):
    reading = read_site(tmp_path, LANES, [(40, 5), (1540, 5), (750, 5)], fleet=sheds())
    (warning,) = reading.table.remarks.warnings
    assert "100.0 m are cut off from every berth" in warning
    saved = load_snapshot(save_scenario(reading.scenario, tmp_path / "run"))
    for scenario in (reading.scenario, saved):
        assert scenario.distances_m((0, 0)) == pytest.approx([45, np.inf, np.inf])
        assert scenario.distances_m((1500, 0)) == pytest.approx([np.inf, 45, np.inf])
        assert list(unreachable(scenario)) == [2] and crowded_berth(scenario) is None
    assert "do not lead to any vehicle's berth" in unreachable(saved.with_vehicles(1))[1]


@pytest.mark.parametrize(
    ("scout_x", "maps", "words"),
    [
        (1400, {}, "the berth of scout is 1,300.0 m from the nearest track"),
        (1500, {"zones": [box(1495, -5, 1505, 5)]}, "the berth of scout is inside a keep-out zone"),
        (1500, {"boundary": box(-9, -9, 200, 50)}, "the berth of scout is outside the boundary"),
        (700, {}, "the berth of scout is cut off by"),
    ],
)
def test_a_berth_that_leads_nowhere_is_refused(tmp_path, scout_x, maps, words):
    with pytest.raises(InputError, match=words):
        read_site(tmp_path, LANES, [(40, 5), (1540, 5)], fleet=sheds(scout_x), **maps)


def test_each_part_of_a_boundary_with_a_shed_is_used(read, tmp_path):
    parts = [box(x_m - 20, -20, x_m + 100, 50) for x_m in (0, 700, 1500)]
    edge = write_map(tmp_path / "edge.geojson", "Polygon", parts)
    reading = read(TABLE + "between,750,0,0.02\n", f"boundary: {edge}", line())
    assert "3 separate parts, and vehicles stay in those with" in reading.table.remarks.warnings[0]
    saved = load_snapshot(save_scenario(reading.scenario, tmp_path / "run"))
    for scenario in (reading.scenario, saved):
        assert unreachable(scenario) == {2: "it is outside the boundary"}
        assert np.isfinite(scenario.distances_m((1500, 0))).tolist() == [False, True, False]


def test_a_river_between_two_sheds_and_a_marker_on_a_berth_are_no_fault(read, tmp_path):
    moat = [*box(1400, -100, 1700, 100), *box(1420, -80, 1680, 80)]
    maps = [write_map(tmp_path / "moat.geojson", "Polygon", [moat])]
    maps.append(write_map(tmp_path / "sheds.geojson", "Point", [(1500, 0)]))
    assert unreachable(read(TABLE, f"keep_out: {maps}", line()).scenario) == {}


def test_simulators_in_real_time_complete_each_vehicles_own_limits(read, tmp_path):
    scenario = read(TABLE, line(accel_mps2=0.5)).scenario
    for built, limits in (
        (with_inertia(scenario), [(4, 3), (0.5, 3)]),
        (with_physical_limits(scenario, tmp_path), [(2, 1.5), (0.5, 0.5)]),
    ):
        vehicles = built.vehicles.values()
        assert [(each.accel_mps2, each.turn_rate_radps) for each in vehicles] == limits
        assert [each.capacity_j for each in vehicles] == [4000, 1000]
    with pytest.raises(InputError, match="the accel_mps2 of scout"):
        with_physical_limits(read(TABLE, line(accel_mps2=9)).scenario, tmp_path)


def test_sheds_that_no_track_joins_run_through_every_command(tmp_path):
    nodes = [(40, 5), (90, -5), (1540, 5), (1590, -5)]
    path = write_site(tmp_path, LANES, nodes, fleet=sheds(), search={"iterations": 1})
    for words in (
        ("check", path, "--no-simulate", "--json"),
        ("simulate", path, "--duration", "1h", "--out", run := tmp_path / "run"),
        ("report", run),
        ("export", run, "--format", "geojson"),
    ):
        app = build_app(words[0])
        assert CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False).exit_code == 0
    trips = json.loads((run / "trips.json").read_text())["trips"]
    served = {stop["node"]: trip["vehicle"] for trip in trips for stop in trip["stops"]}
    assert served == {"s1": "mule", "s2": "mule", "s3": "scout", "s4": "scout"}
