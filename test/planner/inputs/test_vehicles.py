"""Vehicles with names and berths of their own."""

from xml.etree.ElementTree import fromstring

import pytest
import yaml
from pyproj import Geod

from support.in_process_fleet import InProcessFleet
from support.sites import box, write_map
from wrsn_common.errors import InputError
from wrsn_controller.sim.gazebo.releases import named_release
from wrsn_controller.sim.gazebo.world_file import world_files
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.sizing.auto import resolve_fleet

TABLE = "id,x,y,energy_j\na,40,0,20\nb,0,50,20\n"
A, B = "{name: rover_a, berth: {x: 3, y: 0}}", "{name: base, berth: {x: -7, y: 2}}"


def fleet(*vehicles, more=""):
    return f"fleet: {{vehicles: [{', '.join(vehicles)}]{more}}}"


def berths(scenario):
    return {name: scenario.berth_m(name) for name in scenario.fleet.names}


def test_another_vehicle_moves_no_berth_and_a_snapshot_keeps_them(read, tmp_path):
    assert berths(read(TABLE, fleet(A)).scenario) == {"rover_a": (3, 0)}
    scenario = read(TABLE, fleet(A, B), "simulation: {faults: [{kind: overheat}]}").scenario
    assert scenario.base_m == (3, 0)
    saved = load_snapshot(save_scenario(scenario, tmp_path / "run"))
    assert berths(saved) == berths(scenario) == {"rover_a": (3, 0), "base": (-7, 2)}
    assert saved.conditions.faults[0].vehicle == "rover_a"


def test_a_berths_heading_is_its_own_and_a_snapshot_keeps_it(read, tmp_path):
    docked = A.replace("y: 0", "y: 0, yaw_rad: -1.57, staging_m: 2")
    scenario = read(TABLE, fleet(docked, B)).scenario
    saved = load_snapshot(save_scenario(scenario, tmp_path / "run"))
    assert saved.vehicles == scenario.vehicles and saved.vehicle("base").dock is None
    assert saved.vehicle("rover_a").dock.staging_at_m == pytest.approx((3, 2), abs=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("yaw_rad: 90", "in radians"),
        ("staging_m: 2", "needs yaw_rad"),
        ("yaw_rad: 1.57", "the last 1.5 m into the berth of rover_a are not open ground"),
    ],
)
def test_a_dock_that_cannot_be_entered_is_refused(read, tmp_path, keys, cause):
    write_map(tmp_path / "wall.geojson", "Polygon", [box(0, -3, 6, -1.2)])
    with pytest.raises(InputError, match=cause):
        read(
            TABLE,
            fleet(A.replace("y: 0", f"y: 0, {keys}")),
            "keep_out: wall.geojson",
            "keep_out_clearance_m: 0.5",
        )


def test_a_count_takes_the_first_so_many(read, tmp_path):
    read(TABLE, fleet(A, B), "search: {iterations: 1}")
    path = tmp_path / "field.yaml"
    assert berths(load_scenario(path, vehicles=1)) == {"rover_a": (3, 0)}
    auto = load_scenario(path, vehicles="auto")
    assert auto.with_vehicles(5).fleet.names == ("rover_a", "base")
    assert resolve_fleet(auto, "njnp").fleet.names == ("rover_a",)
    with pytest.raises(InputError, match=r"--vehicles: .* lists only 2"):
        load_scenario(path, vehicles=3)


MULE = "{name: mule, berth: {x: 0, y: 0}, capacity_wh: 1000, speed_mps: 0.8, accel_mps2: null}"
SCOUT = "{name: scout, berth: {x: 1550, y: 0}, capacity_j: 5e5, reserve_wh: 0}"
SHARED = ", reserve_wh: 100, speed_mps: 1.6, accel_mps2: 0.5"


def test_a_vehicles_own_figure_wins_in_any_unit_and_a_snapshot_keeps_it(read, tmp_path):
    reading = read(TABLE, fleet(MULE, SCOUT, more=SHARED))
    scenario, keys = reading.scenario, ("capacity_j", "reserve_j", "speed_mps", "accel_mps2")
    figures = [[getattr(each, key) for key in keys] for each in scenario.vehicles.values()]
    assert figures == [[3.6e6, 3.6e5, 0.8, None], [5e5, 0, 1.6, 0.5]]
    assert (scenario.fleet.budget_j, scenario.fleet.speed_mps) == (5e5, 0.8)
    assert not reading.table.remarks.warnings
    saved = load_snapshot(save_scenario(scenario, tmp_path / "run"))
    assert (saved.vehicles, saved.fleet) == (scenario.vehicles, scenario.fleet)


def test_a_snapshot_of_equal_vehicles_has_only_the_released_keys(read, tmp_path):
    twin = MULE.replace("mule", "twin")
    scenario = read(TABLE, fleet(MULE, twin, SCOUT, more=SHARED)).scenario.with_vehicles(2)
    section = yaml.safe_load(save_scenario(scenario, tmp_path / "run").read_text())["fleet"]
    assert [[*each] for each in section["vehicles"]] == [["name", "berth"]] * 2
    assert (section["capacity_j"], section["speed_mps"]) == (3.6e6, 0.8)


def test_a_vehicle_that_is_left_with_the_papers_figures_is_named(read):
    (warning,) = read(TABLE, fleet(MULE, SCOUT)).table.remarks.warnings
    assert "scout lacks figures" in warning and "the paper's (speed_mps: 8)" in warning


def test_berths_are_given_like_the_base(read):
    lon, lat, _ = Geod(ellps="WGS84").fwd(-117, 46, 90, 25)
    vehicle = f"{{name: r, berth: {{lat: {lat}, lon: {lon}}}}}"
    scenario = read("lat,lon\n46.001,-117\n", "base: {lat: 46, lon: -117}", fleet(vehicle)).scenario
    assert scenario.berth_m("r") == pytest.approx((25, 0), abs=0.01)
    utm = "easting,northing\n500100,5180000\n", "base: {x: 500000, y: 5180000}"
    for crs in ((), ("crs: UTM 11N",)):
        scenario = read(*utm, fleet("{name: r, berth: {x: 500003, y: 5180004}}"), *crs).scenario
        assert scenario.berth_m("r") == pytest.approx((3, 4), abs=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (fleet(A, A), "'rover_a' is listed 2 times"),
        (fleet(MULE, A, more=SHARED), "the reserve of rover_a is 360,000 J and the capacity 10,"),
        (
            fleet(A, SCOUT.replace("reserve", "capacity").replace("0}", "9}")),
            "[1]: give capacity_j",
        ),
        (fleet(MULE.replace("0.8", "0")), "vehicles[0].speed_mps: should be greater than 0"),
        (fleet(MULE.replace("speed_mps", "speed")), "did you mean 'speed_mps'"),
        (fleet(MULE.replace("speed_mps", "wheels")), "vehicles[0].wheels: unknown key"),
        (fleet(), "should list 1 to"),
        (fleet("{name: 2nd-rover, berth: {x: 0, y: 0}}"), "vehicles[0].name: '2nd-rover' is no"),
        (fleet("{name: a__b, berth: {x: 0, y: 0}}"), "single underscores"),
        (fleet("{name: planner, berth: {x: 0, y: 0}}"), "base's own processes"),
        (fleet(A, "{name: r}"), "vehicles[1].berth: is missing"),
        (fleet(A, "{name: r, birth: {x: 0, y: 0}}"), "did you mean 'berth'"),
        (fleet(A, "{name: r, berth: {lat: 1, lon: 2}}"), "berth of r: the table's place"),
        (fleet(A, "{name: r, berth: {x: 5e5, y: 5e6}}"), "berth of r: is far from every node"),
        (fleet(A, B, more=", separation_m: 10"), "are 10.20 m apart"),
        (fleet(A, more=", berth_spacing_m: 4"), "leave berth_spacing_m out"),
        (fleet(A) + "\nsimulation: {faults: [{kind: junk, vehicle: mv1}]}", "which is rover_a"),
    ],
)
def test_a_bad_list_is_refused(refusal, line, words):
    assert words in refusal(TABLE, line)


def test_named_vehicles_leave_from_and_return_to_their_berths(read):
    urgent = "id,x,y,energy_j,power_w\na,400,0,7,0.1\nb,-400,0,7,0.1\n"
    run = InProcessFleet(read(urgent, fleet(A, B)).scenario, lambda: "njnp")
    run.run_until(lambda: not any(map(run.is_home, run.stations)))
    for name, berth_m in (("rover_a", (3, 0)), ("base", (-7, 2))):
        body = run.stations[name].body
        run.run_until(lambda: body.charger.energy_j > 0 and run.is_home(name))  # noqa: B023
        assert body.at_m == pytest.approx(berth_m, abs=0.1)


def test_gazebos_scenery_gives_way_to_a_vehicles_name(read):
    limits = ", accel_mps2: 1, turn_rate_radps: 1"
    scenario = read(TABLE, fleet(A, B, more=limits)).scenario
    world = fromstring(world_files(scenario, named_release("harmonic"), 1)["world.sdf"])
    models = {model.get("name"): model for model in world.iter("model")}
    assert len(models) == len(list(world.iter("model")))
    assert models["base"].findtext("pose").split()[:2] == ["-7", "2"]
