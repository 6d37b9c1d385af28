"""A vehicle on hills, with no word from the base after its order."""

from itertools import pairwise

import numpy as np
import pytest

from support.hills import CLIMB_J_PER_M, climb_m, drive_j, hilly, mound, valley
from support.one_vehicle import OneVehicle
from support.orders import order_for
from wrsn_controller.mission.route.climbs import Climbs

DOWNHILL = [(100, 0), (200, 40), (300, 0)]


def lowest_j_of_a_trip(vehicle, order=None):
    levels_j = [vehicle.body.battery.energy_j]
    vehicle.run.rules.append(lambda: levels_j.append(vehicle.body.battery.energy_j))
    vehicle.send(order)
    vehicle.run.run_until(lambda: vehicle.mv.state.returned_s is not None or not levels_j[-1])
    return min(levels_j)


@pytest.mark.parametrize("is_told", [True, False])
def test_it_turns_back_while_it_can_still_climb_home(tmp_path, is_told):
    """With all its charges the trip takes 105 kJ, of which 41 kJ are for the climb home."""
    scenario = hilly(tmp_path, valley, DOWNHILL, node="90000,1000,0.002")
    vehicle = OneVehicle(scenario=scenario, charge_s=340)
    order = vehicle.make_order()
    lowest_j = lowest_j_of_a_trip(
        vehicle, order if is_told else order.model_copy(update={"heights": None})
    )
    assert (lowest_j >= 10_000) == is_told
    if is_told:
        assert vehicle.finish() == [("charged", ""), ("charged", ""), ("skipped", "low_energy")]


def test_a_trip_that_fits_is_finished_and_its_climbs_are_not_taken_for_a_weak_battery(tmp_path):
    scenario = hilly(tmp_path, valley, DOWNHILL, node="90000,1000,0.002")
    vehicle = OneVehicle(scenario=scenario, charge_s=190)
    left_j = 100_000 - drive_j(valley, [(0, 0), *DOWNHILL, (0, 0)]) - 3 * 190 * 50
    assert lowest_j_of_a_trip(vehicle) == pytest.approx(left_j, abs=300)
    assert vehicle.finish() == [("charged", "")] * 3
    assert vehicle.mv.state.budget_j > 84_000


@pytest.mark.parametrize("seed", range(3))
def test_the_order_tells_what_each_way_on_and_home_takes(tmp_path, seed):
    def ground(x, y):
        return mound(x, y) + valley(x, y) / 3

    rng = np.random.default_rng(seed)
    scenario = hilly(tmp_path, ground, rng.uniform((220, -150), (450, 150), (6, 2)))
    order = order_for(scenario, "mv1", 0.0, [(node, 1.0) for node in scenario.field.ids])
    points = [order.berth_m, *(each.at_m for stop in order.stops for each in stop.path)]
    climbs = Climbs(order.heights)
    for number, (before, at_m) in enumerate(pairwise(points), 1):
        beside = tuple(
            before + rng.random() * np.subtract(at_m, before) + rng.uniform(-0.3, 0.3, 2)
        )
        path = [beside, at_m, *order.corners_home(number), order.berth_m]
        assert climbs.ahead_j(path) / CLIMB_J_PER_M == pytest.approx(climb_m(ground, path), abs=0.3)


def test_the_way_home_is_the_trips_own_where_the_shortest_leads_over_a_hill(tmp_path):
    scenario = hilly(tmp_path, mound, [(300, 0), (150, 90)], {"max_slope_deg": 20})
    order = order_for(scenario, "mv1", 0.0, [("s1", 1.0), ("s2", 1.0)])
    assert order.corners_home(1) == [(150, 90)]
    assert drive_j(mound, [(300, 0), (150, 90), (0, 0)]) < drive_j(mound, [(300, 0), (0, 0)])
