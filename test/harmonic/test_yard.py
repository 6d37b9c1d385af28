"""The bundled yard."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

from support import wrsn
from support.gazebo import GZ, in_gazebo
from wrsn_controller.launching.gazebo import transport_environment
from wrsn_controller.sim.gazebo.world_file import YARD_SCENARIO
from wrsn_planner.inputs.scenario import load_scenario

POND = shapely.Polygon([(-4, 14), (7, 13), (9, 20), (-2, 20)])


def test_two_vehicles_charge_every_node_and_keep_off_the_pond_and_each_other(tmp_path):
    topics = ("mv1/true_odometry", "mv2/true_odometry")
    with in_gazebo(YARD_SCENARIO, tmp_path, "--duration", 150, topics=topics) as (fleet, *truths):
        assert fleet.wait() == 0
    scenario, trips = load_scenario(YARD_SCENARIO), fleet.result("trips")["trips"]
    assert fleet.result("summary")["dead_nodes"] == 0
    assert {stop["node"] for trip in trips for stop in trip["stops"]} == set(scenario.field.ids)

    times_s = np.arange(0, truths[0].times_s()[-1], 0.04)
    ways_m = {
        name: np.column_stack([np.interp(times_s, truth.times_s(), v) for v in truth.places_m().T])
        for name, truth in zip(("mv1", "mv2"), truths, strict=True)
    }
    for trip in trips:
        for stop in trip["stops"]:
            is_charging = (times_s > stop["arrive_s"]) & (
                times_s < stop["arrive_s"] + stop["charge_s"]
            )
            off_m = ways_m[trip["vehicle"]][is_charging, :2] - scenario.field.position(stop["node"])
            assert np.hypot(*off_m.T).max(initial=0) < 0.3
    for name, way_m in ways_m.items():
        assert way_m[-1, :2] == pytest.approx(scenario.berth_m(name), abs=0.3)
    pond_m = min(POND.distance(shapely.LineString(way_m[:, :2])) for way_m in ways_m.values())
    apart_m = np.linalg.norm(ways_m["mv1"] - ways_m["mv2"], axis=1).min()
    print(f"\nVehicles stayed {apart_m:.2f} m apart, and {pond_m:.2f} m from the pond.")
    assert apart_m >= 1.0 and pond_m >= 1.0


def test_a_written_world_runs_by_hand_with_our_python_first_on_path(tmp_path):
    assert wrsn("gazebo-world", "--out", tmp_path).returncode == 0
    shell = {"HOME": str(tmp_path), "PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    command = [GZ, "sim", "-s", "-r", "--iterations", "20", "world.sdf"]
    result = subprocess.run(
        command, cwd=tmp_path, env=shell | transport_environment(), capture_output=True, timeout=120
    )
    assert result.returncode == 0 and b"[Err]" not in result.stdout + result.stderr
