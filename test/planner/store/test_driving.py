"""What a base records of its vehicles' driving, against what they truly drove."""

import dataclasses
import math

import numpy as np
import pytest
import shapely

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from wrsn_planner import replay
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.reporting.stored_run import read_history

FLOOD = ((30, -25), (60, -25), (60, 25), (30, 25))
SITE = scenario_of([(100, 0)], 10, 0.001, fleet={"vehicles": 1, "speed_mps": 2}, node_reserve=0.2)


def fleet(scenario):
    run = InProcessFleet(scenario, lambda: "njnp")
    save_scenario(scenario, run.folder)
    places_m = []
    run.rules.append(lambda: places_m.append(run.stations["mv1"].body.at_m))
    return run, lambda: sum(map(math.dist, places_m, places_m[1:]))


def drive_home(run):
    run.run_until(lambda: run.stations["mv1"].states and run.stations["mv1"].state.returned_s)
    run.run_for(1)
    return read_history(run.folder)[0]


def test_a_trip_round_closed_ground_is_counted_and_drawn_as_it_was_driven():
    run, true_m = fleet(dataclasses.replace(SITE, areas={"flood": ((FLOOD,),)}))
    run.planner.close_area("flood", 0, 10_000, 0)
    history = drive_home(run)
    assert true_m() > 225 and history.trip_m == pytest.approx([true_m()], rel=0.02)
    assert not shapely.LineString(history.path_m(0)).intersects(shapely.Polygon(FLOOD).buffer(-1))


@pytest.mark.parametrize("trouble", ["restart", "noise", "estop"])
def test_a_trip_that_is_given_up_counts_as_far_as_it_went(trouble):
    run, true_m = fleet(SITE)
    station, rng = run.stations["mv1"], np.random.default_rng(0)
    run.run_until(lambda: station.body.x_m > 50)
    station.request("estop" if trouble == "estop" else "pause")
    run.run_for(5)
    if trouble == "restart":
        run.kill_planner()
        run.start_planner()
    if trouble == "noise":
        station.fix = lambda fix: dataclasses.replace(fix, y_m=fix.y_m + rng.uniform(-1, 1))
    run.run_for(300)
    station.fix = lambda fix: fix
    station.request("reset" if trouble == "estop" else "return_home")
    history = drive_home(run)
    counted_m = run.planner.status(run.now_s)["travel_m"]
    assert counted_m == pytest.approx(true_m(), abs=2) == history.trip_m[0]
    run.run_for(10)
    assert replay(SITE, run.world.trip_log(run.now_s)).trip_m == pytest.approx([true_m()], abs=2)


def test_a_vehicle_that_falls_silent_on_a_trip_is_no_longer_under_way():
    run, _ = fleet(SITE)
    run.run_until(lambda: run.stations["mv1"].body.x_m > 10)
    assert read_history(run.folder)[0].under_way == ("mv1",)
    run.stations["mv1"].kill()
    run.run_for(60)
    history, _ = read_history(run.folder)
    assert (history.under_way, history.trip_log.unfinished) == ((), ("mv1",))
