"""The lower bound on driving, against exact optima and against the policies."""

import dataclasses
import heapq
import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner import Vehicle, least_travel_m, world_for
from wrsn_planner.experiments import bound
from wrsn_planner.experiments.outcome import Trial, run_trial
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.policies import POLICY_NAMES
from wrsn_planner.terrain.zones.terrain import ZonedGround

DAY_S = 86_400
ONE_HOUR = Hours.model_validate({"from": "08:00", "to": "09:00", "timezone": "UTC"})
INSTANT = {"speed_mps": 1e9, "travel_power_w": 0, "charge_power_w": 1e12, "efficiency": 1}


def shortest_schedule_m(points, capacities, berths, loads, days, sleeps_at_home):
    """Dijkstra over all that vehicles can do each morning. Energy is in days of a node's drain."""
    home = tuple((None, load) for load in loads)
    queue, seen = [(0.0, 0, (0, capacities, home))], set()
    while True:
        driven_m, _, state = heapq.heappop(queue)
        if state in seen:
            continue
        seen.add(state)
        day, levels, fleet = state
        if day == days and fleet == home:
            return driven_m
        moves = []
        if day < days and min(levels) > 0 and (fleet == home or not sleeps_at_home):
            moves.append((0.0, (day + 1, tuple(level - 1 for level in levels), fleet)))
        for v, (at, load) in enumerate(fleet):
            here = berths[v] if at is None else points[at]
            moves.append((math.dist(here, berths[v]), (day, levels, put(fleet, v, home[v]))))
            for to, level in enumerate(levels):
                if load and level < capacities[to]:
                    after = day, put(levels, to, level + 1), put(fleet, v, (to, load - 1))
                    moves.append((math.dist(here, points[to]), after))
        for number, (leg_m, after) in enumerate(moves):
            heapq.heappush(queue, (driven_m + leg_m, 100 * len(seen) + number, after))


def put(values, at, value):
    return (*values[:at], value, *values[at + 1 :])


def tiny_case(seed):
    """The bound and the optimum, for three nodes and one or two unlike vehicles in two sheds."""
    rng, count, hours = np.random.default_rng(seed), 1 + seed % 2, ONE_HOUR if seed & 2 else None
    points, berths = (rng.uniform(-100, 100, (rows, 2)).tolist() for rows in (3, count))
    capacities = tuple(rng.integers(1, 4, 3).tolist())
    loads, days = rng.integers(1, 12 // count**2 + 1, count).tolist(), 8 - 2 * count
    fleet = [
        Vehicle(name=f"v{v}", berth_m=berths[v], capacity_j=loads[v] * DAY_S, **INSTANT)
        for v in range(count)
    ]
    full_j = DAY_S * np.array(capacities)
    scenario = scenario_of(points, full_j, 1.0, full_j, hours=hours).with_fleet(fleet)
    best_m = shortest_schedule_m(points, capacities, berths, loads, days, bool(hours))
    return least_travel_m(scenario, days * DAY_S), best_m


def test_it_never_exceeds_the_optimum_of_a_tiny_case_and_is_mostly_close():
    shares = [least_m / best_m for least_m, best_m in map(tiny_case, range(48))]
    assert max(shares) <= 1 + 1e-9 and np.mean(shares) > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_one_visit_each_comes_to_the_shortest_tour(seed):
    points = np.random.default_rng(seed).uniform(-100, 100, (7, 2)).tolist()
    tours = ([(0, 0), *order, (0, 0)] for order in permutations(points))
    best_m = min(sum(math.dist(*leg) for leg in pairwise(tour)) for tour in tours)
    assert 0.97 * best_m < least_travel_m(scenario_of(points), 6000) <= best_m + 1e-9


def test_each_trip_brings_only_what_its_drive_leaves():
    # 10 kJ less 4 kJ for the drive, at 60 %, is 3.6 kJ a trip.
    far = scenario_of([(1000, 0)], power_w=1.0)
    assert [least_travel_m(far, 100 + need_j) for need_j in (0, 7200, 7201)] == [0, 4000, 6000]
    lucky = dataclasses.replace(far, conditions=Conditions(efficiency_error=0.1))
    assert least_travel_m(lucky, 7301) == 4000
    # An hour less 250 s for the drive, at 1 W and 60 %, is 2,010 J a trip.
    slow = scenario_of([(1000, 0)], 1e4, 0.01, 1e4, {"charge_power_w": 1}, hours=ONE_HOUR)
    assert [least_travel_m(slow, 1e6 + 100 * need_j) for need_j in (4020, 4021)] == [4000, 6000]


def test_a_vehicle_may_wait_at_a_node_unless_it_must_be_home_each_night():
    scenario = scenario_of([(10, 0)], 1000, 1000 / (2 * DAY_S), 1000)
    assert least_travel_m(scenario, 10 * DAY_S) == 20
    assert least_travel_m(dataclasses.replace(scenario, hours=ONE_HOUR), 10 * DAY_S) == 4 * 20


def test_each_vehicle_can_wait_at_only_one_node_at_a_time():
    def least_m(vehicles):
        fleet = {"vehicles": vehicles}
        return least_travel_m(scenario_of([(10, 0), (-10, 0)], fleet=fleet), 50_000)

    assert least_m(2) == pytest.approx(40) and least_m(1) > 150


def test_a_node_that_gets_a_new_battery_or_enough_sun_asks_for_no_driving():
    swapped = Conditions(battery_swaps=[{"node": "s1", "at_s": 4000}])
    assert least_travel_m(scenario_of([(10, 0)], conditions=swapped), 8000) == 0
    dark = scenario_of([(10, 0)], 2000, 0.02, 2000)
    sunny = dataclasses.replace(dark, field=dataclasses.replace(dark.field, solar_w=np.ones(1) * 9))
    assert [least_travel_m(each, 5 * DAY_S) for each in (dark, sunny)] == [40, 0]


def test_there_is_none_if_a_node_out_of_reach_runs_out():
    scenario = scenario_of([(10, 0), (9000, 0)], power_w=[0.02, 0.01])
    assert [least_travel_m(scenario, duration_s) for duration_s in (6000, 11_000)] == [20, None]


def test_a_field_too_large_for_the_linear_program_keeps_the_rings(monkeypatch):
    monkeypatch.setattr(bound, "MOST_NODES", 1)
    assert least_travel_m(scenario_of([(30, 0), (0, 40)]), 6000) == 80


def against_the_policies(seed):
    """The bound, and a run of each policy, on a random site."""
    rng, count = np.random.default_rng(seed), 2 + seed % 5
    troubles = Conditions(drain_error=0.2, capacity_loss=0.2, efficiency_error=0.2, slowness=0.1)
    wall = ((((-60.0, 10.0), (60.0, 10.0), (60.0, 15.0), (-60.0, 15.0)),),)
    hours = Hours.model_validate({"from": "08:00", "to": "18:00", "timezone": "UTC"})
    site = scenario_of(
        rng.uniform((-100, 30), (100, 200), (count, 2)),
        energy_j=rng.uniform(700, 1000, count),
        power_w=rng.uniform(1, 3, count) * 1e-3,
        capacity_j=1000,
        node_reserve=0.2 if seed % 2 else 0.02,
        conditions=(troubles if seed % 2 else Conditions()).model_copy(
            update={"report_period_s": DAY_S / 2}
        ),
        hours=hours if seed % 3 == 0 else None,
        search=SearchSettings(iterations=1),
        **({"terrain": ZonedGround(wall, 2.0)} if seed % 4 == 0 else {}),
    )
    fleet = [
        Vehicle(name="big", berth_m=(0, 0), capacity_j=rng.uniform(2500, 9000)),
        Vehicle(name="small", berth_m=(150, 100), capacity_j=2000, travel_power_w=8),
    ]
    world = world_for(site.with_fleet(fleet[: 1 + seed // 2 % 2]), seed)
    runs = [run_trial(Trial(world, policy, seed, 14 * DAY_S)) for policy in POLICY_NAMES]
    return least_travel_m(world, 14 * DAY_S), runs


@pytest.mark.parametrize("seed", range(7))
def test_no_built_in_policy_beats_it(seed):
    least_m, runs = against_the_policies(seed)
    assert all(run.trips_are_sound and not run.summary.dead_nodes for run in runs)
    assert 0 < least_m <= min(run.summary.travel_m for run in runs) + 1e-9
