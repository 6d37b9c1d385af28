"""The figures of a run, against a log small enough to work out on paper."""

import pytest

from support import scenario_of
from wrsn_planner.experiments.outcome import measure
from wrsn_planner.experiments.tables import spread
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.simulation.replay import replay


def test_figures_by_slot_and_by_group():
    scenario = scenario_of([(80, 0), (160, 0)], power_w=[0.1, 0.02], node_reserve=0.0)
    trips = (
        Trip("mv1", 790, 820, (Stop("s1", 800, 10),)),
        Trip("mv1", 1290, 1400, (Stop("s1", 1300, 10), Stop("s2", 1350, 2))),
    )
    outcome = measure(replay(scenario, TripLog(duration_s=1500, trips=trips)), "by-rule", 7)
    first, second = outcome.slots
    assert (outcome.slot_s, first.slot, second.slot) == (1000, 0, 1)
    assert (first.travel_m, first.travel_j, first.charging_j) == pytest.approx((160, 320, 100))
    assert (first.benefit, second.benefit) == pytest.approx((100 / 420, 120 / 760))
    assert (first.delay_s, second.delay_s, outcome.delay_s) == pytest.approx((10, 35, 80 / 3))
    assert outcome.metres_per_charge == pytest.approx(160)
    hungry, frugal = outcome.groups
    assert [(g.group, g.charges_per_node) for g in outcome.groups] == [(1, 2), (5, 1)]
    assert (hungry.before_share, hungry.after_share) == pytest.approx((0.25, 0.84))
    assert (frugal.before_share, frugal.final_share) == pytest.approx((0.73, 0.82))


def test_a_field_that_needs_nothing_has_no_figures_rather_than_false_ones():
    history = replay(scenario_of([(5, 5)], power_w=0), TripLog(duration_s=100, trips=()))
    outcome = measure(history, "idle", 0)
    assert (outcome.slots, outcome.groups, outcome.delay_s) == ((), (), None)


def test_a_spread_hides_no_death():
    assert spread([0, 0, 1, 0, 0]) == "0.2 (0 to 1)"
    assert spread([-0.01, None, 0.02], 1, " %") == "0.0 %"
    assert spread([None]) == "-"
