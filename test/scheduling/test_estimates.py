import itertools

import pytest

from support import scenario_of
from wrsn_planner.dispatch.estimates import NodeEstimator

NODE = scenario_of([(10, 0)], 100, 0.02)


def told(*reports):
    estimator = NodeEstimator(NODE)
    for time_s, energy_j in reports:
        estimator.report(0, energy_j, time_s)
    return estimator


def test_without_reports_it_follows_the_table_and_the_chargers():
    estimator = told()
    estimator.charged(0, 2000, 2005, 50)
    estimator.charged(0, 2000, 2005, 50)
    assert estimator.energy_j(3000) == pytest.approx([100 - 60 + 0.6 * 50])
    estimator.charged(0, 3000, 3100, 1000)
    assert estimator.energy_j(3100) == pytest.approx([100])


def test_it_learns_a_wrong_drain_and_is_wary_until_it_is_sure():
    estimator = told((0, 100), (600, 94))
    assert estimator.power_w == pytest.approx([0.01])
    assert estimator.worst_power_w[0] >= 0.02
    estimator = told(*((t, 100 - 0.01 * t) for t in range(0, 3000, 600)))
    assert estimator.worst_power_w == pytest.approx([0.01])


def test_the_worst_drain_remembers_a_peak():
    estimator = told((0, 100), (600, 82), (1200, 70), (1800, 58), (2400, 46))
    assert estimator.power_w[0] < 0.022
    assert estimator.worst_power_w == pytest.approx([0.035])


def test_a_charge_and_a_report_may_arrive_in_either_order():
    news = [lambda e: e.charged(0, 595, 605, 20), lambda e: e.report(0, 76, 600)]
    for order in itertools.permutations(news):
        estimator = told((0, 88))
        for tell in order:
            tell(estimator)
        assert estimator.power_w == pytest.approx([0.03])
        assert estimator.energy_j(700) == pytest.approx([76 + 6 - 3])


def test_an_old_report_is_ignored_and_a_coarse_gauge_is_no_drain():
    estimator = told((100, 90), (101, 89), (50, 10))
    assert estimator.energy_j(101) == pytest.approx([89])
    assert estimator.power_w == pytest.approx([0.02])


def test_a_snapshot_restores_everything():
    estimator, restored = told((0, 100), (600, 82), (1200, 70)), told()
    estimator.charged(0, 1300, 1302, 20)
    restored.restore(estimator.take_unsaved())
    assert restored.energy_j(2000) == estimator.energy_j(2000)
    assert restored.worst_power_w == estimator.worst_power_w
