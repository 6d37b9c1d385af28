from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ttest_rel

from wrsn_planner.experiments.differences import Interval, difference
from wrsn_planner.experiments.tables import _verdict


def runs(travel_m, dead_nodes=0):
    figures = {"nodes": 10, "dead_nodes": dead_nodes}
    return [
        SimpleNamespace(summary=SimpleNamespace(travel_m=m, charging_benefit=m / 1e3, **figures))
        for m in travel_m
    ]


def test_seeds_are_paired_as_in_scipys_t_test():
    own, other = [90, 185, 260, 380], [100, 200, 300, 400]
    found = difference([(runs(own), runs(other))])
    benefit, travel = found.charging_benefit, found.travel_share
    expected = np.divide(ttest_rel(own, other).confidence_interval(), 1e3)
    assert [benefit.low, benefit.high] == pytest.approx(expected)
    expected = np.expm1(ttest_rel(np.log(own), np.log(other)).confidence_interval())
    assert [travel.low, travel.high] == pytest.approx(expected)
    assert _verdict(found, "seed") == "drives less"
    assert _verdict(difference([(runs(other), runs(own))]), "seed") == "drives more"
    assert _verdict(difference([(runs(own, 1), runs(other))]), "seed") == "lost more nodes"


@pytest.mark.parametrize("seeds", [1, 5])
def test_one_seed_or_equal_runs_give_no_interval(seeds):
    found = difference([(runs([50] * seeds), runs([100] * seeds))])
    assert found.travel_share == Interval(mean=found.travel_share.mean)
    assert found.travel_share.mean == pytest.approx(-0.5)
    assert "no interval" in _verdict(found, "seed")


def test_each_field_counts_once_whatever_its_size_and_seeds():
    small = runs([49, 51] * 20), runs([100] * 40)
    large = runs([1.98e6, 2.02e6] * 20), runs([1e6] * 40)
    found = difference([small, large])
    assert found.samples == 2 and found.travel_share.mean == pytest.approx(0, abs=1e-3)
    assert _verdict(found, "field") == "no clear difference"


def test_a_run_without_driving_has_no_ratio():
    assert difference([(runs([0, 5]), runs([4, 5]))]).travel_share is None
