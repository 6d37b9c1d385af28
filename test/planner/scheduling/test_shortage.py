"""A fleet with too little time: who is given up, who comes first, and when a trip is cut short."""

import dataclasses
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import scenario_of
from wrsn_planner import Delivery, Plan, replay, simulate, time_trip
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.policies import make_policy
from wrsn_planner.scheduling.preview import table_situation
from wrsn_planner.scheduling.shortage import _excess

DAY_S, CELL_J = 86_400.0, 20_000.0
HOURS = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "UTC"})
ROVER = {"capacity_j": 1e6, "speed_mps": 1, "charge_power_w": 2, "efficiency": 0.5}
"""It puts about 40 kJ a day into cells."""
VITAL = {"s1", "s2", "s3", "s4"}
both = pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
any_hours = pytest.mark.parametrize("hours", [HOURS, None], ids=["hours", "always"])


def site(hours, vehicles=1, vital=10, share=0.6, count=16):
    """Each node uses 4 kJ a day, or twice that without hours. The vital ones are furthest."""
    scenario = scenario_of(
        [(200 - 10 * n, 20 * (n % 2)) for n in range(count)],
        np.multiply(share, CELL_J),
        (4000 if hours else 8000) / DAY_S,
        CELL_J,
        ROVER | {"vehicles": vehicles},
        hours=hours,
        search=SearchSettings(iterations=1),
        conditions=Conditions(start=datetime(2026, 12, 7, 7), report_period_s=7200),
    )
    priority = np.where(np.arange(count) < len(VITAL), float(vital), 1.0)
    return dataclasses.replace(
        scenario, field=dataclasses.replace(scenario.field, priority=priority)
    )


@both
@any_hours
def test_a_short_fleet_keeps_the_vital_nodes_and_names_the_lost_ones_early(policy, hours):
    scenario, events = site(hours), []
    deaths = replay(scenario, simulate(scenario, policy, 12 * DAY_S, on_event=events.append)).deaths
    assert 0 < len(deaths) <= 10 and not VITAL & deaths.keys()
    first = next(event for event in events if event.level == "error")
    assert first.time_s < min(deaths.values()) - DAY_S


@both
@any_hours
def test_priorities_change_nothing_while_there_are_enough_vehicles(policy, hours):
    plain, ranked = (simulate(site(hours, 5, vital), policy, 4 * DAY_S) for vital in (1, 10))
    assert plain.trips and plain.trips == ranked.trips


@both
def test_a_trip_of_charges_too_small_to_restore_any_margin_still_gets_to_leave(policy):
    scenario = site(HOURS, share=0.05, count=40)
    situation = table_situation(scenario)
    vehicles = (dataclasses.replace(situation.vehicles[0], ready_s=3600.0),)
    situation = dataclasses.replace(situation, vehicles=vehicles)
    scenario = dataclasses.replace(scenario, node_reserve=0.5)
    plan = make_policy(policy, scenario).plan(situation)
    assert plan.replan_s > plan.trips[0].depart_s


@given(seed=st.integers(0, 10**9))
def test_those_who_are_kept_fit_and_none_is_given_up_for_a_lesser_one(seed):
    rng = np.random.default_rng(seed)
    work_s, priority = rng.random((12, 5)).cumsum(axis=1), rng.choice([1.0, 2.0, 10.0], 12)
    supply_s = rng.uniform(0, 8, 5).cumsum()
    is_lost = np.isin(np.arange(12), _excess(work_s, supply_s, priority))
    assert (work_s[~is_lost].sum(axis=0) <= supply_s + 1e-9).all()
    for row in np.flatnonzero(is_lost):
        equals_s = work_s[~is_lost & (priority >= priority[row])].sum(axis=0)
        assert (equals_s + work_s[row] > supply_s).any()


def test_a_low_node_is_not_taken_for_dead_during_a_charge_of_many_hours():
    scenario, events = site(HOURS, share=0.02, count=1), []
    [trip] = simulate(scenario, "mts-haco", 0.5 * DAY_S, on_event=events.append).trips
    assert trip.return_s > 2 * 0.02 * CELL_J / scenario.field.power_w[0]
    assert [event.text for event in events if event.level == "error"] == []


@pytest.mark.parametrize(("share", "is_recalled"), [(0.12, True), (0.9, False)])
def test_a_long_trip_is_cut_short_only_for_a_node_that_would_not_last_the_night(share, is_recalled):
    scenario, events = site(HOURS, share=[share, *[0.6] * 5], count=6), []
    usual = make_policy("mts-haco", scenario)

    class ForgetsOne:
        """Its first trip takes all day, and leaves out s1."""

        def plan(self, situation):
            if situation.now_s > 0:
                return usual.plan(situation)
            deliveries = [Delivery(node, 17_000) for node in scenario.field.ids[1:]]
            return Plan((time_trip(scenario, "mv1", 0.0, deliveries),), 600.0)

    log = simulate(scenario, ForgetsOne(), 1.5 * DAY_S, on_event=events.append)
    assert not replay(scenario, log).deaths
    assert any(event.text.endswith("to save s1") for event in events) == is_recalled
