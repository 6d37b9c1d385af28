"""Finding a coil that is not where the survey has it, on a fix that is not exact."""

import math
import random

import pytest
import shapely

from support import scenario_of
from support.one_vehicle import ALL_CHARGED, POINTS, REAL_DRIVE, OneVehicle
from support.troubles import NoisyFix
from wrsn_common.order_versions import in_version
from wrsn_controller.drive.settings import DriveSettings
from wrsn_planner.terrain.zones.terrain import ZonedGround

CHARGED, FAILED = ("charged", ""), ("failed", "bad_coupling")
RADIUS_M = DriveSettings().search_radius_m


def surveyed(vehicle, *places_m, order_id=1, version=2):
    """An order whose first stops are at these places, whatever the nodes' true ones."""
    order = vehicle.make_order(order_id)
    stops = list(order.stops)
    for index, at_m in enumerate(places_m):
        *before, last = stops[index].path
        path = (*before, last.model_copy(update={"at_m": at_m}))
        stops[index] = stops[index].model_copy(update={"path": path})
    return vehicle.send(in_version(order.model_copy(update={"stops": tuple(stops)}), version))


def watch_spots(vehicle):
    """Fills with the places at which the charger is on."""
    spots_m, body = [], vehicle.body

    def watch():
        if body.charger.enabled and body.at_m not in spots_m[-1:]:
            spots_m.append(body.at_m)

    vehicle.run.watchers.append(watch)
    return spots_m


@pytest.mark.parametrize("fleet", [{}, REAL_DRIVE])
@pytest.mark.parametrize(("off_m", "degrees"), [(0.5, 0), (0.5, 90), (0.7, 200), (0.9, 315)])
def test_the_coil_is_found_and_its_spot_outlives_a_restart(fleet, off_m, degrees):
    vehicle = OneVehicle([(20, 0)], fleet)
    angle_rad, spots_m = math.radians(degrees), watch_spots(vehicle)
    wrong_m = 20 + off_m * math.cos(angle_rad), off_m * math.sin(angle_rad)
    assert surveyed(vehicle, wrong_m).finish() == [CHARGED] and len(spots_m) > 1
    assert vehicle.run.true_sent_j() == pytest.approx(100, abs=0.1)
    vehicle.mv.start()
    spots_m.clear()
    assert surveyed(vehicle, wrong_m, order_id=2).finish() == [CHARGED] and len(spots_m) == 1


def test_a_corrected_survey_replaces_the_remembered_spot():
    vehicle = OneVehicle([(20, 0)])
    surveyed(vehicle, (20, 0.6)).finish()
    spots_m = watch_spots(vehicle)
    assert surveyed(vehicle, order_id=2).finish() == [CHARGED]
    assert spots_m == [pytest.approx((20, 0), abs=0.02)] and not vehicle.mv.load().coils


def test_it_climbs_from_the_edge_of_a_coil_to_its_middle():
    vehicle = OneVehicle([(20, 0)])
    body, spots_m = vehicle.body, watch_spots(vehicle)

    def fade():
        body.charger.rated_power_w = 10 * math.exp(-((math.dist(body.at_m, (20, 0)) / 0.35) ** 2))

    vehicle.run.watchers.append(fade)
    assert surveyed(vehicle, (20.25, 0.3)).finish() == [CHARGED]
    assert math.dist(spots_m[-1], (20, 0)) < 0.15 and len(spots_m) <= 7


def test_a_missing_node_is_searched_for_within_the_radius_and_the_trip_goes_on():
    vehicle = OneVehicle()
    spots_m = watch_spots(vehicle)
    assert surveyed(vehicle, (70, 0)).finish() == [FAILED, *ALL_CHARGED[1:]]
    tried = shapely.MultiPoint(spots_m[:-3])
    assert len(tried.geoms) == 19 and shapely.Point(70, 0).buffer(RADIUS_M).contains(tried)
    assert tried.buffer(0.25).contains(shapely.Point(70, 0).buffer(RADIUS_M))


@pytest.mark.parametrize("separation_m", [0, 1], ids=["outlines unknown", "outlines in the order"])
@pytest.mark.parametrize("version", [1, 2])
def test_a_search_never_enters_a_zone(separation_m, version):
    pond = ((10, 0.4), (30, 0.4), (30, 9), (10, 9))
    fleet = {"vehicles": 1, "separation_m": separation_m, "berth_spacing_m": 4} | REAL_DRIVE
    scenario = scenario_of([(20, -3)], fleet=fleet, terrain=ZonedGround(((pond,),), 0.3))
    vehicle, track = OneVehicle(scenario=scenario), []
    spots_m = watch_spots(vehicle)
    vehicle.run.watchers.append(lambda: track.append(vehicle.body.at_m))
    assert surveyed(vehicle, (20, 0), version=version).finish() == [FAILED]
    assert len(spots_m) >= (10 if separation_m or version == 2 else 3)
    assert shapely.LineString(track).distance(shapely.Polygon(pond)) > 0.15


def test_a_post_at_a_nodes_surveyed_place_fails_only_that_stop():
    vehicle = OneVehicle([(20, 0), (0, 20)], REAL_DRIVE)
    body = vehicle.body

    def post():
        if body.x_m > 19.4:
            body.x_m, body.speed_mps = 19.4, 0.0

    vehicle.run.watchers.append(post)
    assert vehicle.send().finish() == [("failed", "stuck"), CHARGED]
    assert not any(state.faults for state in vehicle.mv.states)


def test_one_bad_node_never_takes_the_vehicle_out_of_service():
    vehicle = OneVehicle(POINTS[:1])
    for order_id in range(1, 6):
        assert surveyed(vehicle, (70, 0), order_id=order_id).finish() == [FAILED]
        assert vehicle.mv.state.ready


def test_nodes_that_are_known_to_be_bad_do_not_count_against_the_charger():
    vehicle = OneVehicle()
    surveyed(vehicle, (70, 0), (70, 60)).finish()
    results = surveyed(vehicle, (70, 0), (70, 60), (10, 60), order_id=2).finish()
    assert results == [FAILED, FAILED, FAILED, CHARGED]


def test_a_spot_that_cannot_be_reached_is_left_for_the_next():
    vehicle = OneVehicle([(20, 0)])
    surveyed(vehicle, (20, 0.6)).run.run_until(lambda: vehicle.body.charger.enabled)
    vehicle.run.inject("breakdown", for_s=14)
    assert vehicle.finish() == [CHARGED] and not vehicle.mv.state.faults


@pytest.mark.parametrize("memory_s", [0, 1, 20])
@pytest.mark.parametrize("seed", range(2))
def test_a_fix_with_10_cm_of_noise_causes_no_hunting_and_no_failure(seed, memory_s):
    points, fleet = [(8, 0), (8, 6), (0, 6)], REAL_DRIVE | {"speed_mps": 1}
    exact = OneVehicle(points, fleet, charge_s=30).send()
    exact.finish()
    vehicle = OneVehicle(points, fleet, charge_s=30)
    vehicle.mv.fix = NoisyFix(random.Random(seed), memory_s)
    spots_m = watch_spots(vehicle)
    assert vehicle.send().finish() == [CHARGED] * 3 and len(spots_m) == 3
    assert vehicle.mv.state.returned_s < exact.mv.state.returned_s + 15
    assert vehicle.mv.controller.health.odometer.driven_m < 1.2 * 28
