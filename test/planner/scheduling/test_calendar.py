import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import scenario_of
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.scheduling.lookahead.calendar import PATCH_NODES, Calendar


def calendar_of(points, iterations=1):
    scenario = scenario_of(points, search=SearchSettings(iterations=iterations))
    return Calendar(scenario, np.arange(len(points)), 0)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), count=st.sampled_from([1, 2, 9, 30, PATCH_NODES + 1]))
def test_no_node_waits_too_long_however_its_needs_change(seed, count):
    rng = np.random.default_rng(seed)
    calendar = calendar_of(rng.integers(-9, 9, (count, 2)))
    for _ in range(3):
        horizon = int(rng.integers(2, 14))
        gap = rng.choice([1, 2, 3, 7, math.inf], count)
        first_by = np.where(np.isinf(gap), math.inf, rng.integers(0, 5, count))
        calendar.turn(int(rng.integers(0, 4)), horizon)
        for row, visits in enumerate(calendar.search(first_by, gap)):
            slots = np.r_[np.flatnonzero(visits), horizon]
            assert slots[0] <= first_by[row]
            assert (np.diff(slots) <= gap[row]).all()


def test_distant_neighbours_are_served_together_though_one_could_wait():
    calendar = calendar_of([(1000, 0), (1000, 10)], iterations=40)
    calendar.turn(0, 12)
    visits = calendar.search(np.array([2.0, 3.0]), np.array([3.0, 4.0]))
    assert np.flatnonzero(visits.any(axis=0)).tolist() == [2, 5, 8, 11]
    assert calendar.tour_m().sum() == pytest.approx(4 * 2010, abs=15)
