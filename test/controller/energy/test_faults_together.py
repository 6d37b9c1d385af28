"""Faults that are harmless alone, and together once stranded a vehicle or starved a node."""

from dataclasses import replace

import pytest

from support import scenario_of
from support.campaign import check_energy_counts_once
from support.in_process_fleet import InProcessFleet
from support.insides import stored_assignments
from support.one_vehicle import OneVehicle
from support.troubles import DeadBerth, ResetToFull, set_for_a_larger_battery, unsynchronised
from wrsn_planner.store import archive

FAR = [(200, 0)]
"""There and back takes 800 J, and the charge 100 J more."""


def at_a_dead_berth(monitor):
    """It has enough for one trip to `FAR`, and would be stranded on a second."""
    vehicle = OneVehicle(FAR, {"capacity_j": 1200})
    vehicle.mv.monitor = monitor
    vehicle.run.watchers.append(DeadBerth(vehicle.body.battery))
    return vehicle


def assert_it_refuses_a_second_trip(vehicle):
    vehicle.run.run_for(70)
    assert vehicle.mv.state.energy_j < vehicle.body.battery.energy_j + 10
    assert vehicle.run.is_home("mv1")
    vehicle.send(vehicle.make_order(2))
    vehicle.run.run_for(100)
    assert [result.reason for result in vehicle.mv.state.results] == ["low_energy"]
    assert vehicle.run.is_home("mv1")


@pytest.mark.parametrize("monitor", [unsynchronised, set_for_a_larger_battery])
def test_a_charger_that_is_on_but_frozen_at_off_is_paid_for_though_the_monitor_misses_it(monitor):
    vehicle = OneVehicle([(100, 0), (100, 10)], {"capacity_j": 560}, charge_s=5.0)
    vehicle.mv.monitor = monitor
    vehicle.run.watchers.append(lambda: setattr(vehicle.body.battery, "power_w", 0.0))
    vehicle.run.inject("frozen", device="charger")
    assert vehicle.send().finish()[-1] == ("skipped", "low_energy")
    assert vehicle.run.true_sent_j() > 20
    assert vehicle.mv.state.energy_j <= vehicle.body.battery.energy_j


def test_a_monitor_that_was_silent_in_the_field_and_then_reset_does_not_hide_a_dead_berth():
    vehicle = at_a_dead_berth(ResetToFull()).send()
    vehicle.run.run_until(lambda: vehicle.body.x_m > 6)
    vehicle.run.inject("frozen", device="battery")
    vehicle.mv.monitor = unsynchronised
    vehicle.mv.buses[1].last = replace(vehicle.mv.buses[1].last, soc=None)
    vehicle.run.run_until(lambda: vehicle.mv.state.mode == "return")
    vehicle.run.inject("unplug", device="battery")
    vehicle.finish()
    vehicle.mv.monitor = ResetToFull()
    vehicle.run.world.faults.clear()
    assert_it_refuses_a_second_trip(vehicle)


def test_a_monitor_that_is_frozen_for_a_whole_trip_does_not_hide_a_dead_berth():
    vehicle = at_a_dead_berth(unsynchronised)
    vehicle.run.run_for(20)
    vehicle.run.inject("frozen", device="battery")
    assert vehicle.send().finish() == [("charged", "")]
    assert_it_refuses_a_second_trip(vehicle)


def test_a_way_driven_before_a_restart_does_not_make_a_live_monitor_look_frozen():
    vehicle = OneVehicle([(60, 0)], {"capacity_j": 1200})
    vehicle.mv.monitor = unsynchronised
    vehicle.send().run.run_until(lambda: vehicle.mv.state.mode == "return")
    vehicle.mv.set_room(False)
    vehicle.finish()
    vehicle.run.run_for(100)
    vehicle.mv.kill()
    # So the monitor is heard first, and only then does it see how far it has come.
    vehicle.run.inject("odometry_loss", for_s=3)
    vehicle.run.run_for(1)
    vehicle.mv.has_room = True
    vehicle.mv.start()
    vehicle.run.run_for(vehicle.scenario.fleet.turnaround_s + 15)
    assert vehicle.mv.state.energy_j == 1200


@pytest.mark.parametrize("last_entry_m", [1, 190], ids=["as it set out", "near the node"])
def test_a_journal_that_a_full_disk_left_behind_does_not_hide_a_dead_berth(last_entry_m):
    vehicle = at_a_dead_berth(unsynchronised).send()
    vehicle.run.run_until(lambda: vehicle.body.x_m > last_entry_m)
    vehicle.mv.start()
    vehicle.run.run_for(0)
    # The disk takes no more, and the vehicle only hears of that after its charge.
    vehicle.mv.save = lambda _: None
    vehicle.run.run_until(lambda: vehicle.mv.state.mode == "return")
    del vehicle.mv.save
    vehicle.mv.set_room(False)
    vehicle.finish()
    vehicle.mv.has_room = True
    vehicle.mv.start()
    assert_it_refuses_a_second_trip(vehicle)


def test_a_weak_battery_whose_only_witness_is_a_frozen_voltage_comes_home():
    vehicle = OneVehicle(FAR, {"capacity_j": 1200}, has_soc=False, floor_v=11.85)
    vehicle.run.inject("weak_battery", loss=0.4)
    vehicle.run.inject("frozen", device="battery")
    assert vehicle.send().finish() == [("skipped", "battery_stale")]


def test_a_weak_battery_that_reaches_its_floor_far_out_turns_home_without_waiting():
    """The floor comes 176 m out, with 487 J left. Five more seconds outwards would cost 160 J."""
    vehicle = OneVehicle([(250, 0)], {"capacity_j": 1200}, floor_v=12.16)
    vehicle.mv.monitor = set_for_a_larger_battery
    vehicle.run.inject("weak_battery", loss=0.3)
    assert vehicle.send().finish() == [("skipped", "low_voltage")]


def test_a_vehicle_that_rolls_off_in_a_crash_and_then_breaks_down_does_not_think_it_has_docked():
    vehicle = at_a_dead_berth(unsynchronised)
    vehicle.send().finish()
    vehicle.run.run_until(lambda: vehicle.body.speed_mps)
    vehicle.mv.kill()
    vehicle.run.run_for(3)
    vehicle.run.inject("breakdown", for_s=60)
    vehicle.mv.start()
    vehicle.run.run_for(70)
    assert not vehicle.run.is_home("mv1") and "stuck" in vehicle.mv.state.faults
    vehicle.ask("reset")
    vehicle.run.run_until(lambda: vehicle.run.is_home("mv1"), give_up_s=30)


def test_a_counter_that_thaws_where_there_is_no_coil_credits_that_node_with_nothing():
    surveyed, true = ([(20, 0), (x_m, 0)] for x_m in (25, 30))
    vehicle = OneVehicle(surveyed, truth=scenario_of(true, 20, 0.001, fleet={"vehicles": 1}))
    vehicle.run.inject("frozen", device="charger")
    vehicle.send().run.run_until(lambda: vehicle.mv.state.results)
    vehicle.run.run_until(lambda: vehicle.mv.state.mode == "charge")
    vehicle.run.run_for(20)
    vehicle.run.world.faults.clear()
    vehicle.finish()
    assert vehicle.run.true_sent_j() > 20
    assert [result.sent_j for result in vehicle.mv.state.results] == [0, 0]


def test_a_charger_without_a_counter_that_freezes_and_then_trips_is_not_taken_to_go_on():
    vehicle = OneVehicle(FAR, charge_s=30.0, has_counter=False).send()
    vehicle.run.run_until(lambda: vehicle.run.true_sent_j() > 30)
    vehicle.run.inject("frozen", device="charger", for_s=60)
    vehicle.run.inject("overheat", at_s=vehicle.run.now_s + 2, for_s=60)
    assert vehicle.finish()[0][0] == "failed"
    # The battery is read every 2 s, so that long may pass at 10 W before it tells.
    assert vehicle.mv.state.results[0].sent_j <= vehicle.run.true_sent_j() + 25


def test_a_node_beyond_a_budget_that_the_floor_cut_is_served_once_the_battery_is_mended():
    figures = {"vehicles": 1, "capacity_j": 1200, "turnaround_s": 20}
    scenario = scenario_of([(235, 0)], 40, 0.02, fleet=figures, node_reserve=0.5)
    run = InProcessFleet(scenario, lambda: "njnp", floor_v=12.5)
    vehicle = run.stations["mv1"]
    run.run_until(lambda: vehicle.states and vehicle.state.returned_s is not None)
    assert vehicle.state.results[0].reason == "low_voltage" and vehicle.state.budget_j < 940
    vehicle.floor_v = None
    vehicle.start()
    run.run_until(lambda: run.true_sent_j() > 20, give_up_s=1000)


def test_energy_counts_once_after_the_oldest_orders_have_been_dropped(monkeypatch):
    monkeypatch.setattr(archive, "ORDERS_KEPT", 1)
    figures = {"vehicles": 1, "turnaround_s": 20}
    scenario = scenario_of([(30, 0)], 40, 0.3, fleet=figures, node_reserve=0.5)
    run = InProcessFleet(scenario, lambda: "njnp")
    vehicle = run.stations["mv1"]
    run.run_until(lambda: vehicle.states and vehicle.state.order_id == 4 and vehicle.state.ready)
    assert len(stored_assignments(run.planner)) < 4
    check_energy_counts_once(run)


def test_a_restart_without_odometry_does_not_report_what_was_used_since_the_last_entry():
    vehicle = OneVehicle(FAR, {"capacity_j": 1200})
    vehicle.mv.monitor = unsynchronised
    vehicle.send().run.run_until(lambda: vehicle.body.x_m > 60)
    vehicle.mv.kill()
    vehicle.run.inject("odometry_loss", for_s=30)
    vehicle.mv.start()
    vehicle.run.run_for(20)
    assert vehicle.mv.state.faults == ("odometry_stale",)
    assert 0 < vehicle.mv.state.energy_j <= vehicle.body.battery.energy_j
