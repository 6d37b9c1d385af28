"""The mission on a drive that takes goals, and whose commands pass through the controller."""

import math
from dataclasses import replace

import pytest
import shapely

from support import scenario_of
from support.navigator import navigate
from support.one_vehicle import REAL_DRIVE, OneVehicle
from wrsn_controller.drive.drive import RETRY_S
from wrsn_controller.drive.motion.nav2 import PATIENCE_S, SILENT_S
from wrsn_planner.terrain.zones.terrain import ZonedGround

POINTS = [(20, 0), (20, 15), (0, 15)]
FLEET = REAL_DRIVE | {"speed_mps": 2}
CHARGED, ABORTED = ("charged", ""), ("failed", "aborted")


def navigated(points=POINTS, **options):
    vehicle = OneVehicle(points, FLEET, **options)
    vehicle.navigator, vehicle.track = navigate(vehicle.mv), []
    vehicle.run.watchers.append(lambda: vehicle.track.append(vehicle.body.at_m))
    return vehicle


def near(place_m, status):
    return lambda at_m: status if math.dist(at_m, place_m) < 2 else None


def at_speed(vehicle):
    vehicle.send().run.run_until(lambda: vehicle.body.speed_mps > 1.9)
    return vehicle


def docking(vehicle):
    mission = vehicle.mv.controller.mission
    vehicle.send().run.run_until(lambda: mission.machine.state == "approaching")
    assert math.dist(vehicle.body.at_m, POINTS[0]) == pytest.approx(1.2, abs=0.15)
    return vehicle


def test_it_goes_round_a_post_and_docking_covers_what_travel_leaves():
    vehicle = navigated()
    vehicle.navigator.posts_m = [(8, 0)]
    assert docking(vehicle).finish() == [CHARGED] * 3
    assert vehicle.run.true_sent_j() == pytest.approx(300, abs=0.1)
    assert shapely.LineString(vehicle.track).distance(shapely.Point(8, 0)) > 1
    assert len(vehicle.navigator.goals_m) == 4


def test_a_long_leg_goes_in_goals_within_the_horizon_without_stopping():
    vehicle = at_speed(navigated([(100, 0)]))
    goals_m = vehicle.navigator.goals_m
    while vehicle.body.x_m < 90:
        assert vehicle.body.speed_mps > 1.9 and math.dist(goals_m[-1], vehicle.body.at_m) <= 30
        vehicle.run.run_for(0.1)
    assert vehicle.finish() == [CHARGED]


def test_its_commands_are_held_to_the_vehicles_figures():
    vehicle, wanted = navigated(), []
    vehicle.navigator.speed_mps = 9
    vehicle.run.watchers.append(lambda: wanted.append(vehicle.body.wanted[0]))
    vehicle.send().finish()
    assert max(wanted) == pytest.approx(2)


@pytest.mark.parametrize("action", ["pause", "estop"])
@pytest.mark.parametrize("stage", [at_speed, docking])
def test_an_operator_stops_the_wheels_even_if_the_navigator_drives_on(action, stage):
    vehicle = stage(navigated())
    vehicle.run.run_until(lambda: vehicle.body.speed_mps > 0.3)
    vehicle.navigator.cancel = lambda: None
    vehicle.ask(action)
    assert vehicle.body.wanted == (0, 0)
    vehicle.run.run_for(2)
    assert vehicle.stays_put() and vehicle.run.true_sent_j() == 0


def test_a_pause_cancels_the_goal_and_a_resume_sends_it_again():
    vehicle = at_speed(navigated())
    vehicle.ask("pause")
    assert vehicle.navigator.goal_m is None
    vehicle.ask("resume")
    assert vehicle.finish() == [CHARGED] * 3


def test_the_wheels_stop_with_the_controller_though_the_navigator_keeps_its_goal():
    vehicle = at_speed(navigated())
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    assert vehicle.stays_put() and vehicle.navigator.status == "active"
    vehicle.mv.start()
    assert vehicle.finish() == [CHARGED] * 3


def test_a_charger_that_is_found_on_stops_the_wheels():
    vehicle = at_speed(navigated(watchdog_s=None))
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    vehicle.body.charger.switch(True)
    vehicle.run.inject("unplug", for_s=20)
    vehicle.mv.start()
    assert vehicle.stays_put(19) and vehicle.navigator.status == "active"


def test_a_stop_that_is_withdrawn_while_docking_is_left_for_the_next():
    vehicle = docking(navigated())
    first, *rest = vehicle.order.stops
    stops = (first.model_copy(update={"withdrawn": True}), *rest)
    vehicle.send(vehicle.order.model_copy(update={"update": 1, "stops": stops}))
    assert vehicle.mv.controller.mission.machine.state == "travelling"
    assert vehicle.finish() == [("skipped", "withdrawn"), CHARGED, CHARGED]


@pytest.mark.parametrize("status", ["aborted", "rejected", "succeeded"])
def test_a_goal_that_is_not_reached_fails_its_stop_and_the_trip_goes_on(status):
    vehicle = navigated()
    vehicle.navigator.refuses = near(POINTS[1], status)
    assert vehicle.send().finish() == [CHARGED, ABORTED, CHARGED]
    assert not any(state.faults for state in vehicle.mv.states)


def test_a_navigator_that_is_still_starting_costs_no_stop():
    vehicle = navigated()
    vehicle.navigator.refuses = lambda _: "rejected" if vehicle.run.now_s < 20 else None
    assert vehicle.send().finish() == [CHARGED] * 3


def test_a_navigator_that_falls_silent_stops_the_wheels_and_then_fails_the_stop():
    vehicle = at_speed(navigated())
    vehicle.navigator.is_dead = True
    vehicle.run.run_for(0.7)
    assert vehicle.body.wanted == (0, 0)
    vehicle.run.run_until(lambda: vehicle.mv.state.results, give_up_s=SILENT_S)
    vehicle.navigator.is_dead = False
    assert vehicle.finish() == [ABORTED, CHARGED, CHARGED]


def test_the_way_home_is_tried_again_and_again_under_a_named_fault():
    vehicle = navigated(POINTS[:1])
    vehicle.navigator.refuses = near((0, 0), "aborted")
    vehicle.send().run.run_until(lambda: vehicle.mv.state.faults)
    assert vehicle.stays_put(2.5 * RETRY_S) and vehicle.mv.state.faults == ("aborted",)
    assert len(vehicle.navigator.goals_m) == 4
    vehicle.navigator.refuses = lambda _: None
    assert vehicle.finish() == [CHARGED] and not vehicle.mv.state.faults


def beside_a_pond(points, pond, separation_m=1):
    fleet = FLEET | {"vehicles": 1, "separation_m": separation_m, "berth_spacing_m": 4}
    return navigated(scenario=scenario_of(points, fleet=fleet, terrain=ZonedGround(((pond,),), 1)))


@pytest.mark.parametrize("separation_m", [0, 1])
def test_a_swerve_towards_a_zone_is_stopped_short_of_it(separation_m):
    pond = ((2, 1.2), (18, 1.2), (18, 9), (2, 9))
    vehicle = beside_a_pond([(20, 0)], pond, separation_m)
    vehicle.navigator.posts_m, vehicle.navigator.swerve_m = [(10, 0)], 4
    vehicle.send().run.run_for(20)
    assert 0.3 < shapely.LineString(vehicle.track).distance(shapely.Polygon(pond)) < 0.7


def test_the_detours_so_far_are_allowed_for_on_the_way_home():
    scenario = scenario_of([(100, 0), (120, 0)], fleet=FLEET | {"vehicles": 1})

    def trip(capacity_j):
        fleet = scenario.fleet.model_copy(update={"capacity_j": capacity_j})
        vehicle = navigated(scenario=replace(scenario, fleet=fleet))
        vehicle.navigator.aside = 0.6
        return vehicle.send().finish(), capacity_j - vehicle.body.battery.energy_j

    results, whole_j = trip(10_000)
    assert results == [CHARGED] * 2
    assert trip(0.99 * whole_j)[0] == [CHARGED, ("skipped", "low_energy")]


def test_a_goal_that_takes_too_long_is_given_up():
    vehicle = navigated([(6, 0)])
    vehicle.navigator.speed_mps = 0.01
    vehicle.send().run.run_until(lambda: vehicle.mv.state.results, give_up_s=PATIENCE_S + 20)
    assert vehicle.mv.state.results[0].reason == "aborted"


def test_a_stop_that_cannot_be_reached_is_no_corner_on_the_way_to_the_next():
    vehicle = beside_a_pond(POINTS, ((40, 0), (50, 0), (50, 9)))
    vehicle.navigator.refuses = near(POINTS[1], "aborted")
    assert vehicle.send().finish() == [CHARGED, ABORTED, CHARGED]


@pytest.mark.parametrize("fault", ["drive_not_listening", "nav2_unavailable"])
def test_a_drive_that_is_missing_is_named_and_the_order_waits_for_it(fault):
    vehicle = navigated()
    vehicle.mv.drive_troubles = [fault]
    vehicle.run.run_for(1)
    assert not vehicle.mv.state.ready and not vehicle.mv.state.faults
    assert vehicle.send().stays_put(20) and vehicle.mv.state.faults == (fault,)
    vehicle.mv.drive_troubles = []
    assert vehicle.finish() == [CHARGED] * 3
