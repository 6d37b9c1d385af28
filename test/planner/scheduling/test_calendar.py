"""The calendar's search on tables of its own, and the calendar of a field."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.plan import Availability, Booking, Stop
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.calendar import by_day, patches
from wrsn_planner.scheduling.calendar.annealing import SHORT_TRIP, Cooling, anneal
from wrsn_planner.scheduling.calendar.patches import Calendar, Demand, Periods
from wrsn_planner.scheduling.calendar.rings import (
    FAR_OVERTIME_PRICE,
    MOST_OVERTIME,
    NO_TRIP,
    VEHICLE,
    Tables,
    empty_rings,
)
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import table_situation

CELL_J = 30_000.0
ROVER = {"capacity_j": 1e6, "speed_mps": 1, "travel_power_w": 60}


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
    )


def search(tables, rng, steps, rings=None):
    """As the only patch. Returns the rings, and what the steps claim to have saved."""
    rings = rings or empty_rings(len(tables.near), *tables.limit_s.shape)
    rings.totals[:] = 0
    return rings, anneal(tables, rings, Cooling(steps, 60.0, 0.5, 0.2), rng)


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
    for steps in (0, 300, 0, 300):
        tables = random_tables(rng, *shape)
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


def field(points, share, vehicles, power_w=0.03):
    hours = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "UTC"})
    settings = {"hours": hours, "search": SearchSettings(iterations=4)}
    scenario = scenario_of(points, CELL_J * np.asarray(share), power_w, CELL_J, **settings)
    return scenario.with_fleet(vehicles)


def rover(name, x_m=0.0, **figures):
    return Vehicle(name=name, berth_m=(x_m, 0.0), **ROVER | figures)


def planned(scenario):
    calendar, needs = Calendar(scenario, 0), Needs(scenario, table_situation(scenario))
    return calendar, by_day.DayPlanner(SlotPolicy(scenario, 0), calendar).plan(needs)


@pytest.fixture
def searches(monkeypatch):
    """The periods of each search. Falling back on the slot policy fails the test."""
    made, search = [], Calendar.search

    def noted(calendar, needs, periods, tuning):
        made.append(periods)
        search(calendar, needs, periods, tuning)

    monkeypatch.setattr(Calendar, "search", noted)
    monkeypatch.setattr(SlotPolicy, "plan_for", lambda *_: pytest.fail("the calendar was not used"))
    return made


def test_a_node_is_served_around_its_closures_and_those_of_its_only_vehicle():
    small = rover("small", capacity_j=50_000)
    scenario = field([(50, 0), (2000, 0), (60, 0)], 0.5, [rover("big"), small])
    needs, calendar = Needs(scenario, table_situation(scenario)), Calendar(scenario, 0)
    limit_s, is_open = np.full((8, 2), 1e5), np.ones((3, 8), dtype=bool)
    limit_s[[2, 3], 0] = -1.0
    is_open[0, 1:6] = is_open[2] = False

    def demand(rows):
        every_third = np.tile(np.arange(9.0) + 2, (3, 1))
        return Demand(every_third, np.ones((3, 8, 9)), np.zeros((3, 9)), np.zeros(3))

    vehicles = list(needs.situation.vehicles)
    periods = Periods(np.arange(8.0), vehicles, np.zeros(2), limit_s, is_open, 1.0, demand)
    calendar.search(needs, periods, by_day.TUNING)
    near, far, closed = (np.flatnonzero(row).tolist() for row in calendar.visits())
    assert (near, closed) == ([0, 6], [])
    assert far[:2] == [1, 4] and len(far) == 3


def test_each_shed_serves_its_own_side_and_no_vehicle_gets_a_node_beyond_its_means(searches):
    fleet = [rover("big"), rover("small", 3000, capacity_j=150_000)]
    scenario = field([(50, 20), (3050, 20), (1600, 0)], 0.08, fleet)
    calendar, _ = planned(scenario)
    assert [sorted(calendar.first_stops(trip)) for trip in range(2)] == [[0, 2], [1]]


def test_a_faster_charger_is_given_more_of_a_full_day(searches):
    points = np.random.default_rng(0).uniform(-50, 50, (24, 2))
    scenario = field(points, 0.08, [rover("slow"), rover("fast", charge_power_w=20)])
    calendar, _ = planned(scenario)
    slow, fast = (len(calendar.first_stops(trip)) for trip in range(2))
    # A day has time for 9 charges by one, and for 18 by the other.
    assert slow + fast == 24 and slow <= 9 and fast <= 18


def test_patches_share_the_fleets_time(searches, monkeypatch):
    monkeypatch.setattr(patches, "PATCH_NODES", 20)
    rng = np.random.default_rng(0)
    fleet = [rover(f"mv{n}") for n in range(3)]
    scenario = field(rng.uniform(-200, 200, (120, 2)), rng.uniform(0.1, 0.9, 120), fleet)
    (calendar, plan), needs = planned(scenario), Needs(scenario, table_situation(scenario))
    served = {stop.node for trip in plan.trips for stop in trip.stops}
    assert set(needs.names(np.flatnonzero(needs.last_window == 0))) <= served != set()
    busy_s = sum(patch.rings.totals["busy_s"] for patch in calendar._patches)
    assert busy_s.max() > 0.9 * searches[0].limit_s.max()
    assert (busy_s <= (1 + MOST_OVERTIME) * searches[0].limit_s).all()


def test_a_field_of_over_a_thousand_nodes_is_planned_by_the_calendar(searches):
    rng = np.random.default_rng(0)
    points, share = rng.uniform(-500, 500, (1100, 2)), rng.uniform(0.05, 0.9, 1100)
    scenario = field(points, share, [rover(f"mv{n}") for n in range(8)], power_w=0.005)
    plan = make_policy("lookahead", scenario).plan(situation := table_situation(scenario))
    due = Needs(scenario, situation).last_window == 0
    served = {stop.node for trip in plan.trips for stop in trip.stops}
    assert due.any() and set(np.array(scenario.field.ids)[due]) <= served
    assert not vet_plan(scenario, situation, plan.trips).objections


def test_a_due_node_that_no_trip_can_reach_before_closing_is_named_and_waits_for_morning(searches):
    fleet = [rover("big"), rover("small", capacity_j=50_000)]
    scenario = field([(50, 0), (2000, 0)], [0.9, 0.05], fleet)
    situation, policy = table_situation(scenario), make_policy("lookahead", scenario)
    (_, closes_s), (opens_s, _) = situation.windows[:2]
    big = Availability("big", closes_s - 3000, 1e6)
    situation = dataclasses.replace(situation, vehicles=(big, situation.vehicles[1]))
    for later_s in range(3):
        plan = policy.plan(dataclasses.replace(situation, now_s=situation.now_s + later_s))
        assert (plan.trips, plan.replan_s, plan.unsaved) == ((), opens_s, ("s2",))
    assert len(searches) == 1


def test_a_due_node_under_a_lease_is_planned_for_when_that_ends(searches):
    scenario = field([(50, 0)], 0.08, [rover("mv1")])
    situation, policy = table_situation(scenario), make_policy("lookahead", scenario)
    free_s = situation.now_s + 5000
    lease = Booking(Stop("s1", situation.now_s, 0.0), free_s)
    situation = dataclasses.replace(situation, bookings=(lease,))
    plans = [policy.plan(situation), policy.plan(situation)]
    assert {(plan.trips, plan.replan_s) for plan in plans} == {((), free_s)} and len(searches) == 1
    [trip] = policy.plan(dataclasses.replace(situation, now_s=free_s)).trips
    assert trip.stops[0].node == "s1"
