"""Monitors that lie and berths that do not refill. The vehicle must always get home."""

import random
from itertools import pairwise

import pytest

from support.navigator import navigate
from support.one_vehicle import ALL_CHARGED, REAL_DRIVE, OneVehicle
from support.troubles import (
    DeadBerth,
    ResetToFull,
    honest,
    set_for_a_larger_battery,
    unsynchronised,
)

LIARS = {
    "100 %": ResetToFull,
    "---": lambda: unsynchronised,
    "wrong capacity": lambda: set_for_a_larger_battery,
}
MONITORS = LIARS | {"honest": lambda: honest}
TRIP_J = 1075
"""What the whole order takes."""


def with_dead_berth(monitor=honest, **fleet):
    vehicle = OneVehicle(fleet={"capacity_j": 1.5 * TRIP_J, "reserve_j": 50} | fleet)
    vehicle.mv.monitor = monitor
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    assert vehicle.send().finish() == ALL_CHARGED
    return vehicle


def dockings(vehicle):
    modes = [state.mode for state in vehicle.mv.states]
    return list(pairwise(modes)).count(("return", "idle"))


@pytest.mark.parametrize("liar", LIARS)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_monitor_that_lies_in_the_field_does_not_strand_it(liar, restarts):
    vehicle = OneVehicle(fleet={"capacity_j": 900, "reserve_j": 50})
    if liar == "wrong capacity":
        vehicle.mv.monitor = set_for_a_larger_battery
    vehicle.send().run.run_until(lambda: vehicle.mv.state.results)
    vehicle.mv.monitor = LIARS[liar]()
    if restarts:
        vehicle.mv.start()
    assert vehicle.finish()[-1] == ("skipped", "low_energy")
    assert vehicle.body.battery.energy_j >= 50


@pytest.mark.parametrize("liar", ["100 %", "---"])
def test_what_it_has_learnt_of_a_weak_battery_outlasts_the_monitor(liar):
    vehicle = OneVehicle(fleet={"capacity_j": 1250})
    vehicle.run.inject("weak_battery", loss=0.3)
    vehicle.send().run.run_until(lambda: len(vehicle.mv.state.results) == 2)
    vehicle.mv.monitor = LIARS[liar]()
    assert vehicle.finish()[-1] == ("skipped", "low_energy")


@pytest.mark.parametrize("liar", LIARS)
def test_the_voltage_floor_brings_home_a_battery_that_was_never_full(liar):
    vehicle = OneVehicle(fleet={"capacity_j": 2000}, floor_v=11.5)
    vehicle.body.battery.energy_j, vehicle.mv.monitor = 800, LIARS[liar]()
    vehicle.mv.start()
    assert vehicle.send().finish()[-1] == ("skipped", "low_voltage")
    assert any("low_voltage" in state.faults for state in vehicle.mv.states)
    vehicle.run.run_for(70)
    assert vehicle.mv.state.ready and vehicle.mv.state.budget_j > 1500


def test_a_short_sag_is_no_empty_battery():
    vehicle = OneVehicle(floor_v=11.5).reach("travel")
    battery = vehicle.body.battery
    vehicle.mv.monitor, held_j, battery.energy_j = unsynchronised, battery.energy_j, 1000
    vehicle.run.run_for(3)
    battery.energy_j = held_j
    assert vehicle.finish() == ALL_CHARGED


@pytest.mark.parametrize("monitor", MONITORS)
def test_a_working_berth_restores_the_whole_budget_whatever_the_monitor(monitor):
    vehicle = OneVehicle(fleet={"capacity_j": 1.5 * TRIP_J})
    whole_j = vehicle.mv.state.budget_j
    for order_id in (1, 2):
        vehicle.send(vehicle.make_order(order_id)).run.run_for(30)
        vehicle.mv.monitor = MONITORS[monitor]() if order_id == 1 else vehicle.mv.monitor
        assert vehicle.finish() == ALL_CHARGED
        vehicle.run.run_for(61)
        assert vehicle.mv.state.budget_j == pytest.approx(whole_j, rel=0.03)
    assert dockings(vehicle) == 2


@pytest.mark.parametrize("monitor", MONITORS)
@pytest.mark.parametrize("fleet", [{}, REAL_DRIVE])
def test_a_dead_berth_is_tried_again_and_then_named(monitor, fleet):
    vehicle = with_dead_berth(MONITORS[monitor](), **fleet)
    if monitor == "100 %":
        vehicle.mv.monitor = ResetToFull()
    vehicle.run.run_until(lambda: vehicle.mv.state.faults)
    assert vehicle.mv.state.faults == ("not_refilled",) and not vehicle.mv.state.ready
    assert dockings(vehicle) == 3 and vehicle.run.is_home("mv1")
    vehicle.mv.start()
    assert vehicle.stays_put(200) and vehicle.mv.state.faults == ("not_refilled",)
    vehicle.run.watchers.clear()
    vehicle.run.run_until(lambda: vehicle.mv.state.ready, give_up_s=60)


def test_docking_again_mends_a_bad_contact():
    vehicle = with_dead_berth()
    vehicle.run.run_until(lambda: dockings(vehicle) == 2)
    assert "has not refilled" in vehicle.mv.controller.berth_warning
    vehicle.run.watchers.clear()
    vehicle.run.run_for(300)
    assert dockings(vehicle) == 2 and not any(state.faults for state in vehicle.mv.states)
    assert vehicle.mv.controller.berth_warning is None


def test_a_vehicle_that_was_pushed_off_its_berth_does_not_drive_back_unasked():
    vehicle = with_dead_berth()
    vehicle.body.x_m += 2
    assert vehicle.stays_put(200) and vehicle.mv.state.faults == ("not_refilled",)


def test_reset_tries_the_berth_afresh():
    vehicle = with_dead_berth()
    vehicle.run.run_until(lambda: vehicle.mv.state.faults)
    vehicle.ask("reset")
    vehicle.run.run_until(lambda: vehicle.mv.state.faults)
    assert dockings(vehicle) == 6


@pytest.mark.parametrize("monitor", MONITORS)
def test_an_order_at_a_dead_berth_is_cut_to_what_is_really_left(monitor):
    vehicle = with_dead_berth(MONITORS[monitor]())
    vehicle.run.run_for(70)
    assert vehicle.mv.state.budget_j < vehicle.body.battery.energy_j
    assert vehicle.send(vehicle.make_order(2)).finish()[-1] == ("skipped", "low_energy")


@pytest.mark.parametrize("seed", range(3))
def test_late_steps_do_not_cost_a_trip_planned_to_the_limit_its_last_stop(seed):
    fleet = REAL_DRIVE | {"capacity_j": 2 * TRIP_J}
    for _ in range(4):
        fleet["capacity_j"] += TRIP_J - OneVehicle(fleet=fleet).mv.state.budget_j
    vehicle, dice = OneVehicle(fleet=fleet), random.Random(seed)
    assert vehicle.mv.state.budget_j == pytest.approx(TRIP_J, abs=0.1)
    step = vehicle.mv.controller.step
    vehicle.mv.controller.step = lambda now_s: step(now_s) + dice.uniform(0, 0.4)
    vehicle.run.bus_delay_s = 0.3
    assert vehicle.send().finish() == ALL_CHARGED


@pytest.mark.parametrize("mode", ["travel", "charge"])
def test_what_was_spent_between_the_last_entry_and_a_crash_is_counted(mode):
    vehicle = OneVehicle(has_soc=False, has_counter=False).reach(mode)
    vehicle.run.run_for(5)
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    vehicle.mv.start()
    vehicle.finish()
    assert -150 < vehicle.mv.state.energy_j - vehicle.body.battery.energy_j < 5


@pytest.mark.parametrize("shown", [1.0, 0.99])
def test_a_monitor_that_was_reset_does_not_finish_a_refill_that_broke_off(shown):
    vehicle = OneVehicle(fleet={"capacity_j": 1.2 * TRIP_J})
    vehicle.send().finish()
    battery = vehicle.body.battery
    vehicle.run.run_until(lambda: battery.soc > 0.6)
    vehicle.run.watchers.append(DeadBerth(battery))
    vehicle.mv.monitor = lambda _: shown
    vehicle.run.run_for(60)
    assert vehicle.mv.state.energy_j < battery.energy_j + 0.1 * battery.capacity_j


def test_a_crash_while_docking_again_does_not_leave_it_off_its_berth():
    vehicle = with_dead_berth()
    vehicle.run.run_until(lambda: vehicle.body.speed_mps)
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    assert not vehicle.run.is_home("mv1")
    vehicle.mv.start()
    vehicle.run.run_until(lambda: vehicle.run.is_home("mv1"), give_up_s=10)


def test_a_floor_that_costs_a_stop_shortens_the_next_trips_until_it_no_longer_does():
    vehicle = OneVehicle(fleet={"capacity_j": 1.5 * TRIP_J}, floor_v=12.2)
    whole_j = vehicle.mv.state.budget_j
    assert vehicle.send().finish()[-1] == ("skipped", "low_voltage")
    vehicle.mv.floor_v = None
    vehicle.mv.start()
    vehicle.run.run_for(70)
    cut_j = vehicle.mv.state.budget_j
    vehicle.send(vehicle.make_order(2)).finish()
    assert cut_j < vehicle.mv.state.budget_j < 0.9 * whole_j


def test_coming_home_without_a_monitor_after_a_restart_does_not_make_a_dead_berth_work():
    vehicle = OneVehicle(has_soc=False).reach("return")
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    vehicle.run.inject("unplug", device="battery", for_s=30)
    vehicle.mv.start()
    vehicle.run.run_until(lambda: "not_refilled" in vehicle.mv.state.faults, give_up_s=300)


def test_a_small_battery_does_not_wait_out_a_sag_that_it_cannot_afford():
    vehicle = OneVehicle(fleet={"capacity_j": 1200}, floor_v=12.9).send()
    battery = vehicle.body.battery
    vehicle.run.run_until(lambda: "low_voltage" in vehicle.mv.state.faults)
    assert 0.95 - 0.05 < battery.soc < 0.95


def frozen_for_a_whole_trip():
    vehicle = OneVehicle(fleet={"capacity_j": 1.5 * TRIP_J}, has_soc=False)
    vehicle.run.inject("frozen", device="battery")
    assert vehicle.send().finish() == ALL_CHARGED
    return vehicle


@pytest.mark.parametrize("thaws", [False, True])
def test_a_monitor_that_froze_at_a_full_battery_does_not_make_a_dead_berth_work(thaws):
    vehicle = frozen_for_a_whole_trip()
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    if thaws:
        vehicle.run.world.faults.clear()
    vehicle.run.run_until(lambda: "not_refilled" in vehicle.mv.state.faults, give_up_s=300)
    assert vehicle.mv.state.energy_j < vehicle.body.battery.energy_j + 10


def test_a_monitor_that_thaws_at_its_old_reading_proves_itself_on_docking_again():
    vehicle = frozen_for_a_whole_trip()
    vehicle.run.run_for(50)
    vehicle.run.world.faults.clear()
    vehicle.run.run_for(200)
    assert vehicle.mv.state.ready and vehicle.mv.state.energy_j > 1.49 * TRIP_J


@pytest.mark.parametrize("monitor", MONITORS)
def test_a_refill_that_broke_off_is_not_overrated_nor_held_against_the_next(monitor):
    vehicle = OneVehicle(fleet={"capacity_j": 3 * TRIP_J})
    vehicle.mv.monitor, battery = MONITORS[monitor](), vehicle.body.battery
    vehicle.send().finish()
    vehicle.run.run_until(lambda: battery.soc > 0.94)
    vehicle.run.watchers.append(DeadBerth(battery))
    vehicle.run.run_for(70)
    assert vehicle.mv.state.energy_j < battery.energy_j + 5
    vehicle.send(vehicle.make_order(2)).finish()
    vehicle.run.watchers.clear()
    vehicle.run.run_for(70)
    assert vehicle.mv.state.energy_j == pytest.approx(battery.capacity_j)


def test_docking_again_never_drains_it_flat():
    vehicle = with_dead_berth(unsynchronised, capacity_j=TRIP_J + 70, reserve_j=0)
    for _ in range(20):
        vehicle.run.run_until(lambda: vehicle.mv.state.faults)
        vehicle.ask("reset")
    assert dockings(vehicle) > 3 and vehicle.body.battery.energy_j > 40
    assert vehicle.run.is_home("mv1")


def test_it_keeps_enough_for_a_navigator_that_overshoots():
    def make_trip(capacity_j):
        vehicle = OneVehicle([(40, 0)], REAL_DRIVE | {"capacity_j": capacity_j}, charge_s=0.1)
        navigate(vehicle.mv, speed_mps=8)
        vehicle.send().run.run_until(
            lambda: vehicle.mv.state.results and not vehicle.body.is_active
        )
        vehicle.run.run_for(60)
        assert vehicle.run.is_home("mv1")
        return vehicle.mv.state.results[0].outcome

    assert {make_trip(capacity_j) for capacity_j in range(160, 300, 10)} == {"skipped", "charged"}


def test_a_vehicle_that_rolled_far_while_docking_again_gets_back_before_it_sets_out():
    vehicle = with_dead_berth()
    vehicle.run.run_until(lambda: vehicle.body.speed_mps)
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    vehicle.body.x_m += 15
    vehicle.mv.start()
    vehicle.send(vehicle.make_order(2)).run.run_until(lambda: vehicle.mv.state.results)
    assert vehicle.run.is_home("mv1") and not vehicle.mv.state.faults


def test_a_budget_that_the_floor_cut_comes_back_while_it_gets_no_order():
    vehicle = OneVehicle(fleet={"capacity_j": 1.5 * TRIP_J}, floor_v=12.2)
    whole_j = vehicle.mv.state.budget_j
    assert vehicle.send().finish()[-1] == ("skipped", "low_voltage")
    vehicle.run.run_for(120)
    assert vehicle.mv.state.budget_j < 0.9 * whole_j
    vehicle.run.run_for(300)
    assert vehicle.mv.state.budget_j == pytest.approx(whole_j, rel=0.01)
