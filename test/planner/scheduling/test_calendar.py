"""The calendar's search, on tables of its own."""

import itertools
import math

import numpy as np
import pytest

from wrsn_planner.scheduling.calendar.annealing import SHORT_TRIP, Tuning, anneal
from wrsn_planner.scheduling.calendar.rings import (
    FAR_OVERTIME_PRICE,
    MOST_OVERTIME,
    NO_TRIP,
    TOTAL,
    VEHICLE,
    Rings,
    Tables,
    empty_links,
)


def random_tables(rng, nodes, periods, trips, points_m=None):
    """Unlike vehicles at berths of their own, with closures of nodes and of vehicles."""
    points_m = rng.uniform(0, 100, (nodes + trips, 2)) if points_m is None else points_m
    distance_m = np.linalg.norm(points_m[:, None] - points_m, axis=2)
    vehicles = np.zeros(trips, VEHICLE)
    for name, most in zip(VEHICLE.names, (2, 30, 1, 10, 60 * nodes, 1), strict=True):
        vehicles[name] = rng.uniform(most / 3, most, trips)
    pace = rng.choice([0.0, 0.5, 1.0, 2.0], (nodes, trips))
    limit_s = rng.choice([-1.0, 20.0 * nodes, 200.0 * nodes], (periods, trips))
    pace[:, 0], limit_s[:, 0] = 1.0, abs(limit_s[:, 0])

    last = np.arange(periods + 1)
    expiry = last + rng.integers(0, 4, (nodes, 1))
    is_closed = rng.random((nodes, periods)) < 0.2
    for period in range(periods):
        expiry += (expiry == period) & is_closed[:, [period]]
    is_barred = (last[:periods, None] > expiry[:, None]) | is_closed[..., None]
    return Tables(
        distance_m=distance_m,
        near=distance_m[:nodes, :nodes].argsort(axis=1).astype(np.uint32),
        visit_m=np.where(is_barred, math.inf, rng.uniform(0, 20, is_barred.shape)),
        end_m=np.where(expiry >= periods, rng.uniform(0, 60, expiry.shape), math.inf),
        charge_s=rng.uniform(5, 50, is_barred.shape),
        pace=pace,
        vehicles=vehicles,
        limit_s=limit_s,
        overtime_m_per_s=float(rng.uniform(0.1, 2)),
        hop_m=30.0,
    )


def search(tables, rng, steps, rings=None):
    """As the only patch. Returns the rings, and what the steps claim to have saved."""
    shape = tables.limit_s.shape
    rings = rings or Rings(empty_links(len(tables.near), *shape), np.zeros(shape, TOTAL))
    return rings, anneal(tables, rings, Tuning(2.0, 0.02, 0.2), steps, rng.integers(2**63))


def stops_of(rings):
    """By period and trip. Fails unless the links agree with each other."""
    nodes, found = rings.links.shape[1] - rings.totals.shape[1], {}
    for period, trip in np.ndindex(rings.totals.shape):
        links, ring = rings.links[period], [nodes + trip]
        while (place := int(links["after"][ring[-1]])) != ring[0]:
            assert place not in ring
            ring.append(place)
        assert links["before"][ring].tolist() == np.roll(ring, 1).tolist()
        assert sorted(ring) == np.flatnonzero(links["trip"] == trip).tolist()
        found[period, trip] = ring[1:]
    return found


def recount(tables, stops):
    """The cost, infinite if a rule is broken; and each trip's length, time and overrun."""
    nodes = len(tables.near)
    cost_m, last, totals = 0.0, [0] * nodes, np.zeros((*tables.limit_s.shape, 3))
    for (period, trip), visited in sorted(stops.items()):
        if not visited:
            continue
        vehicle, limit_s = tables.vehicles[trip], tables.limit_s[period, trip]
        if limit_s < 0 or not tables.pace[visited, trip].all():
            return math.inf, totals
        ring, busy_s = [nodes + trip, *visited, nodes + trip], 0.0
        length_m = sum(tables.distance_m[leg] for leg in itertools.pairwise(ring))
        for node in visited:
            at, last[node] = (node, period, last[node]), period + 1
            cost_m += tables.visit_m[at]
            busy_s += tables.charge_s[at] * tables.pace[node, trip] + vehicle["stop_s"]
        late_s = busy_s + length_m * vehicle["s_per_m"] - limit_s
        over_s = max(late_s, busy_s + length_m * vehicle["budget_s_per_m"] - vehicle["budget_s"], 0)
        far_s = max(over_s - MOST_OVERTIME * min(limit_s, vehicle["budget_s"]), 0)
        cost_m += vehicle["price"] * length_m + vehicle["trip_m"]
        cost_m += tables.overtime_m_per_s * (over_s + FAR_OVERTIME_PRICE * far_s)
        totals[period, trip] = length_m, busy_s, over_s
    return cost_m + tables.end_m[range(nodes), last].sum(), totals


@pytest.mark.parametrize("seed", range(24))
def test_the_rings_stay_whole_and_safe_however_the_tables_change(seed):
    rng, rings = np.random.default_rng(seed), None
    shape = (1, 2, 9, 30, 5 * SHORT_TRIP, 60)[seed % 6], rng.integers(4, 14), rng.integers(1, 5)
    points_m = rng.uniform(0, 100, (shape[0] + shape[2], 2))
    for steps in (0, 300, 0, 300):
        tables = random_tables(rng, *shape, points_m)
        rings, _ = search(tables, rng, steps, rings)
        stops = stops_of(rings)
        cost_m, totals = recount(tables, stops)
        assert cost_m < math.inf
        assert rings.totals["length_m"] == pytest.approx(totals[..., 0], abs=1e-6)
        assert rings.totals["busy_s"] == pytest.approx(totals[..., 1], abs=1e-6)
        assert rings.totals["stops"].ravel().tolist() == [len(each) for each in stops.values()]


@pytest.mark.parametrize("nodes", [12, 5 * SHORT_TRIP])
def test_the_steps_save_what_they_claim_to(nodes):
    rng = np.random.default_rng(nodes)
    tables = random_tables(rng, nodes, 8, 3)
    rings, _ = search(tables, rng, 0)
    before_m, _ = recount(tables, stops_of(rings))
    _, saved_m = search(tables, rng, 2000, rings)
    assert saved_m > 0
    assert saved_m == pytest.approx(before_m - recount(tables, stops_of(rings))[0])


def cheapest_m(tables):
    """Of every way to put each node on a trip or on none in each period, in every order."""
    nodes, (periods, trips) = len(tables.near), tables.limit_s.shape
    ways = [
        [shortest(tables, np.flatnonzero(np.equal(chosen, trip)), trip) for trip in range(trips)]
        for chosen in itertools.product(range(NO_TRIP, trips), repeat=nodes)
    ]
    return min(
        recount(tables, {(p, t): way[p][t] for p, t in np.ndindex(periods, trips)})[0]
        for way in itertools.product(ways, repeat=periods)
    )


def shortest(tables, visited, trip):
    berth = len(tables.near) + trip

    def length_m(order):
        return sum(tables.distance_m[leg] for leg in itertools.pairwise((berth, *order, berth)))

    return list(min(itertools.permutations(visited), key=length_m))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(1, 6, 2), (2, 3, 2), (3, 2, 2), (3, 3, 1), (5, 2, 1)])
def test_a_tiny_calendar_costs_what_brute_force_finds(shape, seed):
    rng = np.random.default_rng([seed, *shape])
    tables = random_tables(rng, *shape)
    rings, _ = search(tables, rng, 2000)
    assert recount(tables, stops_of(rings))[0] == pytest.approx(cheapest_m(tables))


def plain_tables(points_m, gaps, periods, trips=1, limit_s=math.inf, budget_s=math.inf):
    """Berths at the origin. A visit takes 100 s, and must come within its gap of the last."""
    nodes, last = len(gaps), np.arange(periods + 1)
    points_m = np.r_[points_m, np.zeros((trips, 2))]
    tables = random_tables(np.random.default_rng(0), nodes, periods, trips, points_m)
    tables.vehicles[:] = (1.0, 0.0, 0.0, 0.0, budget_s, 0.0)
    tables.pace[:], tables.charge_s[:], tables.limit_s[:] = 1.0, 100.0, limit_s
    expiry = last + np.array(gaps)[:, None] - 1
    tables.visit_m[:] = np.where(last[:periods, None] <= expiry[:, None], 1.0, math.inf)
    tables.end_m[:] = np.where(expiry >= periods, 0.0, math.inf)
    return tables._replace(overtime_m_per_s=10.0)


def test_distant_neighbours_are_served_together_though_one_could_wait():
    tables = plain_tables([(1000, 0), (1000, 10)], gaps=[3, 4], periods=11)
    rings, _ = search(tables, np.random.default_rng(0), 500)
    assert np.flatnonzero(rings.totals["stops"]).tolist() == [2, 5, 8]
    assert rings.totals["length_m"].sum() == pytest.approx(3 * 2010, abs=15)


@pytest.mark.parametrize("limit", [{"limit_s": 400.0}, {"budget_s": 400.0}])
def test_work_is_spread_over_trips_and_periods_to_keep_their_limits(limit):
    rng = np.random.default_rng(0)
    tables = plain_tables(rng.uniform(90, 110, (24, 2)), [3] * 24, periods=9, trips=2, **limit)
    rings, _ = search(tables, rng, 3000)
    cost_m, totals = recount(tables, stops_of(rings))
    assert cost_m < math.inf and not totals[..., 2].any()
    assert (rings.totals["stops"] == 4).all()
