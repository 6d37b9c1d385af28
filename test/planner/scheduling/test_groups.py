import math

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.scheduling.groups import fleet_range, least_vehicles, lifetime_groups
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.preview import table_situation


def test_groups_are_whole_multiples_of_the_shortest_lifetime():
    points = [(10, 0)] * 6 + [(9000, 0)]
    power_w = [0.05, 0.026, 0.025, 0.007, 0, 6, 0.5]
    groups = lifetime_groups(scenario_of(points, 40, power_w, node_reserve=0.1, charge_ceiling=0.9))
    assert groups.slot_s == pytest.approx(80 / 0.05)
    assert groups.group.tolist() == [1, 1, 2, 7, 0, 0, 0]


def test_a_field_that_drains_nothing_has_no_slot():
    scenario = scenario_of([(10, 0)], power_w=0)
    assert lifetime_groups(scenario).slot_s == math.inf
    assert fleet_range(scenario) == (1, 1)


def test_the_fleet_range_is_equation_12():
    # Ten nodes at each of two points: the mean leg is 10/19 of 160 m, or 168 J.
    scenario = scenario_of([(80, 0), (-80, 0)] * 10, node_reserve=0, fleet={"capacity_j": 1168})
    least_j, most_j = (60 + 10) * 0.02, (5000 - 10) * 0.02
    expected = [math.ceil(20 * (168.4 + j / 0.6) / (1168 - 168.4)) for j in (least_j, most_j)]
    assert list(fleet_range(scenario)) == expected == [4, 7]


def test_the_least_fleet_allows_for_turnarounds():
    assert least_vehicles(scenario_of([(1, 0)] * 2, power_w=2.8)) == 1
    assert least_vehicles(scenario_of([(1, 0)] * 2, power_w=2.9)) == 2


def test_a_charge_is_clipped_to_the_ceiling_and_grows_with_a_later_arrival():
    scenario = scenario_of([(80, 0)], 50, 0.1, charge_ceiling=0.9)
    needs, rows = Needs(scenario, table_situation(scenario)), np.array([0])
    assert needs.target_j(rows) == pytest.approx([90])
    first_s, slope, _ = needs.charge_line(rows, needs.target_j(rows), 0)
    assert first_s + 200 * slope == pytest.approx([(90 - 30) / (6 - 0.1)])
