"""Vehicles keep to the tracks: round curves, when they turn back, and among each other."""

import numpy as np
import pytest

from support.lanes import OnLanes, fleet_at, orchard
from support.orders import order_for
from support.sites import arc
from wrsn_common.order_versions import in_version
from wrsn_common.wire import encode
from wrsn_planner.model.timing import Delivery, time_trip

# Out along a straight, round a half circle and a tight quarter, and up another straight.
BEND = [np.vstack(([(0, 0)], arc((20, 15), 15, -90, 90), arc((20, 34), 4, -90, -180), [(16, 50)]))]
LADDER = [[(-8, 0), (40, 0), (40, 12), (10, 12), (10, 0)]]
ZIGZAG = [(12 * n, 2.5 * (n % 2)) for n in range(9)]
OFF_M = 0.25


def stops_made(speeds_mps):
    is_moving = np.array(speeds_mps) > 0.15
    return int((is_moving[:-1] & ~is_moving[1:]).sum())


@pytest.mark.parametrize(
    "figures", [{}, {"speed_mps": 5, "accel_mps2": 2}, {"separation_m": 1}, {"accel_mps2": None}]
)
def test_a_curve_is_driven_without_stopping_at_its_vertices(tmp_path, figures):
    run = OnLanes(tmp_path, BEND, [(16, 48)], fleet_at((0, 0), **figures))
    body, speeds_mps = run.stations["mv1"].body, []
    run.watchers.append(lambda: speeds_mps.append(body.speed_mps))
    run.send("mv1", "s1")
    assert len(run.scenario.path_m((0, 0), (16, 48))) > 15
    run.finish()
    assert run.outcomes("mv1") == ["charged"] and run.is_home("mv1")
    assert stops_made(speeds_mps) == 2 and run.off_lanes_m < OFF_M


@pytest.mark.parametrize(
    ("line", "node_m", "figures"),
    [
        (BEND[0], (16, 48), {"separation_m": 1}),
        (BEND[0], (16, 48), {"accel_mps2": None}),
        (LADDER[0], (35, 12), {}),
        (ZIGZAG, ZIGZAG[-1], {"speed_mps": 4, "accel_mps2": 4}),
    ],
)
def test_a_plan_allows_for_a_track_s_bends_and_little_more(tmp_path, line, node_m, figures):
    run = OnLanes(tmp_path, [line], [node_m], fleet_at((0, 0), **figures))
    trip = time_trip(run.scenario, "mv1", run.now_s, [Delivery("s1", 10.0)])
    run.send("mv1", "s1")
    run.run_until(lambda: run.stations["mv1"].state.mode == "charge")
    planned_s = trip.stops[0].arrive_s - trip.depart_s
    assert 0.6 * planned_s < run.now_s - trip.depart_s < planned_s


@pytest.mark.parametrize("after_s", [7, 22.5, 38])
@pytest.mark.parametrize("figures", [{}, {"separation_m": 1}, {"accel_mps2": None}])
def test_a_recalled_vehicle_goes_home_by_the_track(tmp_path, after_s, figures):
    run = OnLanes(tmp_path, BEND, [(16, 48)], fleet_at((0, 0), **figures))
    run.send("mv1", "s1")
    run.run_for(after_s)
    run.stations["mv1"].request("return_home")
    run.finish()
    assert run.outcomes("mv1") == ["recalled"] and run.is_home("mv1")
    assert run.off_lanes_m < OFF_M


def test_an_order_may_change_its_version_in_mid_trip(tmp_path):
    run = OnLanes(tmp_path, BEND, [(16, 48)], fleet_at((0, 0)))
    station, order = run.stations["mv1"], order_for(run.scenario, "mv1", 0, [("s1", 1)])
    for version in (1, 2, 1):
        station.order(encode(in_version(order, version)))
        run.run_for(3)
        assert station.state.refusal is None and station.state.mode == "travel"


def test_version_1_alone_keeps_a_vehicle_on_the_track(tmp_path):
    run = OnLanes(tmp_path, BEND, [(16, 48)], fleet_at((0, 0)))
    run.stations["mv1"].order(encode(in_version(order_for(run.scenario, "mv1", 0, [("s1", 1)]), 1)))
    run.run_until(lambda: run.stations["mv1"].body.y_m > 15)
    run.stations["mv1"].request("return_home")
    run.finish()
    assert run.is_home("mv1") and run.off_lanes_m < OFF_M


def test_a_vehicle_that_stands_on_the_track_is_passed_by_another_track(tmp_path):
    fleet = fleet_at((0, -3), (-6, -3), separation_m=1)
    run = OnLanes(tmp_path, LADDER, [(25, 0), (36, -2)], fleet)
    run.send("mv1", "s1", charge_s=5)
    run.run_until(lambda: run.stations["mv1"].state.mode == "charge")
    run.stations["mv1"].request("pause")
    run.send("mv2", "s2")
    run.finish("mv2")
    assert run.outcomes("mv2") == ["charged"] and max(y for _, y in run.tracks["mv2"]) > 11.5
    assert run.off_lanes_m < OFF_M and run.least_apart_m > 1


def test_of_two_that_meet_in_one_lane_one_waits_in_a_side_track(tmp_path):
    lines = [[(0, 0), (60, 0)], [(16, 0), (16, 9)], [(44, 0), (44, 9)]]
    fleet = fleet_at((0, -3), (60, -3), separation_m=1)
    run = OnLanes(tmp_path, lines, [(20, 0), (55, 3), (40, 0), (5, 3)], fleet)
    run.send("mv1", "s1", "s2")
    run.send("mv2", "s3", "s4")
    run.finish()
    assert [run.outcomes(name) for name in run.stations] == [["charged"] * 2] * 2
    assert run.off_lanes_m < OFF_M and run.least_apart_m > 1
    assert any(10 < x_m < 50 and y_m > 1.5 for track in run.tracks.values() for x_m, y_m in track)


def test_a_crowd_in_an_orchard_keeps_to_the_rows(tmp_path):
    run = orchard(1, tmp_path)
    run.finish()
    assert {outcome for name in run.stations for outcome in run.outcomes(name)} == {"charged"}
    assert run.off_lanes_m < OFF_M and run.least_apart_m > 1
