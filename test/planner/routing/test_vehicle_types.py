"""Stories of several berths and unlike vehicles. test_solve.py has the random problems."""

import dataclasses
import math

import numpy as np
import pytest

from support.routing_checks import TwoBanks, check, mixed_problem
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing import regions
from wrsn_planner.routing import solve as front_door
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift, VehicleType
from wrsn_planner.routing.solve import solve

BRIEF = SearchSettings(iterations=3, sparks=100)
WEST = VehicleType((-750.0, 0.0), charge_s=100.0, travel_j_per_m=1.0)
EAST = dataclasses.replace(WEST, berth_m=(750.0, 0.0))


def problem_of(points, *shifts, **figures):
    shifts = tuple(Shift(vehicle=s) if isinstance(s, VehicleType) else s for s in shifts)
    return RoutingProblem((0.0, 0.0), np.array(points, dtype=float), shifts, **figures)


def shift_of_each_stop(problem, search=BRIEF, **options):
    solution = solve(problem, search, **options)
    check(problem, solution)
    shifts = {stop: route.shift for route in solution.routes for stop in route.stops}
    return [shifts.get(stop) for stop in range(len(problem))]


def round_the_sheds(stops):
    """Half of the stops lie round the western shed, and the rest round the eastern."""
    offsets_m = np.random.default_rng(0).uniform(-200, 200, (stops, 2))
    return offsets_m + np.repeat([WEST.berth_m, EAST.berth_m], stops // 2, axis=0)


@pytest.mark.parametrize("operators", ["strengthened", "paper"])
def test_each_shed_serves_its_own_field(operators):
    problem = problem_of(round_the_sheds(40), WEST, EAST)
    search = SearchSettings(iterations=3, sparks=20, operators=operators)
    assert shift_of_each_stop(problem, search) == [0] * 20 + [1] * 20


def test_the_far_shed_helps_with_only_what_the_near_one_cannot_do_in_time():
    points = [(-750, 10), (-750, 20), (-700, 0)]
    near = Shift(latest_return_s=250.0, vehicle=WEST)
    assert shift_of_each_stop(problem_of(points, near, EAST)) == [0, 0, 1]


def test_a_stop_goes_to_the_vehicle_that_drives_for_fewer_joules_and_not_to_the_nearer():
    heavy = dataclasses.replace(WEST, travel_j_per_m=10.0)
    assert shift_of_each_stop(problem_of([(-700, 0)], heavy, EAST)) == [0]
    assert shift_of_each_stop(problem_of([(-500, 0)], heavy, EAST)) == [1]


def test_a_long_trip_changes_vehicle_although_no_few_of_its_stops_would_pay_to():
    thrifty = dataclasses.replace(WEST, travel_j_per_m=0.9)
    problem = problem_of(np.random.default_rng(0).uniform(0, 20, (200, 2)), WEST, thrifty)
    search, start = BRIEF.model_copy(update={"ants": 0}), [Route(0, tuple(range(200)))]
    assert shift_of_each_stop(problem, search, start=start) == [1] * 200


def test_a_wasteful_charger_gets_the_small_charge_and_leaves_the_large_one():
    needed_s = np.array([100.0, 5000.0])
    wasteful = dataclasses.replace(WEST, charge_s=needed_s, charge_power_w=2.0)
    thrifty = dataclasses.replace(WEST, charge_s=needed_s, travel_j_per_m=3.0)
    problem = problem_of([(-750, 100), (-750, -100)], wasteful, thrifty)
    assert shift_of_each_stop(problem) == [0, 1]


def test_a_types_own_cost_of_a_stop_outweighs_the_energy_of_its_charge():
    capped = dataclasses.replace(WEST, charge_s=10.0)
    assert shift_of_each_stop(problem_of([(-700, 0)], WEST, capped)) == [1]
    capped = dataclasses.replace(capped, stop_j=101.0)
    assert shift_of_each_stop(problem_of([(-700, 0)], WEST, capped)) == [0]


def test_a_vehicle_that_drives_for_nothing_still_takes_the_shortest_way():
    free = dataclasses.replace(WEST, travel_j_per_m=0.0)
    corners = [(-750, 100), (-650, 0), (-650, 100)]
    solution = solve(problem_of(corners, EAST, free), start=[Route(1, (0, 1, 2))])
    assert solution.distance_m == pytest.approx(400)


def test_a_stop_is_left_to_the_types_that_can_charge_it():
    west = dataclasses.replace(WEST, charge_s=np.array([1.0, math.inf, math.inf]))
    east = dataclasses.replace(EAST, charge_s=np.array([math.inf, 1.0, math.inf]))
    problem = problem_of([(700, 0), (-700, 0), (0, 0)], west, east)
    assert shift_of_each_stop(problem, start=[Route(0, (0, 1, 2))]) == [0, 1, None]


def test_a_stop_is_served_from_the_berth_that_has_a_way_to_it():
    at_the_river = dataclasses.replace(WEST, berth_m=(-1.0, 0.0))
    problem = problem_of([(1, 0), (-2, 0)], at_the_river, EAST, terrain=TwoBanks())
    assert shift_of_each_stop(problem, start=[Route(0, (1, 0))]) == [1, 0]


@pytest.mark.parametrize(("idle", "drivers"), [(WEST, [0, 1]), (EAST, [0, 0])])
def test_an_idle_vehicle_takes_over_a_second_trip_only_if_that_costs_no_more(idle, drivers):
    problem = problem_of([(-750, 50), (-750, -50)], Shift(budget_j=200.0, vehicle=WEST), idle)
    start = [Route(0, (0,)), Route(0, (1,))]
    assert shift_of_each_stop(problem, effort=0.0, start=start) == drivers


def test_each_vehicle_of_a_large_ring_leaves_from_its_own_berth():
    angles_rad = np.linspace(0, 2 * math.pi, 1000, endpoint=False)
    ring = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    types = [dataclasses.replace(WEST, berth_m=tuple(berth_m)) for berth_m in 600 * ring]
    problem = problem_of(610 * ring[::50], *types)
    assert shift_of_each_stop(problem) == list(range(0, 1000, 50))


def test_a_region_of_a_large_fleet_is_searched_with_the_vehicles_of_its_own_shed(monkeypatch):
    monkeypatch.setattr(front_door, "LARGEST_WHOLE", 20)
    monkeypatch.setattr(regions, "REGION_STOPS", 15)
    monkeypatch.setattr(regions, "SHIFTS_IN_VIEW", 2)
    problem = problem_of(round_the_sheds(90), *[WEST] * 10, *[EAST] * 10)
    assert [shift // 10 for shift in shift_of_each_stop(problem)] == [0] * 45 + [1] * 45


def test_a_part_of_a_problem_keeps_its_stops_figures_and_its_shifts_types():
    for seed in range(20):
        problem, stops, shifts = mixed_problem(seed, 12), [9, 2, 7, 4, 0], [1, 0]
        solution = solve(problem.part(stops, shifts), BRIEF)
        routes = [Route(shifts[r.shift], tuple(stops[s] for s in r.stops)) for r in solution.routes]
        left = set(range(12)).difference(*(route.stops for route in routes))
        check(problem, RoutingSolution(tuple(routes), tuple(left), solution.distance_m))
    part = problem_of([(0, 1), (0, 2)], WEST, EAST, WEST).part([1], [0, 2])
    assert part.xy_m.tolist() == [[0, 2]]
    assert part.shifts[0].vehicle is part.shifts[1].vehicle is not None


@pytest.mark.parametrize(
    "wrong", [{"berth_m": (0.0, 0.0)}, {"charge_s": math.inf}, {"travel_j_per_m": 2.0}]
)
def test_the_independent_check_reads_each_shifts_own_type(wrong):
    solution = solve(problem_of([(-700, 0)], Shift(budget_j=250.0, vehicle=WEST)))
    other = Shift(budget_j=250.0, vehicle=dataclasses.replace(WEST, **wrong))
    with pytest.raises(AssertionError):
        check(problem_of([(-700, 0)], other), solution)
