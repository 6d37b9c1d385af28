"""The calendar of a field, and the plans that `lookahead` makes of it."""

import dataclasses
from unittest import mock

import numpy as np
import pytest

from support import scenario_of
from support.sites import read_site
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.plan import Availability, Booking, Stop
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.routing.problem import RoutingSolution
from wrsn_planner.scheduling.calendar import by_day, patches
from wrsn_planner.scheduling.calendar.patches import Calendar, Demand, Periods
from wrsn_planner.scheduling.calendar.rings import (
    MOST_OVERTIME,
)
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import table_situation

CELL_J = 30_000.0
ROVER = {"capacity_j": 1e6, "speed_mps": 1, "travel_power_w": 60}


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
        return search(calendar, needs, periods, tuning)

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
        return Demand(every_third, np.ones((3, 8, 9)), np.zeros((3, 9)), 1.0, np.zeros(3))

    vehicles = list(needs.situation.vehicles)
    periods = Periods(np.arange(8.0), vehicles, np.zeros(2), limit_s, is_open, 1.0, demand)
    visits = calendar.search(needs, periods, by_day.TUNING)
    near, far, closed = (np.flatnonzero(row).tolist() for row in visits)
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
    assert set(needs.names(np.flatnonzero(needs.last_period == 0))) <= served != set()
    busy_s = calendar.totals["busy_s"]
    assert busy_s.max() > 0.9 * searches[0].limit_s.max()
    assert (busy_s <= (1 + MOST_OVERTIME) * searches[0].limit_s).all()


def test_a_field_of_over_a_thousand_nodes_is_planned_by_the_calendar(searches):
    rng = np.random.default_rng(0)
    points, share = rng.uniform(-500, 500, (1100, 2)), rng.uniform(0.05, 0.9, 1100)
    scenario = field(points, share, [rover(f"mv{n}") for n in range(8)], power_w=0.005)
    plan = make_policy("lookahead", scenario).plan(situation := table_situation(scenario))
    due = Needs(scenario, situation).last_period == 0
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


def test_a_vehicle_with_nothing_to_spend_does_not_keep_the_other_at_home(searches):
    scenario = field([(300, 0), (0, 900)], [0.08, 0.9], [rover("flat"), rover("fit")])
    flat, fit = (situation := table_situation(scenario)).vehicles
    vehicles = (dataclasses.replace(flat, budget_j=0.0), fit)
    plan = make_policy("lookahead", scenario).plan(
        dataclasses.replace(situation, vehicles=vehicles)
    )
    assert [(trip.vehicle, trip.stops[0].node) for trip in plan.trips] == [("fit", "s1")]


def test_a_day_on_which_the_router_finds_no_trip_is_searched_once(monkeypatch):
    class Hopeless(SlotPolicy):
        def solve(self, problem, effort, start=()):
            return RoutingSolution((), tuple(range(len(problem.xy_m))), 0.0)

    scenario = field([(50, 0)], 0.08, [rover("mv1")])
    calendar = Calendar(scenario, 0)
    monkeypatch.setattr(calendar, "search", spy := mock.Mock(wraps=calendar.search))
    planner, now_s = by_day.DayPlanner(Hopeless(scenario, 0), calendar), 0.0
    for _ in range(3):
        plan = planner.plan(Needs(scenario, table_situation(scenario, now_s)))
        assert not plan.trips and plan.replan_s > now_s + 60
        now_s = plan.replan_s
    assert spy.call_count == 1


@pytest.mark.parametrize("present", [["west", "east"], ["east"]])
def test_sheds_with_no_way_between_them_share_a_calendar(tmp_path, present):
    lanes = [[(0, 0), (100, 0)], [(1500, 0), (1600, 0)]]
    sheds = [{"name": n, "berth": {"x": x, "y": 0}} for n, x in (("west", 0), ("east", 1500))]
    nodes = [(40, 5), (1540, 5), (60, 5), (1560, 5)]
    scenario = read_site(tmp_path, lanes, nodes, fleet=ROVER | {"vehicles": sheds}).scenario
    low = field(nodes, 0.08, [rover("any")])
    scenario = dataclasses.replace(scenario, field=low.field, hours=low.hours)
    situation = table_situation(scenario)
    vehicles = [vehicle for vehicle in situation.vehicles if vehicle.vehicle in present]
    needs = Needs(scenario, dataclasses.replace(situation, vehicles=tuple(vehicles)))
    calendar = Calendar(scenario, 0)
    calendar.search(needs, by_day._periods(needs, vehicles, calendar.hop_m), by_day.TUNING)
    stops = {name: sorted(calendar.first_stops(trip)) for trip, name in enumerate(present)}
    assert stops == {name: {"west": [0, 2], "east": [1, 3]}[name] for name in present}
    assert np.isfinite(calendar.totals["length_m"]).all()


def test_a_calendar_moves_on_with_its_totals_true_as_days_pass(searches, monkeypatch):
    monkeypatch.setattr(patches, "PATCH_NODES", 10)
    rng = np.random.default_rng(0)
    scenario = field(rng.uniform(-200, 200, (30, 2)), rng.uniform(0.5, 0.9, 30), [rover("mv1")])
    calendar = Calendar(scenario, 0)
    for day in (0, 1, 4, 5):
        needs = Needs(scenario, table_situation(scenario, day * 86_400.0))
        periods = by_day._periods(needs, list(needs.situation.vehicles), calendar.hop_m)
        visits = calendar.search(needs, periods, by_day.TUNING)
        assert calendar.totals["stops"].sum(axis=1).tolist() == visits.sum(axis=0).tolist()
        assert visits[needs.last_period == 0, 0].all()
    assert visits[:, 0].any()
