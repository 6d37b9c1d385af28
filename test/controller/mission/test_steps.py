"""How often the controller asks to be stepped, which sets the pace of a live simulation."""

from itertools import pairwise

import pytest

from support.one_vehicle import ALL_CHARGED, OneVehicle
from wrsn_controller.drive.settings import DriveSettings


def with_control_period(period_s, **options):
    vehicle = OneVehicle(**options)
    vehicle.mv.drive = DriveSettings(control_period_s=period_s, odometry_timeout_s=0.4)
    vehicle.mv.start()
    return vehicle


@pytest.mark.parametrize("period_s", [0.5, 1.0])
@pytest.mark.parametrize("mode", ["travel", "charge", "idle"])
def test_periodic_work_shares_its_steps(mode, period_s):
    vehicle = with_control_period(period_s, points=[(1003, 1)], charge_s=100.3)
    if mode == "idle":
        vehicle.send().finish()
        vehicle.run.run_for(100)
    vehicle.reach(mode)
    wakes_s, reported = set(), len(vehicle.mv.states)
    vehicle.run.watchers.append(lambda: wakes_s.add(vehicle.mv.wake_s))
    vehicle.run.run_for(60)
    assert vehicle.mv.state.mode == mode
    assert len(wakes_s) == pytest.approx(60 / (10 if mode == "idle" else period_s), abs=1)
    for state, following in pairwise(vehicle.mv.states[reported - 1 :]):
        assert following.stamp_s <= state.stamp_s + state.heartbeat_s + 1e-3


@pytest.mark.parametrize("watchdog_s", [0.4, 1.0, 2.0, None])
def test_a_long_control_period_never_starves_the_chargers_watchdog(watchdog_s):
    vehicle = with_control_period(1.0, watchdog_s=watchdog_s).send()
    assert vehicle.finish() == ALL_CHARGED
    (trip,) = vehicle.run.world.trip_log(0).trips
    assert [stop.charge_s for stop in trip.stops] == pytest.approx([10] * 4, abs=0.01)


@pytest.mark.parametrize("mode", ["travel", "charge"])
def test_periodic_steps_fall_on_the_clocks_ticks_so_that_a_fleet_shares_them(mode):
    vehicle = with_control_period(1.0, points=[(1003, 1)], charge_s=100.3)
    vehicle.run.run_for(0.37)
    vehicle.reach(mode)
    wakes_s = set()
    vehicle.run.watchers.append(lambda: wakes_s.add(vehicle.mv.wake_s))
    vehicle.run.run_for(20)
    assert {wake_s % 1 for wake_s in wakes_s} == {0}
