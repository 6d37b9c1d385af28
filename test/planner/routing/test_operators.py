"""The paper's Eq. 20 to 33, against figures worked out from the equations."""

import itertools
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.ants import TRAIL_RANGE, Pheromone, walk
from wrsn_planner.routing.fireworks import amplitudes, remoteness, select, spark_counts
from wrsn_planner.routing.insertion import append_trip
from wrsn_planner.routing.moves import swap_spark, two_opt_spark
from wrsn_planner.routing.problem import RoutingProblem, Shift
from wrsn_planner.routing.regions import instance_of
from wrsn_planner.routing.solve import solve
from wrsn_planner.routing.spans import Spans
from wrsn_planner.routing.tours import cost_m, empty_tours, list_trips, new_scratch

RING = [(0, 10), (10, 20), (30, 20), (40, 10), (30, -5)]
"""With the base, the corners of a convex polygon. Places count from 1."""


class Bench:
    def __init__(self, points=RING, budget_j=np.inf):
        xy_m = np.array(points, dtype=float)
        problem = RoutingProblem((0.0, 0.0), xy_m, (Shift(budget_j=budget_j),), charge_s=1.0)
        self.metres = problem.terrain.matrix_m(np.vstack([problem.base_m, xy_m]))
        spans, runs = Spans(problem), [[stop] for stop in range(len(problem))]
        self.instance = instance_of(spans, spans.shifts, runs, 6)
        self.scratch = new_scratch(self.instance, np.random.default_rng(0))

    def tours(self, *trips):
        tours = empty_tours(self.instance)
        for trip in trips:
            append_trip(self.instance, tours, 0, np.array(trip))
        return tours

    def trips(self, tours):
        return list_trips(self.instance, tours)[0]

    def length_m(self, tours):
        return cost_m(self.instance, tours)

    def edge(self, first, second):
        return first, self.instance.near[first].tolist().index(second)

    def pheromone(self, **settings):
        return Pheromone(self.instance, SearchSettings(operators="paper", **settings))

    def ant(self, pheromone):
        tours = self.tours()
        walk(self.instance, tours, self.scratch, pheromone.appeal())
        return self.trips(tours)


def test_ants_choose_by_eq_20():
    bench = Bench()
    pheromone = bench.pheromone(pheromone_weight=2, visibility_weight=1)
    pheromone.trail[bench.edge(1, 4)] = 3.0
    walks = [bench.ant(pheromone)[0] for _ in range(6000)]
    seconds = Counter(trip[1] for trip in walks if trip[0] == 1)
    weights = {to: (9 if to == 4 else 1) / bench.metres[1, to] for to in (2, 3, 4, 5)}
    assert seconds.total() == approx(len(walks) / 5, rel=0.1)
    for to, weight in weights.items():
        assert seconds[to] / seconds.total() == approx(weight / sum(weights.values()), abs=0.035)


def test_an_ant_visits_each_stop_once_and_goes_home_when_nothing_is_allowed():
    bench = Bench(budget_j=2.0)
    trips = bench.ant(bench.pheromone())
    assert sorted(itertools.chain(*trips)) == [1, 2, 3, 4, 5]
    assert [len(trip) for trip in trips] == [2, 2, 1]


@pytest.mark.parametrize("elite_ants", [0, 4])
def test_trails_evaporate_and_gather_by_eq_21_to_26(elite_ants):
    bench = Bench()
    ant, best = bench.tours([1, 3, 2, 4, 5]), bench.tours([1, 2, 3, 4, 5])
    pheromone = bench.pheromone(evaporation=0.25, deposit=2, elite_ants=elite_ants, max_min=False)
    pheromone.update([ant], best, best)
    by_ant, by_elite = 2 * bench.length_m(best) / bench.length_m(ant), 0.25 * elite_ants * 2
    assert pheromone.trail[bench.edge(1, 5)] == approx(0.75)
    assert pheromone.trail[bench.edge(1, 3)] == approx(0.75 + by_ant)
    assert pheromone.trail[bench.edge(2, 1)] == approx(0.75 + by_elite)
    assert pheromone.trail[bench.edge(4, 5)] == approx(0.75 + by_ant + by_elite)


def test_the_global_best_lays_trail_by_eq_27_within_the_max_min_limits():
    bench = Bench()
    other, best = bench.tours([1, 3, 2, 4, 5]), bench.tours([1, 2, 3, 4, 5])
    pheromone = bench.pheromone(evaporation=0.1, elite_ants=0)
    pheromone.update([], other, best)
    assert pheromone.trail[bench.edge(1, 2)] == approx(0.9 * 0.9 + 1)
    assert pheromone.trail[bench.edge(1, 3)] == approx(0.9 * 0.9)
    for _ in range(100):
        pheromone.update([], other, best)
    assert pheromone.trail.max() == approx(0.5 / (1 - 0.81))
    assert pheromone.trail.min() == approx(pheromone.trail.max() / TRAIL_RANGE)


def test_better_fireworks_get_more_sparks_within_bounds_by_eq_29_and_31():
    assert spark_counts(np.array([10.0, 11, 12, 14]), 90).tolist() == [40, 30, 20, 14]
    assert spark_counts(np.array([10.0, 20, 20]), 100).tolist() == [50, 15, 15]


def test_worse_fireworks_get_wider_explosions_by_eq_30():
    assert amplitudes(np.array([10.0, 11, 13]), 8.0) == approx([0, 2, 6], abs=1e-6)


def test_an_explosion_ends_in_a_tour_that_2_opt_cannot_shorten():
    bench = Bench()
    for order in itertools.permutations(range(1, 6)):
        tours = bench.tours(order)
        two_opt_spark(bench.instance, tours, bench.scratch, 2)
        assert bench.trips(tours) in ([[1, 2, 3, 4, 5]], [[5, 4, 3, 2, 1]])


def test_a_mutation_swaps_two_stops():
    bench, swapped = Bench(), set()
    for _ in range(200):
        tours = bench.tours([1, 2, 3], [4, 5])
        assert swap_spark(bench.instance, tours, bench.scratch)
        order = list(itertools.chain(*bench.trips(tours)))
        swapped.add(tuple(at for at, stop in enumerate(order, 1) if stop != at))
        assert bench.length_m(tours) == approx(bench.length_m(bench.tours(*bench.trips(tours))))
    assert swapped - {()} == set(itertools.combinations(range(1, 6), 2))


def test_selection_keeps_the_best_and_favours_the_remote_by_eq_32_and_33():
    bench, rng = Bench(), np.random.default_rng(0)
    orders = [1, 2, 3, 4, 5], [5, 4, 3, 2, 1], [2, 4, 1, 5, 3]
    candidates = [bench.tours(order) for order in orders]
    assert remoteness(candidates).tolist() == [12, 12, 24]
    chosen = [select(candidates, np.array([1.0, 2, 3]), 2, rng) for _ in range(900)]
    assert all(first is candidates[0] for first, _ in chosen)
    assert np.mean([second is candidates[2] for _, second in chosen]) == approx(2 / 3, abs=0.05)


def test_each_stage_shortens_the_tours_of_the_last():
    xy_m = np.random.default_rng(0).uniform(-100, 100, (60, 2))
    problem = RoutingProblem((0.0, 0.0), xy_m, (Shift(budget_j=30.0),), charge_s=1.0)
    first_m, paper_m, strengthened_m = (
        solve(problem, SearchSettings(operators=operators), effort=effort).distance_m
        for operators, effort in (("paper", 0), ("paper", 1), ("strengthened", 1))
    )
    assert first_m > paper_m >= strengthened_m


def test_the_papers_ants_cope_with_urgent_stops_among_full_trips():
    rng = np.random.default_rng(0)
    problem = RoutingProblem(
        (0.0, 0.0),
        rng.uniform(-550, 550, (600, 2)),
        (Shift(budget_j=7000.0),) * 18,
        charge_s=11.0,
        charge_slope=0.003,
        deadline_s=np.where(rng.random(600) < 0.15, rng.uniform(150, 900, 600), 3000.0),
        speed_mps=8.0,
        travel_j_per_m=2.0,
        charge_power_w=10.0,
        turnaround_s=60.0,
    )
    paper = solve(problem, SearchSettings(operators="paper", iterations=3))
    assert not paper.unserved
    assert paper.distance_m < 2 * solve(problem, effort=0.1).distance_m
