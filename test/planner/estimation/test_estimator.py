import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import scenario_of, share_report
from wrsn_planner.estimation import history
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.reports import Reports

NODE = scenario_of([(10, 0)], 100, 0.02)
DAY_S, CELL_J, COUNT = 86_400.0, 30_000.0, 40
CELL = Cell.model_validate("li-ion")
FIELD = scenario_of([(10, 0)] * COUNT, 0.9 * CELL_J, 0.02, CELL_J, cell=CELL)


def tell(estimator, time_s, energy_j, leased=()):
    reports = share_report(0, time_s, energy_j / 100)
    return estimator.report(reports, leased)[0]


def told(*reports, scenario=NODE):
    estimator = NodeEstimator(scenario)
    for time_s, energy_j in reports:
        tell(estimator, time_s, energy_j)
    return estimator


def falling(power_w, end_s, from_j=100):
    return [(time_s, from_j - power_w * time_s) for time_s in range(0, end_s, 100)]


def watch(estimator, share_at, from_s, to_s, gauge="voltage", seed=0):
    """Half-hourly reports, a fifth of them lost; returns the time of the last."""
    rng = np.random.default_rng(seed)
    for time_s in np.arange(from_s, to_s, 1800.0):
        share = np.full(COUNT, share_at(time_s))
        value = {
            "voltage": (CELL.voltage_at(share) + rng.normal(0, 0.012, COUNT)).round(2),
            "noisy": share + rng.uniform(-0.05, 0.05, COUNT),
            "steps": share.round(1),
        }[gauge]
        is_wild = (rng.random(COUNT) < 0.01) & (time_s > 5000)
        value[is_wild] = 2.9 if gauge == "voltage" else 0.0
        rows = np.flatnonzero(rng.random(COUNT) > 0.2)
        is_voltage = np.full(len(rows), gauge == "voltage")
        estimator.report(Reports(rows, np.full(len(rows), time_s), value[rows], is_voltage))
    return time_s


def test_without_reports_it_follows_the_table_and_the_chargers():
    estimator = told()
    estimator.charged(0, 2000, 2005, 50)
    estimator.charged(0, 2000, 2005, 50)
    assert estimator.energy_j(3000) == pytest.approx([100 - 60 + 0.6 * 50])
    estimator.charged(0, 3000, 3100, 1000)
    assert estimator.energy_j(3100) == pytest.approx([100])
    assert (estimator.doubt_j(1e6), estimator.worst_power_w(1e6)) == ([0], [0.02])


def test_exact_reports_that_bear_the_table_out_leave_no_doubt():
    estimator = told(*falling(0.02, 3000))
    assert estimator.energy_j(3000) == pytest.approx([40])
    assert estimator.doubt_j(3000) == pytest.approx([0], abs=1e-6)
    assert estimator.worst_power_w(3000) == pytest.approx([0.02])


@pytest.mark.parametrize(
    ("table_w", "true_w"), [(0.02, 0.01), (0.02, 0.03), (0.002, 0.03), (0, 0.03)]
)
def test_it_learns_a_wrong_drain(table_w, true_w):
    estimator = told(*falling(true_w, 2000), scenario=scenario_of([(10, 0)], 100, table_w))
    assert estimator.power_w == pytest.approx([true_w], rel=0.02)
    assert true_w <= estimator.worst_power_w(1900)[0] < 1.3 * true_w


@pytest.mark.parametrize("gauge", ["voltage", "noisy", "steps"])
def test_a_poor_gauge_gives_level_and_drain_and_the_doubt_covers_the_error(gauge):
    def share_at(time_s):
        return 0.87 - 0.026 * time_s / CELL_J

    estimator = NodeEstimator(FIELD)
    now_s = watch(estimator, share_at, 0, 9 * DAY_S, gauge)
    error_j = estimator.energy_j(now_s) - CELL_J * share_at(now_s)
    assert np.median(np.abs(error_j)) < 0.02 * CELL_J
    assert np.mean(error_j < estimator.doubt_j(now_s)) >= 0.9
    assert np.median(estimator.doubt_j(now_s)) < 0.05 * CELL_J
    assert np.median(estimator.power_w) == pytest.approx(0.026, rel=0.1)


def test_a_drain_that_doubles_is_noticed_through_a_voltage_before_it_costs_much():
    def share_at(time_s):
        return 0.9 - 0.02 * (time_s + max(time_s - 6 * DAY_S, 0)) / CELL_J

    estimator = NodeEstimator(FIELD)
    now_s = watch(estimator, share_at, 0, 8 * DAY_S)
    assert np.median(estimator.worst_power_w(now_s)) > 0.036
    assert np.max(estimator.energy_j(now_s) / CELL_J - share_at(now_s)) < 0.1


def test_it_learns_what_a_charge_gives_to_an_old_cell():
    estimator = NodeEstimator(FIELD)
    watch(estimator, lambda time_s: 0.3 - 0.02 * time_s / CELL_J, 0, 2 * DAY_S)
    for row in range(COUNT):
        estimator.charged(row, 2 * DAY_S, 2 * DAY_S + 2400, 24_000)
    rise = 0.75 * 24_000 / CELL_J
    watch(estimator, lambda t: 0.3 + rise - 0.02 * t / CELL_J, 2.1 * DAY_S, 3 * DAY_S)
    assert 0.6 * np.median(estimator.coupling) == pytest.approx(0.75, abs=0.03)


def test_under_a_panel_the_drain_may_be_negative_but_the_worst_is_the_nights():
    field = dataclasses.replace(FIELD.field, solar_w=np.full(COUNT, 0.3))
    estimator = NodeEstimator(dataclasses.replace(FIELD, field=field))

    def share_at(time_s):
        return 0.3 + 0.01 * time_s / CELL_J + 0.03 * np.sin(2 * np.pi * time_s / DAY_S)

    now_s = watch(estimator, share_at, 0, 12 * DAY_S)
    assert estimator.power_w.max() < 0 and estimator.worst_power_w(now_s).min() >= 0.02


def test_silence_widens_the_doubt_and_a_report_narrows_it_again():
    estimator = told(*falling(0.02, 1000))
    assert estimator.doubt_j(1200)[0] < 1e-6 < estimator.doubt_j(1500)[0] < estimator.doubt_j(2000)
    assert estimator.worst_power_w(1500) == pytest.approx([0.04])
    tell(estimator, 2000, 60)
    assert estimator.doubt_j(2000)[0] < 1e-6


def test_a_new_battery_is_believed_and_a_wild_reading_is_taken_back():
    estimator = told(*falling(0.02, 3000))
    assert tell(estimator, 3000, 9) == history.USED
    assert estimator.energy_j(3000) == pytest.approx([9])
    assert tell(estimator, 3100, 38) == history.WILD
    assert estimator.energy_j(3100) == pytest.approx([38], abs=0.1)
    for time_s in (3200, 3300, 3400):
        tell(estimator, time_s, 163 - 0.02 * time_s)
    assert estimator.energy_j(3400) == pytest.approx([95], abs=0.5)
    assert estimator.power_w == pytest.approx([0.02], rel=0.05)


def test_readings_during_a_charge_do_not_count_it_twice():
    estimator = told(*falling(0.02, 3000))
    for time_s in range(3001, 3040):
        tell(estimator, time_s, 40 + (time_s - 3000), leased=[0])
    estimator.charged(0, 3000, 3040, 40.8 / 0.6)
    assert estimator.energy_j(3040) == pytest.approx([80], abs=1.5)
    assert estimator.power_w == pytest.approx([0.02], rel=0.2)


def test_charges_and_reports_may_arrive_in_any_order():
    news = [
        lambda e: e.charged(0, 595, 605, 20),
        lambda e: tell(e, 600, 76, leased=[0]),
        lambda e: tell(e, 500, 73),
        lambda e: tell(e, 700, 79, leased=[0]),
    ]
    for order in itertools.permutations(news):
        estimator = told((0, 88))
        for give in order:
            give(estimator)
        assert estimator.power_w == pytest.approx([0.03], rel=0.1)
        assert estimator.energy_j(700) == pytest.approx([79], abs=0.5)


def test_a_report_from_before_all_that_is_kept_is_turned_down():
    estimator = told(*falling(0.02, 3000))
    assert tell(estimator, 50, 10) == history.TOO_OLD
    assert estimator.energy_j(3000) == pytest.approx([40])


items = st.tuples(st.booleans(), st.floats(0, 1e7), st.floats(0, 100))


@given(st.lists(items, max_size=60))
def test_any_news_leaves_a_sound_belief_that_survives_a_restart(news):
    estimator, restored = told(), told()
    for is_charge, time_s, amount_j in news:
        if is_charge:
            estimator.charged(0, time_s, time_s + 10, amount_j)
        else:
            tell(estimator, time_s, amount_j)
    restored.restore(estimator.dump([0]))
    for one in (estimator, restored):
        tell(one, 1e7, 50)
    assert 0 <= estimator.energy_j(1e7)[0] <= 100 and 0 <= estimator.doubt_j(1e7)[0] <= 50
    assert 0 <= estimator.power_w[0] <= estimator.worst_power_w(1e7)[0] < np.inf
    for figure in ("energy_j", "doubt_j", "worst_power_w"):
        assert getattr(restored, figure)(2e7) == getattr(estimator, figure)(2e7)
