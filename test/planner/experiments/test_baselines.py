"""Each baseline follows its rule, and is as safe to run as any other policy."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import SCENARIOS, scenario_of
from wrsn_planner.experiments.fields import generate_field
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.plan import Availability, Booking, Situation, Stop
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.routing.problem import Route, RoutingProblem, Shift
from wrsn_planner.runs.summary import summarise
from wrsn_planner.scheduling.baselines.tpps import Adjustment
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import first_plan, table_situation
from wrsn_planner.simulation.offline import simulate
from wrsn_planner.simulation.replay import replay

BASELINES = ("periodic", "pe-fwa", "kmeans", "tpps", "njnp")
BRIEF = {"search": SearchSettings(iterations=1), "node_reserve": 0.0}
WEST = [(-200 + 3 * i, 10 * i) for i in range(5)]
EAST = [(200 - 3 * i, 10 * i) for i in range(5)]


def tours(scenario, policy):
    plan = first_plan(scenario, make_policy(policy, scenario))
    return [[stop.node for stop in trip.stops] for trip in plan.trips]


def served(scenario, policy):
    return {node for tour in tours(scenario, policy) for node in tour}


def test_who_joins_one_hungry_node():
    scenario = scenario_of(WEST + EAST, power_w=[0.05] + [0.005] * 9, **BRIEF)
    assert served(scenario, "periodic") == set(scenario.field.ids)
    assert served(scenario, "pe-fwa") == {"s1", "s2", "s3", "s4", "s5"}
    for policy in ("kmeans", "tpps", "njnp"):
        assert served(scenario, policy) == {"s1"}


def test_the_period_is_nearly_the_shortest_lifetime():
    scenario = scenario_of(WEST + EAST, power_w=[0.05] + [0.005] * 9, **BRIEF)
    trips = simulate(scenario, make_policy("periodic", scenario), 12_500).trips
    assert [len(trip.stops) for trip in trips] == [10] * 6
    assert np.diff([trip.depart_s for trip in trips]).min() > 0.9 * 2000


@pytest.mark.parametrize("policy", ["periodic", "pe-fwa"])
def test_a_restart_in_mid_round_does_not_begin_the_round_again(policy):
    scenario = scenario_of(WEST, [3, 99.9, 99.9, 60, 60], [0.02] + [0.005] * 4, **BRIEF)
    assert served(scenario, policy) == {"s1", "s4", "s5"}


def test_kmeans_keeps_to_its_regions_where_tpps_hands_stops_over():
    points = [(300, y_m) for y_m in (-60, -50, -40, 40, 50, 60)]
    scenario = scenario_of(points, range(50, 80, 5), fleet={"vehicles": 2}, **BRIEF)
    regions = sorted(map(sorted, tours(scenario, "kmeans")))
    assert regions == [["s1", "s2", "s3"], ["s4", "s5", "s6"]]
    assert [len(tour) for tour in tours(scenario, "tpps")] == [6]


def test_tpps_hands_over_no_more_than_a_vehicle_can_afford():
    xy_m = np.array([(100.0, 0.0), (100.0, 1.0)])
    apart = [Route(0, (0,)), Route(1, (1,))]
    for budget_j, trips in ((19.0, 2), (21.0, 1)):
        problem = RoutingProblem((0, 0), xy_m, (Shift(budget_j=budget_j),) * 2, charge_s=10.0)
        assert len(Adjustment(problem, apart).settle()) == trips


def test_kmeans_divides_the_field_anew_when_a_vehicle_is_lost():
    scenario = scenario_of(WEST + EAST, energy_j=5, fleet={"vehicles": 2}, **BRIEF)
    policy, both = make_policy("kmeans", scenario), table_situation(scenario)
    assert len(policy.plan(both).trips) == 2
    plan = policy.plan(dataclasses.replace(both, vehicles=both.vehicles[1:]))
    assert {trip.vehicle for trip in plan.trips} == {"mv2"}
    assert sum(len(trip.stops) for trip in plan.trips) == 10


def test_njnp_takes_the_nearest_request_even_where_that_is_longer():
    points = [(10, 0), (-15, 0), (60, 0), (-100, 0)]
    scenario = scenario_of(points, fleet={"vehicles": 1}, **BRIEF)
    assert tours(scenario, "njnp") == [["s1", "s2", "s3", "s4"]]


@pytest.mark.parametrize("policy", BASELINES)
def test_no_node_dies_though_the_drain_drifts(policy):
    scenario = Scenario(
        generate_field("relay", 15, seed=1),
        fleet=Fleet(vehicles=3),
        search=BRIEF["search"],
        conditions=Conditions(drain_error=0.15, drain_drift_s=10_000),
    )
    summary = summarise(replay(scenario, simulate(scenario, make_policy(policy, scenario), 9000)))
    assert (summary.dead_nodes, summary.trips >= 5) == (0, True)


@pytest.mark.parametrize("policy", BASELINES)
def test_trips_round_keep_out_zones_pass_the_petri_net(policy):
    scenario = load_scenario(SCENARIOS / "orchard.yaml", vehicles=3)
    field = dataclasses.replace(scenario.field, energy_j=0.1 * scenario.field.capacity_j)
    scenario = dataclasses.replace(scenario, field=field, search=BRIEF["search"])
    plan = first_plan(scenario, make_policy(policy, scenario))
    assert sum(len(trip.stops) for trip in plan.trips) > 5
    assert plan.unsaved == ()


@pytest.mark.parametrize("policy", BASELINES)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_any_moment_gives_a_sound_plan_and_a_restart_the_same(policy, seed):
    """Nodes are dead, idle, stacked, out of reach or booked; vehicles are weak or busy."""
    rng = np.random.default_rng(seed)
    count, vehicles, now_s = int(rng.integers(1, 12)), int(rng.integers(1, 5)), 5000.0
    scenario = scenario_of(
        rng.choice([0, 40, 40, -90, 200, 4000], (count, 2)),
        power_w=rng.choice([0, 0.01, 0.03, 0.1], count),
        fleet={"vehicles": vehicles, "berth_spacing_m": rng.choice([0, 5]), "dock_s": 2},
        search=BRIEF["search"],
        node_reserve=rng.choice([0, 0.05]),
    )
    field = scenario.field
    situation = Situation(
        now_s,
        rng.choice([0.0, 2.0, 8.0, 30.0, 100.0], count),
        field.power_w,
        field.power_w * 1.1,
        tuple(
            Availability(name, now_s + rng.choice([0, 200]), rng.choice([1500, 10_000]))
            for name in scenario.fleet.names
            if rng.random() < 0.85
        ),
        tuple(
            Booking(Stop(node, now_s + 20, rng.choice([0.0, 10.0])), now_s + 70)
            for node in field.ids
            if rng.random() < 0.25
        ),
    )
    running = make_policy(policy, scenario)
    running.plan(table_situation(scenario, 900.0))
    plan = running.plan(situation)
    assert vet_plan(scenario, situation, plan.trips).objections == {}
    assert now_s < plan.replan_s < math.inf
    nodes = [stop.node for trip in plan.trips for stop in trip.stops]
    assert len(nodes) == len(set(nodes))
    assert make_policy(policy, scenario).plan(situation) == plan
