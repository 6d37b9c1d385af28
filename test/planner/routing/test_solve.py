import dataclasses
import itertools
import math
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.routing_checks import check, exhaustive, mixed_problem, random_problem
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.model.terrain import OpenGround
from wrsn_planner.routing import annealing, ants, colony, insertion, regions
from wrsn_planner.routing import solve as front_door
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution, Shift
from wrsn_planner.routing.solve import solve, warm_up
from wrsn_planner.terrain.zones.terrain import ZonedGround

BRIEF = SearchSettings(iterations=3, sparks=100)
SEEDS = st.integers(0, 2**31)
MAKERS = [random_problem, mixed_problem]
ANY_MAKER = st.sampled_from(MAKERS)
ANY_SETTINGS = st.builds(
    SearchSettings,
    iterations=st.integers(1, 3),
    sparks=st.integers(1, 60),
    operators=st.sampled_from(["strengthened", "paper"]),
    ants=st.integers(0, 3),
    fireworks=st.integers(0, 3),
    neighbours=st.sampled_from([0, 1, 6]),
    removed_stops=st.sampled_from([1, 10, 100]),
    mutation_share=st.sampled_from([0.05, 1]),
    temperature=st.sampled_from([0, 1, 100]),
    max_min=st.booleans(),
)


def problem_of(points, shifts=None, **figures):
    xy_m = np.array(points, dtype=float).reshape(-1, 2)
    return RoutingProblem((0.0, 0.0), xy_m, (Shift(),) if shifts is None else shifts, **figures)


@pytest.mark.parametrize("stops", range(1, 9))
def test_small_problems_match_exhaustive_search(stops):
    for seed in range(1000 * stops, 1000 * stops + 20):
        problem = random_problem(seed, stops)
        assert check(problem, solve(problem, seed=seed)) == pytest.approx(exhaustive(problem)), seed


@pytest.mark.parametrize("stops", range(1, 8))
def test_small_mixed_problems_match_exhaustive_search(stops):
    for seed in range(1000 * stops, 1000 * stops + 12):
        problem = mixed_problem(seed, stops)
        assert check(problem, solve(problem, seed=seed)) == pytest.approx(exhaustive(problem)), seed


@settings(max_examples=200)
@given(ANY_MAKER, SEEDS, st.integers(1, 60), ANY_SETTINGS)
def test_every_answer_is_feasible(make, seed, stops, search):
    problem = make(seed, stops)
    check(problem, solve(problem, search, seed))


@pytest.mark.parametrize(
    "tighter",
    [
        {"deadline_s": 9.0},
        {"shifts": (Shift(budget_j=4.0),)},
        {"shifts": (Shift(latest_return_s=24.0),)},
        {"base_m": (1.0, 0.0)},
    ],
)
def test_the_independent_check_notices_a_broken_limit(tighter):
    problem = problem_of([(10, 0)], charge_s=5.0)
    solution = solve(problem, BRIEF)
    check(problem, solution)
    with pytest.raises(AssertionError):
        check(dataclasses.replace(problem, **tighter), solution)


@given(ANY_MAKER, SEEDS, st.integers(1, 40), ANY_SETTINGS, st.sampled_from([0.0, 0.1, 1.0]))
def test_a_feasible_start_is_never_made_worse(make, seed, stops, search, effort):
    problem = make(seed, stops)
    first = solve(problem, BRIEF, seed)
    second = solve(problem, search, seed + 1, effort=effort, start=first.routes)
    assert check(problem, second) <= check(problem, first)


@given(ANY_MAKER, SEEDS, st.lists(st.lists(st.integers(0, 19), max_size=20), max_size=4))
def test_a_start_may_be_partial_repetitive_or_infeasible(make, seed, trips):
    problem = make(seed, 20)
    start = [Route(turn % len(problem.shifts), tuple(trip)) for turn, trip in enumerate(trips)]
    check(problem, solve(problem, effort=0.0, start=start))


@pytest.mark.parametrize("operators", ["strengthened", "paper"])
def test_one_seed_gives_one_plan_even_in_parallel_threads(operators):
    problem, plans = random_problem(3, 60), {}
    search = SearchSettings(iterations=3, sparks=50, operators=operators)

    def plan(name, seed):
        plans[name] = solve(problem, search, seed)

    jobs = {"first": 1, "again": 1, "other": 2}
    threads = [threading.Thread(target=plan, args=job) for job in jobs.items()]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert plans["first"] == plans["again"] == solve(problem, search, 1) != plans["other"]


@pytest.mark.parametrize(
    ("iterations", "effort", "done"), [(None, 1, 99), (None, 0.5, 49), (7, 1, 7)]
)
def test_the_search_ends_at_whichever_limit_comes_first(monkeypatch, iterations, effort, done):
    clock, updates = SimpleNamespace(monotonic=itertools.count().__next__), []
    monkeypatch.setattr(colony, "time", clock)
    monkeypatch.setattr(regions, "time", clock)
    monkeypatch.setattr(colony.Pheromone, "update", lambda *tours: updates.append(tours))
    search = SearchSettings(time_limit_s=100, iterations=iterations, sparks=5)
    solve(random_problem(0, 10), search, effort=effort)
    assert len(updates) == done


def test_warming_up_compiles_all_that_a_search_needs_and_frees_the_interpreter():
    warm_up()
    for seed, stops in enumerate([1, 2, 30, 150]):
        solve(random_problem(seed, stops), BRIEF, start=[Route(0, (0,))])
    solve(RoutingProblem((0, 0), np.array([[1, 2]]), (Shift(0, 9, 9),), speed_mps=2), BRIEF)
    for kernel in (annealing.anneal_chain, ants.walk, insertion.complete, insertion.append_trip):
        assert len(kernel.signatures) == 1
        assert kernel.targetoptions["nogil"]


def test_without_stops_or_vehicles_nothing_is_driven():
    assert solve(problem_of([])) == RoutingSolution((), (), 0.0)
    assert solve(problem_of([(1, 0)], shifts=())) == RoutingSolution((), (0,), 0.0)
    assert solve(problem_of([(9, 0)], deadline_s=1.0)) == RoutingSolution((), (0,), 0.0)


def test_limits_may_be_met_exactly():
    shifts = (Shift(budget_j=10.0, latest_return_s=50.0),)
    problem = problem_of([(10, 0), (20, 0)], shifts, charge_s=5.0, deadline_s=np.array([10, 25.0]))
    assert solve(problem) == RoutingSolution((Route(0, (0, 1)),), (), 40.0)


def test_one_vehicle_makes_several_trips_with_the_urgent_one_first():
    deadline_s = np.array([math.inf, 30.0, math.inf])
    points = [(10, 0), (0, 30), (-20, 0)]
    problem = problem_of(points, (Shift(budget_j=6.0),), charge_s=5.0, deadline_s=deadline_s)
    routes = solve(problem).routes
    assert len(routes) == 3
    assert routes[0].stops == (1,)


def test_many_far_stops_are_saved_before_one_near_stop():
    problem = problem_of([(-5, 0), (100, 0), (101, 0), (102, 0)], deadline_s=103.0)
    assert solve(problem).unserved == (0,)


def test_routes_go_round_zones_and_leave_out_what_lies_inside():
    wall = (((40.0, -200.0), (60.0, -200.0), (60.0, 200.0), (40.0, 200.0)),)
    points = [(30, 0), (70, 0), (30, 50), (70, 50), (50, 0)]
    problem = problem_of(points, terrain=ZonedGround((wall,), 1.0))
    solution = solve(problem)
    check(problem, solution)
    assert solution.unserved == (4,)
    assert solution.distance_m > 700


@pytest.fixture
def small_regions(monkeypatch):
    monkeypatch.setattr(front_door, "LARGEST_WHOLE", 20)
    monkeypatch.setattr(regions, "REGION_STOPS", 15)


@pytest.mark.parametrize(("trips", "shifts"), [(600, 40), (3, 40), (600, 1)])
def test_plans_made_by_regions_are_feasible(small_regions, monkeypatch, trips, shifts):
    monkeypatch.setattr(regions, "TRIPS_IN_VIEW", trips)
    monkeypatch.setattr(regions, "SHIFTS_IN_VIEW", shifts)
    for seed, make in itertools.product(range(6), MAKERS):
        problem = make(seed, 70)
        first = solve(problem, BRIEF, seed)
        second = solve(problem, BRIEF, seed + 1, start=first.routes)
        assert check(problem, second) <= check(problem, first)
        check(problem, solve(problem, BRIEF, start=[Route(0, tuple(range(70)))]))


def test_the_first_regions_do_not_take_the_time_that_urgent_stops_elsewhere_need(small_regions):
    rng = np.random.default_rng(0)
    deadline_s = (
        100.0 * rng.permutation(90) + 600
    )  # Charging takes 100 s, so order is nearly fixed.
    problem = problem_of(rng.uniform(-1, 1, (90, 2)), charge_s=100.0, deadline_s=deadline_s)
    solution = solve(problem)
    check(problem, solution)
    assert not solution.unserved


def test_a_large_field_needs_no_table_of_all_pairs():
    sizes = []

    class Watched(OpenGround):
        def matrix_m(self, points):
            sizes.append(len(points))
            return super().matrix_m(points)

    xy_m = np.random.default_rng(0).uniform(-1000, 1000, (4000, 2))
    problem = problem_of(xy_m, (Shift(budget_j=100.0),) * 4, charge_s=1.0, terrain=Watched())
    solution = solve(problem, effort=0.01)
    check(problem, solution)
    assert not solution.unserved
    assert max(sizes) < 1000
