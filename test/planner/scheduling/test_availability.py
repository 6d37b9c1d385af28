"""Closures, frost and repairs, from the notice to the trips, in the product's own simulation."""

import dataclasses
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import scenario_of
from support.sites import box
from wrsn_planner import Delivery, Plan, Vehicle, replay, simulate, time_trip
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.policies import make_policy

DAY_S, CELL_J = 86_400.0, 20_000.0
HOURS = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "UTC"})
ROVER = {"capacity_j": 1e6, "speed_mps": 1, "travel_power_w": 40, "charge_power_w": 10}
WEST = {f"s{n}" for n in range(1, 7)}
both = pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
any_hours = pytest.mark.parametrize("hours", [HOURS, None], ids=["hours", "always"])


def site(hours, days_left, life_days=12, sheds_m=((0, 0),), **simulation):
    """Six nodes in the area `west`, and six in the east. Time 0 is a midnight."""
    rng = np.random.default_rng(1)
    points = np.r_[rng.uniform(-290, -210, (6, 1)), rng.uniform(210, 290, (6, 1))]
    power_w = CELL_J / life_days / DAY_S
    scenario = scenario_of(
        np.c_[points, rng.uniform(-40, 40, 12)],
        np.multiply(days_left, DAY_S * power_w),
        power_w,
        CELL_J,
        hours=hours,
        areas={"west": (box(-300, -50, -200, 50),), "gap": (box(60, -60, 100, 60),)},
        search=SearchSettings(iterations=1),
        conditions=Conditions(start=datetime(2026, 12, 7), report_period_s=7200, **simulation),
    )
    field = dataclasses.replace(scenario.field, charge_above_c=np.zeros(12))
    vehicles = [Vehicle(name=f"mv{n + 1}", berth_m=at, **ROVER) for n, at in enumerate(sheds_m)]
    return dataclasses.replace(scenario, field=field).with_fleet(vehicles)


def closure(from_day, days, notice_days, **what):
    return what | {"at_s": from_day * DAY_S, "for_s": days * DAY_S, "notice_s": notice_days * DAY_S}


def run(scenario, policy, days):
    events = []
    history = replay(scenario, simulate(scenario, policy, days * DAY_S, on_event=events.append))
    assert not history.breaches
    return history, events


def charged(history, from_day, until_day):
    return {c.node for c in history.charges if from_day <= c.arrive_s / DAY_S < until_day}


@both
@any_hours
def test_nodes_that_would_run_out_in_a_closure_are_filled_before_it(policy, hours):
    scenario = site(hours, 7, closures=[closure(3, 6, 3, area="west")])
    history, _ = run(scenario, policy, 10)
    assert not history.deaths
    assert charged(history, 0, 3) >= WEST and not charged(history, 3, 9) & WEST


@both
def test_the_work_before_a_long_closure_is_spread_over_the_days_that_are_left(policy):
    """Each node takes about an hour and a half, so one day has no time for all twelve."""
    scenario = site(HOURS, 8, 16, closures=[closure(4, 8, 4)])
    slow = Vehicle(name="mv1", berth_m=(0, 0), **ROVER | {"charge_power_w": 4})
    scenario = scenario.with_fleet([slow])
    history, _ = run(scenario, policy, 13)
    days = Counter(c.arrive_s // DAY_S for c in history.charges if c.arrive_s < 4 * DAY_S)
    assert not history.deaths and len(days) > 1


@both
@any_hours
def test_trips_go_round_a_closed_area_that_holds_no_node(policy, hours):
    scenario = site(hours, [11] * 6 + [1.5] * 6, closures=[closure(0, 5, 0, area="gap")])
    history, _ = run(scenario, policy, 3)
    assert not history.deaths and len(charged(history, 0, 3) - WEST) == 6


@both
@any_hours
def test_nodes_are_filled_before_a_cold_spell_and_not_visited_during_it(policy, hours):
    spell = {"at_s": 3 * DAY_S, "for_s": 6 * DAY_S, "drop_c": 25}
    scenario = site(hours, 7, weather={"mean_c": 10, "spread_c": 0, "cold_spells": [spell]})
    history, _ = run(scenario, policy, 10)
    stops_s = [stop.arrive_s for trip in history.trip_log.trips for stop in trip.stops]
    assert not history.deaths and not any(3.3 < at_s / DAY_S < 9 for at_s in stops_s)


@both
@any_hours
@pytest.mark.parametrize("forecast_days", [0, 7])
def test_after_frosty_nights_vehicles_wait_for_the_thaw(policy, hours, forecast_days):
    """The air is above freezing from 09:00 to 21:00."""
    weather = {"mean_c": 0, "daily_swing_c": 12, "spread_c": 0, "sun_warms_c": 0}
    scenario = site(hours, 5, weather=weather | {"forecast_days": forecast_days})
    history, _ = run(scenario, policy, 7)
    stops_s = [stop.arrive_s for trip in history.trip_log.trips for stop in trip.stops]
    assert not history.deaths and all(9 <= at_s % DAY_S / 3600 < 21 for at_s in stops_s)


@both
@any_hours
@pytest.mark.parametrize(
    "trouble",
    [
        {"closures": [closure(0.1, 20, 0, vehicle="mv1")]},
        {"faults": [{"kind": "breakdown", "vehicle": "mv1"}]},
    ],
    ids=["booked out", "broken"],
)
def test_the_far_shed_takes_over_from_a_vehicle_under_repair(policy, hours, trouble):
    scenario = site(hours, 3, sheds_m=[(-320, 0), (320, 0)], **trouble)
    history, _ = run(scenario, policy, 5)
    assert not history.deaths


@both
@pytest.mark.parametrize(("east_w", "crosses"), [(3, False), (0.4, True)])
def test_a_heavy_vehicle_crosses_the_site_only_if_the_light_one_lacks_the_time(
    policy, east_w, crosses
):
    """The eastern nodes fall due together. At 3 W they take two days, and 0.4 W is too little."""
    heavy = Vehicle(name="heavy", berth_m=(-320, 0), **ROVER | {"travel_power_w": 200})
    light = Vehicle(name="light", berth_m=(320, 0), **ROVER | {"charge_power_w": east_w})
    history, _ = run(site(HOURS, [11] * 6 + [3] * 6).with_fleet([heavy, light]), policy, 5)
    trips = [trip for trip in history.trip_log.trips if trip.vehicle == "heavy"]
    assert not history.deaths
    assert any(stop.node not in WEST for trip in trips for stop in trip.stops) == crosses


@both
@any_hours
def test_a_node_that_cannot_outlast_a_closure_is_named_on_the_day_of_the_notice(policy, hours):
    scenario = site(hours, 11, closures=[closure(5, 15, 5, area="west")])
    _, events = run(scenario, policy, 1)
    [text] = [event.text for event in events if event.level == "error"]
    assert "s1" in text and "s7" not in text


@any_hours
def test_a_policy_that_knows_nothing_of_closures_is_kept_to_them(hours):
    scenario = site(hours, 3, closures=[closure(0, 5, 0, area=a) for a in ("west", "gap")])

    class Everything:
        def plan(self, situation):
            deliveries = [Delivery(node, 5000) for node in scenario.field.ids]
            trip = time_trip(scenario, "mv1", situation.vehicles[0].ready_s, deliveries)
            return Plan((trip,), situation.now_s + 10 * DAY_S)

    history, _ = run(scenario, Everything(), 1)
    assert charged(history, 0, 1) == set(scenario.field.ids) - WEST


@both
@settings(max_examples=6)
@given(seed=st.integers(0, 10**9))
def test_any_winter_is_planned_within_the_rules_and_without_a_busy_loop(policy, seed):
    rng, asked_s = np.random.default_rng(seed), []
    targets = [{}, {"area": "west"}, {"area": "gap"}, {"vehicle": "mv1"}]
    scenario = site(
        rng.choice([HOURS, HOURS, None]),
        rng.uniform(0.05, 1, 12) * (life_days := rng.choice([3, 12])),
        life_days,
        sheds_m=[(0, 0), (320, 0)][: rng.integers(1, 3)],
        closures=[closure(*rng.uniform(0.05, 2, 3), **rng.choice(targets)) for _ in range(3)],
        weather={"mean_c": rng.uniform(-2, 8), "forecast_days": rng.choice([0, 7])},
        coupling_failure=0.1,
        restart=True,
        seed=seed,
    )
    inner = make_policy(policy, scenario)

    class Counted:
        def plan(self, situation):
            asked_s.append(situation.now_s)
            assert len(asked_s) < 20 or asked_s[-1] - asked_s[-20] > 600
            return inner.plan(situation)

    _, events = run(scenario, Counted(), 4)
    assert asked_s and not [e.text for e in events if "is held" in e.text or "failed:" in e.text]
