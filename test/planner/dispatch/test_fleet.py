"""The planner with real controllers, when things go wrong."""

import math
import threading

import pytest

from support import scenario_of, wait_until
from support.in_process_fleet import InProcessFleet
from wrsn_planner import Planner
from wrsn_planner.model.plan import Plan, Stop, Trip
from wrsn_planner.model.search import SearchSettings

RING = [(150 * math.cos(n), 150 * math.sin(n)) for n in range(8)]


def fleet(vehicles=2, policy="mts-haco", **options):
    scenario = scenario_of(
        RING, 30, 0.04, fleet={"vehicles": vehicles}, search=SearchSettings(iterations=2)
    )
    return InProcessFleet(scenario, lambda: policy, **options)


def first_in(run, mode):
    def names():
        return [n for n, s in run.stations.items() if s.states and s.state.mode == mode]

    run.run_until(names)
    return names()[0]


def events(run):
    return " | ".join(event.text for event in run.ledger.events)


def check_all_alive_and_counted(run):
    run.run_for(2500)
    run.run_until(lambda: not run.ledger.assignments)
    assert run.world.nodes.energy_j.min() > 0
    assert run.ledger.tally.sent_j == pytest.approx(run.true_sent_j(), abs=0.01)
    estimate_j = run.ledger.nodes.energy_j(run.now_s)
    assert estimate_j == pytest.approx(run.world.nodes.energy_j, abs=0.5)


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
def test_keeps_the_field_alive_with_no_node_reports(policy):
    check_all_alive_and_counted(fleet(policy=policy))


def test_a_lossy_link_that_repeats_and_reorders_loses_nothing():
    run = fleet(key=b"k" * 32)
    run.loss, run.max_delay_s = 0.3, 3.0
    check_all_alive_and_counted(run)
    assert {"duplicate", "stale"} == set(run.planner.status(run.now_s)["refused"])


@pytest.mark.parametrize("mode", ["travel", "charge", "return"])
def test_a_restarted_planner_carries_on(mode):
    run = fleet()
    first_in(run, mode)
    run.kill_planner()
    run.run_for(40)
    run.start_planner()
    check_all_alive_and_counted(run)


@pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
@pytest.mark.parametrize("mode", ["travel", "charge"])
def test_a_dead_vehicles_stops_go_to_another_in_time(mode, policy):
    run = fleet(policy=policy)
    name = first_in(run, mode)
    run.stations[name].kill()
    run.run_for(2500)
    assert f"{name} is silent" in events(run)
    assert run.world.nodes.energy_j.min() > 0


def test_a_vehicle_that_is_only_cut_off_never_shares_a_node_with_its_substitute():
    run = fleet()
    name = first_in(run, "charge")
    order = run.ledger.assignments[name].order
    run.cut_off.add(name)
    run.run_until(lambda: run.stations[name].state.returned_s)
    assert [r.outcome for r in run.stations[name].state.results] == ["charged"] * len(order.stops)
    assert f"takes over from {name}" in events(run)
    run.cut_off.clear()
    check_all_alive_and_counted(run)


def test_a_broken_vehicles_stops_go_to_another():
    run = fleet()
    run.inject("breakdown", vehicle=first_in(run, "travel"), at_s=run.now_s + 5)
    run.run_for(2500)
    assert run.world.nodes.energy_j.min() > 0


def test_a_paused_vehicle_keeps_its_stops_only_while_they_can_wait():
    run = fleet()
    station = run.stations[first_in(run, "travel")]
    station.request("pause")
    run.run_for(20)
    assert "others take its stops" not in events(run)
    run.run_until(lambda: "others take its stops" in events(run))
    run.run_for(1500)
    station.request("resume")
    check_all_alive_and_counted(run)


def test_a_vehicle_may_join_late():
    run = fleet()
    for station in run.stations.values():
        station.kill()
    run.run_for(100)
    run.stations["mv2"].start()
    assert first_in(run, "charge") == "mv2"
    run.stations["mv1"].start()
    check_all_alive_and_counted(run)


def test_a_vehicle_with_the_wrong_key_is_not_counted_on():
    run = fleet(key=b"k" * 32)
    run.stations["mv1"].controller._key = b"x" * 32
    check_all_alive_and_counted(run)
    assert "mv1" not in {trip.vehicle for trip in run.world.trips}


def test_a_failed_stop_is_planned_again():
    run = fleet(1)
    first_in(run, "charge")
    run.inject("misalignment", for_s=9)
    run.run_until(lambda: "coil was not found" in events(run))
    check_all_alive_and_counted(run)


def test_the_petri_net_holds_back_a_trip_that_would_strand_the_vehicle():
    class Reckless:
        def plan(self, situation):
            now_s = situation.now_s
            trip = Trip("mv1", now_s, now_s + 1100, (Stop("s1", now_s + 19, 1000.0),))
            return Plan((trip,), now_s + 2000)

    run = InProcessFleet(scenario_of(RING, fleet={"vehicles": 1}), Reckless)
    run.run_for(100)
    assert "a trip of mv1 is held" in events(run)
    assert run.stations["mv1"].state.order_id == 0


def test_a_slow_search_still_sends_vehicles_though_news_came_meanwhile():
    may_answer, woken = threading.Event(), []

    class Slow:
        def plan(self, situation):
            may_answer.wait()
            return Plan((Trip("mv1", 10, 100, (Stop.sending("s1", 30, 50, 10),)),), 500)

    scenario = scenario_of(RING, fleet={"vehicles": 2})
    planner = Planner(scenario, Slow(), now_s=0, on_plan_ready=lambda: woken.append(1))
    wait_until(lambda: woken)
    idle = {"mode": "idle", "ready": True, "heartbeat_s": 10, "budget_j": 10_000}
    for now_s in range(10, 201, 10):
        for name in ("mv1", "mv2")[: 1 + (now_s > 100)]:
            planner.hear(idle | {"vehicle": name, "stamp_s": now_s}, now_s)
        assert planner.step(now_s) == []
    may_answer.set()
    wait_until(lambda: len(woken) == 2)
    may_answer.clear()  # Else the next search may be over before it is seen.
    assert [order["vehicle"] for order in planner.step(200)] == ["mv1"]
    planner.step(205)
    assert planner.status(205)["activity"] == "planning", "the second vehicle calls for a new plan"
    may_answer.set()
