"""Whole runs on hills, judged by the ground's formula."""

import json

import numpy as np
import pytest

from support import ROOT, wrsn
from support.hills import drive_j, hilly, mound, steepest_deg, valley, write_site
from wrsn_planner import Delivery, Planner, spend_j, time_trip
from wrsn_planner.inputs.snapshot import load_snapshot
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.preview import table_situation

POINTS = [(150, 0), *np.random.default_rng(1).uniform((220, -150), (450, 150), (11, 2)).tolist()]
PAIR = [
    {"name": "mule", "berth": {"x": 0, "y": 0}},
    {"name": "goat", "berth": {"x": 0, "y": 0}, "max_slope_deg": 25, "charge_power_w": 20},
]


def ground(x, y):
    return mound(x, y) + valley(x, y) / 2


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead", "njnp", "tpps"])
def test_a_season_keeps_each_vehicle_to_its_slopes_and_its_reserve(tmp_path, policy):
    site = write_site(tmp_path, ground, POINTS, {"vehicles": PAIR}, node="9000,4000,0.02")
    run = tmp_path / "run"
    done = wrsn("simulate", site, "--policy", policy, "--duration", "12d", "--out", run, "--json")
    summary, scenario = json.loads(done.stdout), load_snapshot(run / "scenario.yaml")
    assert not summary["dead_nodes"] and "warning" not in done.stderr
    spent_j, driven_j = [], 0
    for trip in json.loads((run / "trips.json").read_text())["trips"]:
        vehicle, nodes = scenario.vehicle(trip["vehicle"]), [s["node"] for s in trip["stops"]]
        path = [at for leg in scenario.trip_paths_m(vehicle.name, nodes) for at in leg]
        assert steepest_deg(ground, path) <= vehicle.max_slope_deg
        sent_j = vehicle.charge_power_w * sum(stop["charge_s"] for stop in trip["stops"])
        spent_j.append(drive_j(ground, path) + sent_j)
        driven_j += drive_j(ground, path)
    assert 75_000 < max(spent_j) <= 90_100
    assert summary["travel_j"] == pytest.approx(driven_j, rel=0.01)
    if policy == "lookahead":
        assert wrsn("report", run).returncode == 0
        report = (run / "report.html").read_text()
        assert "too steep for mule" in report and 'class="contours"' in report


def test_a_policy_that_knows_nothing_of_hills_gives_the_steep_node_to_the_climber(tmp_path):
    site = write_site(tmp_path, ground, POINTS[:3], {"vehicles": PAIR}, node="9000,4000,0.02")
    options = ("--policy", "lowest_first:LowestFirst", "--duration", "3d", "--json")
    done = wrsn(
        "simulate", site, *options, "--out", tmp_path / "run", cwd=ROOT / "docs/example_policy"
    )
    assert json.loads(done.stdout)["dead_nodes"] == 0 and "failed" not in done.stderr


def test_the_net_stops_a_trip_that_only_flat_ground_would_allow(tmp_path):
    scenario = hilly(tmp_path, valley, [(300, 0)], node="90000,1000,0.002")
    for send_j, objections in ((36_000, 0), (38_000, 1)):
        deliveries = [Delivery("s1", send_j)]
        assert spend_j(scenario, "mv1", deliveries) == pytest.approx(53_200 + send_j, abs=200)
        trips = [time_trip(scenario, "mv1", 0.0, deliveries)]
        assert (
            len(vet_plan(scenario, table_situation(scenario, 0.0), trips).objections) == objections
        )


def test_a_vehicle_that_says_it_climbs_worse_is_planned_so(tmp_path):
    scenario = hilly(tmp_path, mound, [(300, 0)], {"max_slope_deg": 20}, node="1000,60,0.002")
    planner = Planner(scenario, now_s=0.0)
    figures = scenario.vehicle("mv1").model_dump() | {"max_slope_deg": 10}
    sheet = {"kind": "factsheet", "order_versions": [3], "figures": figures}
    planner.hear(sheet | {"vehicle": "mv1", "stamp_s": 0.0}, 0.0)
    state = {"mode": "idle", "ready": True, "budget_j": 90_000, "heartbeat_s": 1e6}
    planner.hear(state | {"vehicle": "mv1", "stamp_s": 0.0}, 0.0)
    now_s = 0.0
    while not (orders := planner.step(now_s)):
        now_s = planner.next_wake_s(now_s)
    path = [(0, 0), *(waypoint["at_m"] for waypoint in orders[0]["stops"][0]["path"])]
    assert steepest_deg(mound, path) <= 10
