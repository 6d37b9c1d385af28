import csv
import dataclasses
import json
import math
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from support import scenario_of, shared, wrsn
from support.two_sheds import MULE, SCOUT, two_sheds
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.summary import summarise
from wrsn_planner.scheduling.policies import POLICY_NAMES
from wrsn_planner.simulation.drain import TrueDrain
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay
from wrsn_planner.sizing.auto import resolve_fleet, smallest_safe_fleet, try_own_fleet

QUICK = SearchSettings(iterations=1)
RING = [(150 * math.cos(n), 150 * math.sin(n)) for n in range(12)]
FIELD = scenario_of([*RING, (9000, 0)], 60, np.linspace(0.01, 0.04, 13), search=QUICK)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return save_scenario(FIELD, tmp_path_factory.mktemp("field"))


@pytest.fixture(scope="module")
def out(path):
    done = wrsn("simulate", path, "--duration", 9000, "--out", path.parent / "run")
    assert done.returncode == 0, done.stderr
    assert "s13" in done.stdout
    return path.parent / "run"


def stepped_replay(folder):
    """Joule by joule on a fine clock, from the files alone."""
    log = json.loads((folder / "trips.json").read_text())
    with open(folder / "nodes.csv") as table:
        nodes = {r.pop("id"): {k: float(v) for k, v in r.items()} for r in csv.DictReader(table)}
    metres = sent_j = useful_j = dead = 0
    for trip in log["trips"]:
        places = [(nodes[stop["node"]]["x"], nodes[stop["node"]]["y"]) for stop in trip["stops"]]
        metres += sum(math.dist(*leg) for leg in pairwise([(0, 0), *places, (0, 0)]))
    for name, node in nodes.items():
        stops = [stop for trip in log["trips"] for stop in trip["stops"] if stop["node"] == name]
        energy_j, clock_s = node["energy_j"], 0
        for stop in sorted(stops, key=lambda stop: stop["arrive_s"]):
            energy_j -= node["power_w"] * (stop["arrive_s"] - clock_s)
            step_s, clock_s = stop["charge_s"] / 5000, stop["arrive_s"] + stop["charge_s"]
            for _ in range(5000):
                takes = 0 < energy_j < node["capacity_j"]
                energy_j += (6 * takes - node["power_w"]) * step_s
                useful_j, sent_j = useful_j + 10 * step_s * takes, sent_j + 10 * step_s
        dead += energy_j < node["power_w"] * (log["duration_s"] - clock_s)
    return {
        "dead_nodes": dead,
        "travel_m": metres,
        "charging_benefit": useful_j / (sent_j + 2 * metres),
        "metres_per_kj": 1000 * metres / useful_j,
    }


def check_summary(out, expected):
    summary = json.loads((out / "summary.json").read_text())
    for key in ("dead_nodes", "travel_m", "charging_benefit", "metres_per_kj"):
        assert summary[key] == pytest.approx(expected[key], rel=1e-3), key
    assert summary["dead_nodes"] == 1


def test_the_summary_agrees_with_an_independent_replay(out):
    check_summary(out, stepped_replay(out))
    log = json.loads((out / "trips.json").read_text())
    assert max(trip["depart_s"] for trip in log["trips"]) <= log["duration_s"] == 9000


def test_the_referee_agrees(out):
    command = [sys.executable, shared("referee.py"), out / "scenario.yaml", out / "trips.json"]
    check_summary(out, json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def test_charging_a_full_or_dead_node_is_no_benefit():
    scenario = scenario_of([(80, 0), (80, 0)], [100, 1], [0.6, 0.6])
    trip = Trip("mv1", 0, 50, (Stop("s1", 10, 10), Stop("s2", 20, 20)))
    summary = summarise(replay(scenario, TripLog(duration_s=60, trips=(trip,))))
    assert summary.useful_j == pytest.approx(10 * 6 / 5.4)
    assert summary.charging_benefit == pytest.approx(summary.useful_j / (320 + 300))
    assert list(summary.deaths) == ["s2"]


def test_true_drain_drifts_over_its_whole_range_and_no_further():
    conditions = Conditions(drain_error=0.2, drain_drift_s=1000)
    drain = TrueDrain(scenario_of(RING, conditions=conditions))
    error = np.array([drain.power_w(time_s) for time_s in range(0, 3000, 50)]) / 0.02 - 1
    assert np.abs(error).max() <= 0.2 + 1e-9
    assert (np.ptp(error, axis=0) > 0.38).all()


def test_plan_prints_the_first_trips_of_a_run(path, out):
    plan = json.loads(wrsn("plan", path, "--json").stdout)
    first = json.loads((out / "trips.json").read_text())["trips"][0]
    assert (plan["version"], plan["unsaved"]) == (1, ["s13"])
    assert plan["trips"][0]["depart_s"] == pytest.approx(first["depart_s"])
    assert {s["node"] for s in plan["trips"][0]["stops"]} == {s["node"] for s in first["stops"]}
    assert "Cannot be reached in time: s13" in wrsn("plan", path, "--policy", "lookahead").stdout


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--duration", "nan"], "--duration"),
        (["--duration", "0"], "--duration"),
        (["--policy", "best"], "lookahead"),
        (["--vehicles", "0"], "--vehicles"),
        (["--node-reserve", "1"], "--node-reserve"),
        (["--out", "."], "would overwrite"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(path, options, named):
    before = sorted(path.parent.iterdir())
    done = wrsn("simulate", path, *options, cwd=path.parent)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert named in done.stderr
    assert sorted(path.parent.iterdir()) == before


def test_auto_finds_the_smallest_fleet_and_ignores_nodes_that_none_could_save():
    scenario = scenario_of([*RING, (9000, 0)], 100, 0.35, search=QUICK)
    assert resolve_fleet(scenario, "mts-haco") is scenario
    resolved = resolve_fleet(dataclasses.replace(scenario, auto_fleet=True), "mts-haco")
    assert not resolved.auto_fleet
    assert try_own_fleet(resolved, "mts-haco").death is None
    assert try_own_fleet(resolved.with_vehicles(resolved.fleet.vehicles - 1), "mts-haco").death


def test_auto_keeps_the_only_listed_vehicle_that_reaches_some_nodes():
    spare = MULE.model_copy(update={"name": "spare"})
    site = two_sheds().with_fleet([MULE, SCOUT, spare])
    resolved = resolve_fleet(dataclasses.replace(site, auto_fleet=True), "mts-haco")
    assert list(resolved.vehicles.values()) == [MULE, SCOUT]


def test_no_vehicle_is_made_up_when_unlike_ones_are_too_few():
    assert smallest_safe_fleet(two_sheds(100, [0.9] * 3 + [0.01] * 3), "mts-haco") is None


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_unlike_vehicles_each_serve_their_own_shed_within_their_own_limits(policy):
    site = two_sheds()
    history = replay(site, simulate(site, policy, 30_000))
    served = {(trip.vehicle, s.node) for trip in history.trip_log.trips for s in trip.stops}
    assert served == {("mule" if row < 3 else "scout", n) for n, row in site.field.index.items()}
    assert history.breaches == []
