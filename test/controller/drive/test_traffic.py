"""Vehicles with bodies keep apart, stay out of the zones, and all get home."""

import math

import pytest
from pydantic import ValidationError

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.traffic import (
    CLEARANCE_M,
    SEPARATION_M,
    Traffic,
    box,
    crowd,
    field,
    harass,
    lane_zones,
)
from wrsn_common.messages import Claim
from wrsn_common.wire import encode
from wrsn_controller.drive.traffic.control import BLOCKED_S
from wrsn_controller.launching.bodies import crowded_berth
from wrsn_controller.sim.gazebo.world_file import YARD_SCENARIO
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.policies import make_policy

KEY = b"k" * 32
# The berths are at (2, 0) and (-2, 0).
MEETINGS = {
    "through the other's berth": ([(-20, 0), (20, 0)], ["s1"], ["s2"]),
    "crossing": ([(-2, 30), (2, 30)], ["s1"], ["s2"]),
    "swapping places": ([(10, 10), (-10, 10)], ["s1", "s2"], ["s2", "s1"]),
    "neighbouring nodes": ([(0.3, 20), (-0.3, 20)], ["s1"], ["s2"]),
}


def meet(name, **fleet):
    points, first, second = MEETINGS[name]
    run = Traffic(field(points, **fleet))
    run.send("mv1", *first)
    run.send("mv2", *second)
    run.finish()
    return run


def assert_all_went_well(run):
    assert run.least_apart_m >= SEPARATION_M
    for name in run.stations:
        assert set(run.outcomes(name)) == {"charged"}
        assert run.is_home(name)


@pytest.mark.parametrize("name", MEETINGS)
def test_vehicles_that_would_collide_do_not(name):
    assert meet(name, separation_m=0).least_apart_m < SEPARATION_M
    assert_all_went_well(meet(name))


@pytest.mark.parametrize("is_dead_end", [False, True])
@pytest.mark.parametrize("inside", ["mv1", "mv2"])
def test_one_backs_out_of_a_lane_too_narrow_for_two(inside, is_dead_end):
    outside = "mv2" if inside == "mv1" else "mv1"
    run = Traffic(field([(24, 0), (21, 0), (27, 0)], zones=lane_zones(3.1, is_dead_end)))
    run.send(inside, "s1", charge_s=15)
    run.run_until(lambda: run.stations[inside].state.mode == "charge")
    run.send(outside, "s2", "s3")
    run.finish()
    assert_all_went_well(run)
    assert run.least_from_zones_m > CLEARANCE_M / 2


def test_a_detour_takes_the_side_away_from_the_pond():
    run = Traffic(field([(15, 0.3), (30, 0)], zones=[box(8, -9, 25, -1.6)]))
    run.send("mv1", "s1", charge_s=50)
    run.run_for(10)
    run.send("mv2", "s2")
    run.finish("mv2")
    assert run.stations["mv1"].state.mode == "charge"
    assert run.least_apart_m >= SEPARATION_M and run.least_from_zones_m > CLEARANCE_M / 2


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_sorts_itself_out(seed):
    run = crowd(seed)
    run.finish()
    assert_all_went_well(run)
    assert not run.scenario.terrain.zones or run.least_from_zones_m > 0


@pytest.mark.parametrize("trouble", ["estop", "kill", "breakdown", "odometry_loss"])
def test_a_vehicle_that_halts_on_the_way_is_driven_round(trouble):
    run = Traffic(field([(30, 0), (45, 0)]))
    halted = run.stations["mv1"]
    run.send("mv1", "s1")
    run.send("mv2", "s2")
    run.run_until(lambda: halted.body.x_m > 12)
    if trouble == "estop":
        halted.request("estop")
    elif trouble == "kill":
        halted.kill()
    else:
        run.inject(trouble)
    run.finish("mv2")
    assert halted.body.x_m < 25 and run.outcomes("mv2") == ["charged"]
    assert run.least_apart_m >= SEPARATION_M


@pytest.mark.parametrize("killed_at_m", [20, 25, 27])
def test_a_drive_that_outlives_its_controller_stops_short_of_the_next_vehicle(killed_at_m):
    run = Traffic(field([(30, 0), (28, 0)], speed_mps=8))
    run.send("mv1", "s1", charge_s=100)
    run.run_for(15)
    run.send("mv2", "s2")
    run.run_until(lambda: run.stations["mv2"].body.x_m > killed_at_m)
    run.stations["mv2"].kill()
    run.run_for(10)
    assert run.least_apart_m >= SEPARATION_M


def test_a_drive_that_outlives_its_controller_stops_short_of_a_zone():
    run = Traffic(field([(19, 0)], zones=[box(20.55, -9, 30, 9)], speed_mps=8))
    run.send("mv1", "s1")
    run.run_until(lambda: run.stations["mv1"].body.x_m > 10)
    run.stations["mv1"].kill()
    run.run_for(10)
    assert run.least_from_zones_m > 0


@pytest.mark.parametrize("seed", [23, 68, 189])
def test_a_harassed_crowd_keeps_apart_and_gets_home(seed):
    run = crowd(seed)
    harass(run)
    run.finish()
    assert run.least_apart_m >= SEPARATION_M and all(map(run.is_home, run.stations))


def test_a_stop_that_stays_taken_fails_and_the_next_is_served():
    run = Traffic(field([(15, 0), (15.5, 0), (0, 15)]))
    run.send("mv1", "s1", charge_s=20)
    run.run_until(lambda: run.stations["mv1"].state.mode == "charge")
    run.stations["mv1"].request("pause")
    run.send("mv2", "s2", "s3")
    run.finish("mv2", give_up_s=2 * BLOCKED_S)
    assert run.outcomes("mv2") == ["blocked", "charged"]


def test_a_vehicle_that_is_shut_in_says_so_and_comes_home_when_it_can():
    run = Traffic(field([(26, 0), (16, 0)], zones=lane_zones(3.1, is_dead_end=True)))
    run.send("mv1", "s1", charge_s=30)
    run.send("mv2", "s2", charge_s=30)
    run.run_until(lambda: run.stations["mv2"].state.mode == "charge")
    run.stations["mv2"].request("pause")
    run.run_until(lambda: run.stations["mv1"].state.faults == ("blocked",), 200)
    run.stations["mv2"].request("resume")
    run.finish()
    assert_all_went_well(run)
    assert run.stations["mv1"].state.faults == ()


def test_a_vehicle_without_its_link_finishes_and_keeps_off_the_berths():
    run = Traffic(field([(-20, 0)]))
    run.cut_off.add("mv1")
    run.send("mv1", "s1")
    run.finish("mv1")
    assert run.outcomes("mv1") == ["charged"] and run.least_apart_m >= SEPARATION_M


@pytest.mark.parametrize(("key", "outcome"), [(KEY, "blocked"), (None, "charged")])
def test_with_a_fleet_key_only_a_signed_claim_counts(key, outcome):
    run = Traffic(field([(20, 0)]), key=KEY)
    run.stations["mv1"].hear(encode(Claim(vehicle="mv3", stamp_s=0, way_m=[(20, 0)]), key))
    run.send("mv1", "s1")
    run.finish("mv1")
    assert run.outcomes("mv1") == [outcome]


def test_point_vehicles_on_one_spot_claim_nothing():
    scenario = scenario_of([(40, 0), (-40, 0)], 10, 0.02, search=SearchSettings(iterations=1))
    run = InProcessFleet(scenario, lambda: make_policy("mts-haco", scenario, 0))
    run.run_until(lambda: run.world.trips)
    assert [station.last_claim for station in run.stations.values()] == [None] * 4


def test_the_planner_keeps_the_bundled_yard_alive():
    scenario = load_scenario(YARD_SCENARIO)
    run = Traffic(scenario, make_policy=lambda: make_policy("mts-haco", scenario, 0))
    run.run_for(math.ceil(max(scenario.field.energy_j / scenario.field.power_w)))
    assert run.world.nodes.energy_j.min() > 0
    assert {trip.vehicle for trip in run.world.trips} == {"mv1", "mv2"}
    assert run.least_apart_m >= SEPARATION_M and run.least_from_zones_m > CLEARANCE_M / 2


def test_berths_must_leave_room():
    with pytest.raises(ValidationError, match="berth_spacing_m of at least 4"):
        Fleet(separation_m=1, berth_spacing_m=3)
    assert "node 's2' is 1.0 m from the berth of mv2" in crowded_berth(field([(9, 9), (-3, 0)]))
    assert crowded_berth(field([(9, 9), (0, 0)])) is None
