"""A berth with a heading: entered straight, left backwards, and tried again without charge."""

import math
import random
from contextlib import closing
from dataclasses import replace
from itertools import groupby

import pytest
import shapely

from support import scenario_of
from support.docks import DockRule, with_docks
from support.in_process_fleet import InProcessFleet
from support.lanes import fleet_at
from support.navigator import navigate
from support.one_vehicle import REAL_DRIVE, OneVehicle
from support.orders import order_for
from support.sites import read_site
from support.troubles import DeadBerth, NoisyFix
from wrsn_common.wire import encode
from wrsn_controller.devices import BatteryReading
from wrsn_controller.energy.contact import shows_charge
from wrsn_controller.launching.bodies import crowded_berth
from wrsn_planner import Planner
from wrsn_planner.model.fleet import Fleet, Vehicle
from wrsn_planner.terrain.zones.terrain import ZonedGround

SLOW = REAL_DRIVE | {"speed_mps": 2, "turnaround_s": 100}
CHARGED = [("charged", "")]


def docked(points=((10, 0),), yaw_rad=0.0, fleet=SLOW, **settings):
    scenario = scenario_of(points, 20, 0.001, fleet={"vehicles": 1} | fleet, **settings)
    vehicle = OneVehicle(scenario=with_docks(scenario, yaw_rad))
    vehicle.walls, vehicle.is_in = DockRule(vehicle.run), []
    vehicle.run.rules += [
        vehicle.walls,
        lambda: vehicle.is_in.append(math.hypot(*vehicle.body.at_m) < 0.5),
    ]
    return vehicle


def entries(vehicle):
    return sum(is_in for is_in, _ in groupby(vehicle.is_in)) - 1


def ends_straight(vehicle, yaw_rad=0.0):
    assert not vehicle.walls.touches
    assert abs(math.remainder(vehicle.body.yaw_rad - yaw_rad, math.tau)) < 0.1
    return math.hypot(*vehicle.body.at_m) < 0.15


@pytest.mark.parametrize("fleet", [SLOW, {"speed_mps": 1}], ids=["inertia", "ideal"])
@pytest.mark.parametrize("yaw_rad", [0.0, 1.57, 2.5])
def test_it_touches_no_wall_wherever_its_nodes_are(yaw_rad, fleet):
    vehicle = docked([(10, 0), (-10, 0)], yaw_rad, fleet)
    assert vehicle.send().finish() == 2 * CHARGED
    assert ends_straight(vehicle, yaw_rad) and entries(vehicle) == 1


def test_the_way_from_the_staging_point_keeps_out_of_a_zone_that_the_planned_one_misses():
    pond = shapely.box(-4, 3, -0.3, 6)
    vehicle = docked([(0, 12)], terrain=ZonedGround(((tuple(pond.exterior.coords)[:-1],),), 0.2))
    vehicle.run.rules.append(
        lambda: shapely.contains_xy(pond, *vehicle.body.at_m) and pytest.fail()
    )
    assert vehicle.send().finish() == CHARGED and ends_straight(vehicle)


def test_a_zones_wide_clearance_does_not_shut_the_way_between_docks():
    row = [Vehicle(name=f"mv{n + 1}", berth_m=(0, 4 * n), **SLOW) for n in range(3)]
    pond = ZonedGround(((tuple(shapely.box(40, 40, 50, 50).exterior.coords)[:-1],),), 2.0)
    scenario = scenario_of([(-18, 32)], 20, 0.001, terrain=pond).with_fleet(row)
    vehicle = OneVehicle(scenario=with_docks(scenario, -2.31, 0.68, -1.69))
    vehicle.run.rules.append(walls := DockRule(vehicle.run))
    assert vehicle.send().finish() == CHARGED and not walls.touches


def test_a_fix_that_hops_by_ten_centimetres_still_finds_the_dock():
    vehicle = docked()
    vehicle.mv.fix = NoisyFix(random.Random(0), 0)
    assert vehicle.send().finish() == CHARGED and not vehicle.walls.touches


@pytest.mark.parametrize("lane_m", [-0.2, -0.8, -1.2])
@pytest.mark.parametrize("mode", ["travel", "return"])
def test_a_crash_in_the_lane_does_not_turn_it_there(mode, lane_m):
    vehicle = docked().send()
    body = vehicle.body
    vehicle.run.run_until(
        lambda: vehicle.mv.state.mode == mode and abs(body.x_m - lane_m) + abs(body.y_m) < 0.06
    )
    vehicle.mv.start()
    assert vehicle.finish() == CHARGED and ends_straight(vehicle)


def test_a_controller_that_dies_just_before_the_berth_does_not_ram_the_dock():
    vehicle = docked(fleet={"speed_mps": 1}).reach("return")
    vehicle.run.run_until(lambda: math.hypot(*vehicle.body.at_m) < 0.12)
    vehicle.mv.kill()
    vehicle.run.run_for(5)
    assert 0 < vehicle.body.x_m < 0.2


def test_one_that_loses_its_journal_in_the_lane_drives_back_in():
    vehicle = docked().send()
    vehicle.run.run_until(lambda: vehicle.body.x_m < -0.4)
    vehicle.mv.spoil(".sqlite", ".backup")
    vehicle.run.run_for(2)
    vehicle.send(vehicle.order).ask("reset")
    vehicle.finish()
    assert ends_straight(vehicle)


def test_without_charge_it_tries_again_at_once_and_is_home_only_when_charge_flows():
    vehicle = docked(fleet=SLOW | {"turnaround_s": 3600}).send()
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    vehicle.run.run_until(lambda: entries(vehicle) == 1)
    vehicle.run.run_until(lambda: entries(vehicle) == 2, give_up_s=40)
    assert vehicle.mv.state.returned_s is None
    vehicle.run.watchers.clear()
    vehicle.finish()
    assert (
        ends_straight(vehicle) and entries(vehicle) == 2 and not vehicle.mv.controller.berth_warning
    )


def test_a_dead_dock_is_tried_three_times_and_again_after_each_turnaround():
    vehicle = docked([(200, 0)]).send()
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    vehicle.finish()
    assert entries(vehicle) == 3 and "no charge shows" in vehicle.mv.controller.berth_warning
    vehicle.run.run_until(lambda: vehicle.mv.state.faults == ("not_refilled",))
    assert entries(vehicle) == 9 and ends_straight(vehicle)


def test_contacts_that_hold_it_short_of_the_berth_are_no_fault():
    vehicle = docked().reach("return")

    def hold():
        if abs(vehicle.body.y_m) < 0.3 and -0.3 < vehicle.body.x_m < 0.3:
            vehicle.body.x_m = -0.3

    vehicle.run.watchers.append(hold)
    vehicle.finish()
    assert not vehicle.mv.state.faults and entries(vehicle) == 1


@pytest.mark.parametrize(
    ("now", "is_seen"),
    [
        ({}, False),
        ({"voltage_v": 12.05, "soc": 0.49, "current_a": 0.02}, False),
        ({"current_a": 1.0}, True),
        ({"is_charging": True}, True),
        ({"soc": 0.51}, True),
        ({"voltage_v": 12.4, "soc": None}, True),
    ],
)
def test_any_sign_that_the_monitor_has_shows_charge(now, is_seen):
    before = BatteryReading(12.0, None, 0.5)
    assert shows_charge(before, replace(before, **now)) == is_seen


@pytest.mark.parametrize(
    ("server", "goals"), [(None, 0), ("active", 1), ("aborted", 1), ("rejected", 1)]
)
def test_a_docking_server_is_used_if_it_is_there_and_done_without_if_it_fails(server, goals):
    vehicle = docked([(-10, 3)])
    navigator = navigate(vehicle.mv)
    navigator.docking = server
    assert vehicle.send().finish() == CHARGED and not vehicle.walls.touches
    assert navigator.docked_at == [((0, 0), 0)] * goals and entries(vehicle) == 1


@pytest.mark.parametrize("separation_m", [0, 1])
@pytest.mark.parametrize(("berth_m", "yaw_rad"), [((0, 0), math.pi), ((10, 3), math.pi / 2)])
def test_a_dock_at_a_tracks_end_or_beside_it(tmp_path, berth_m, yaw_rad, separation_m):
    fleet = fleet_at(berth_m, (30, 25), separation_m=separation_m)
    fleet["vehicles"][0]["berth"]["yaw_rad"] = yaw_rad
    site = read_site(tmp_path, [[(0, 0), (30, 0), (30, 22)]], [(32, 10)], fleet=fleet)
    vehicle = OneVehicle(scenario=site.scenario, charge_s=1)
    vehicle.run.rules.append(walls := DockRule(vehicle.run))
    assert vehicle.send().finish() == CHARGED and not walls.touches


def test_the_base_tells_of_a_vehicle_that_is_too_old_for_its_dock():
    vehicle = docked()
    with closing(Planner(vehicle.scenario, "njnp")) as planner:
        planner.hear(dict(vehicle.mv.factsheet()) | {"order_versions": (1, 2)}, 0.0)
        assert any("will turn in its dock" in event.text for event in planner.events)


def test_a_state_that_overtakes_its_factsheet_does_not_lose_the_dock():
    vehicle = docked(node_reserve=0.5)
    planner = Planner(vehicle.scenario, "njnp")
    planner.hear(dict(vehicle.mv.state), vehicle.run.now_s)
    [order] = planner.step(vehicle.run.now_s)
    assert "mv1" in order["docks"]


def test_vehicles_that_keep_apart_go_round_a_row_of_docks():
    row = [
        Vehicle(name=f"mv{n + 1}", berth_m=(0, 2.5 * n), berth_yaw_rad=0, **SLOW) for n in range(3)
    ]
    scenario = scenario_of([(10, 6), (12, 2.5), (10, -1)], 20, 0.001)
    fleet = InProcessFleet(replace(scenario, fleet=Fleet.of(row, separation_m=1)))
    fleet.rules.append(walls := DockRule(fleet))
    fleet.run_for(5)
    for name, node in zip(fleet.stations, scenario.field.ids, strict=True):
        order = order_for(fleet.scenario, name, fleet.now_s, [(node, 2.0)])
        stops = (order.stops[0].model_copy(update={"expires_s": 1e4}),)
        fleet.stations[name].order(encode(order.model_copy(update={"stops": stops})))
    states = lambda: [station.state for station in fleet.stations.values()]  # noqa: E731
    fleet.run_until(lambda: all(state.returned_s for state in states()), give_up_s=600)
    assert [state.results[0].outcome for state in states()] == ["charged"] * 3 and not walls.touches


@pytest.mark.parametrize("left_m", [3, 5, 7])
def test_a_controller_that_dies_while_it_races_towards_the_dock_stops_short(left_m):
    vehicle = docked([(-60, 3)], fleet={"speed_mps": 8}).reach("return")
    vehicle.run.run_until(lambda: vehicle.body.x_m > -left_m - 4)
    vehicle.mv.kill()
    vehicle.run.run_for(5)
    assert not vehicle.walls.touches and vehicle.body.x_m < 0


def test_a_node_in_a_docks_lane_is_refused():
    assert "node 's1' is 2.0 m from the berth of mv1" in crowded_berth(docked([(-2, 0)]).scenario)
    assert crowded_berth(docked([(-3.1, 0)]).scenario) is None


def test_one_that_rolled_into_the_mouth_off_its_axis_backs_out_first():
    vehicle = docked()
    vehicle.send().run.run_until(lambda: vehicle.mv.state.mode == "return")
    vehicle.run.run_until(lambda: math.hypot(*vehicle.body.at_m) < 2)
    vehicle.mv.calls_to_live = 0
    vehicle.run.run_for(5)
    dock = vehicle.scenario.vehicle("mv1").dock
    vehicle.body.x_m, vehicle.body.y_m = dock.point_m(-0.8, -0.29)
    vehicle.body.yaw_rad = dock.yaw_rad
    vehicle.mv.start()
    vehicle.run.run_for(5)
    vehicle.finish()
    assert ends_straight(vehicle, dock.yaw_rad)
