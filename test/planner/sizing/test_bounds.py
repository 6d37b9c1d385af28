"""The bounds rule out only fleets that would lose a node."""

import math

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.model.conditions import BatterySwap, Conditions
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.sizing.bounds import demand, least_load
from wrsn_planner.sizing.trial import savable, try_fleet


def load(site, duration_s):
    return least_load(site, savable(site), demand(site, duration_s).needed_j, duration_s)


def test_the_load_of_one_node_is_its_charging_driving_and_turnarounds():
    figures = {"vehicles": 1, "capacity_j": 1400, "speed_mps": 1, "travel_power_w": 2}
    site = scenario_of([(100, 0)], 100, 0.061, fleet=figures | {"turnaround_s": 50})
    # It needs 6,000 J. A trip drives for 200 s and gives 600 J in 100 s.
    assert load(site, 1e5) == pytest.approx(10 * (200 + 100 + 50) / (1e5 + 250), rel=1e-3)
    assert load(site.with_vehicles(4), 1e5) == pytest.approx(load(site, 1e5) / 4)


def test_working_hours_a_swap_and_the_sun_change_what_is_needed():
    day_s, figures = 86_400, {"vehicles": 1, "travel_power_w": 0, "turnaround_s": 0}
    hours = Hours.model_validate({"from": "08:00", "to": "14:00", "timezone": "UTC"})
    always, daily = (scenario_of([(1, 0)], 1, 0.6, fleet=figures, hours=h) for h in (None, hours))
    assert (load(always, day_s), load(daily, day_s)) == pytest.approx((0.1, 0.4), rel=1e-3)

    swap = Conditions(battery_swaps=(BatterySwap(node="s1", at_s=50),))
    site = scenario_of([(1, 0), (2, 0)], 100, 1, conditions=swap)
    assert demand(site, 250).needed_j == pytest.approx([50, 150], abs=0.2)

    site = scenario_of([(1, 0), (2, 0)], 5e3, 0.01, 1e4)
    site.field.solar_w[0] = 5.0
    assert demand(site, 20 * day_s).needed_j == pytest.approx([0, 12_270])


def test_a_node_out_of_reach_rules_a_fleet_out():
    site = scenario_of([(10, 0), (9000, 0)])
    assert least_load(site, np.ones(2, bool), np.ones(2), 1e4) == math.inf


def test_no_fleet_that_is_ruled_out_survives_its_trial():
    survivors, ruled_out = [], 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        troubles = Conditions(seed=seed, drain_error=0.1, efficiency_error=0.1, report_period_s=500)
        points, power_w = rng.uniform(-30, 30, (4, 2)), rng.uniform(0.3, 1.5, 4)
        site = scenario_of(
            points,
            3000,
            power_w,
            3000,
            search=SearchSettings(iterations=1),
            conditions=troubles,
            node_reserve=0.2,
        )
        site = site.with_fleet(
            Vehicle(
                name=f"v{n}",
                berth_m=(40.0 * n, 0),
                capacity_j=rng.uniform(2000, 6000),
                charge_power_w=rng.uniform(2, 6),
            )
            for n in range(1 + seed % 2)
        )
        death = try_fleet(site, "mts-haco", 0, 12_000, savable(site)).death
        ruled_out += load(site, 12_000) > 1
        survivors += [] if death else [load(site, 12_000)]
    assert ruled_out >= 5 and len(survivors) >= 10
    assert 0.6 < max(survivors) <= 1
