"""A stop is owed joules, whatever the charger's power turns out to be."""

import pytest

from support.one_vehicle import ALL_CHARGED, POINTS, OneVehicle, revised
from wrsn_common.order_versions import in_version
from wrsn_controller.mission.coupling.coil_search import PLATEAU_PROBES

LOW_POWER = [("charged", "low_power")] * len(POINTS)


def with_true_power(power_w, **options):
    vehicle = OneVehicle(**options)
    vehicle.body.charger.rated_power_w = power_w
    return vehicle


@pytest.mark.parametrize("has_counter", [True, False])
@pytest.mark.parametrize("rated_w", [5.0, 20.0])
def test_a_charger_unlike_the_plans_gives_the_whole_energy(rated_w, has_counter):
    vehicle = OneVehicle(figures={"charge_power_w": rated_w}, has_counter=has_counter).send()
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)
    assert vehicle.mv.factsheet().figures.charge_power_w == rated_w


def test_a_slow_charger_that_runs_out_of_lease_does_not_say_charged():
    vehicle = OneVehicle(POINTS[:1], figures={"charge_power_w": 5.0})
    vehicle.send(revised(vehicle.make_order(), 0, expires_s=25.0))
    assert vehicle.finish() == [("failed", "expired")]
    assert vehicle.mv.state.results[0].sent_j == pytest.approx(75, abs=1)


def test_a_version_1_order_means_seconds_at_the_rated_power():
    vehicle = OneVehicle(figures={"charge_power_w": 5.0})
    assert vehicle.send(in_version(vehicle.make_order(), 1)).finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(200, abs=0.1)


@pytest.mark.parametrize("has_counter", [True, False])
@pytest.mark.parametrize("true_w", [7.0, 5.0, 3.0])
def test_a_charger_weaker_than_its_file_gives_the_whole_energy_and_is_named(true_w, has_counter):
    vehicle = with_true_power(true_w, has_counter=has_counter).send()
    assert vehicle.finish() == LOW_POWER
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)
    assert f"gives {true_w:g} W; its hardware file says 10 W" in vehicle.mv.controller.power_warning


def test_docking_again_is_tried_only_until_the_charger_is_known_to_be_weak():
    vehicle = with_true_power(3.0).send()
    vehicle.finish()
    (trip,) = vehicle.run.world.trip_log(0).trips
    assert [stop.node for stop in trip.stops] == ["s1"] * (PLATEAU_PROBES + 1) + ["s2", "s3", "s4"]


def test_low_power_is_named_as_the_cause_of_a_lease_that_ran_out():
    vehicle = with_true_power(6.0, points=POINTS[:1])
    vehicle.send(revised(vehicle.make_order(), 0, expires_s=25.0))
    assert vehicle.finish() == [("failed", "low_power")]


def test_the_warning_comes_in_mid_charge_and_goes_when_the_power_is_back():
    vehicle = with_true_power(6.0).reach("charge")
    assert vehicle.mv.controller.power_warning and not vehicle.mv.state.results
    vehicle.body.charger.rated_power_w = 9.0
    assert vehicle.finish() == ALL_CHARGED and vehicle.mv.controller.power_warning is None


@pytest.mark.parametrize("restarts", [False, True])
def test_what_a_frozen_charger_gave_one_node_is_not_credited_to_the_next(restarts):
    vehicle = OneVehicle([(20, 0), (40, 0)], charge_s=5.0)
    vehicle.run.inject("frozen", device="charger")
    frozen = vehicle.mv.buses[0].last
    vehicle.send(vehicle.make_order(slack_s=3000)).run.run_until(lambda: vehicle.mv.state.results)
    if restarts:
        vehicle.mv.start()
        vehicle.mv.buses[0].last = frozen
    first_j = vehicle.run.true_sent_j()
    vehicle.run.run_until(lambda: vehicle.mv.state.mode == "charge")
    vehicle.run.run_for(first_j / 10)
    vehicle.run.world.faults.clear()
    vehicle.finish()
    assert (
        first_j > 10 and vehicle.mv.state.results[1].sent_j <= vehicle.run.true_sent_j() - first_j
    )


def test_a_stop_that_failed_with_its_count_complete_leaves_the_counter_trusted():
    vehicle = OneVehicle([(20, 0)]).reach("fault")
    vehicle.ask("reset")
    assert vehicle.finish() == [("failed", "emergency_stop")]
    first_j = vehicle.run.true_sent_j()
    vehicle.send(vehicle.make_order(2)).run.run_until(lambda: vehicle.body.charger.enabled)
    vehicle.mv.kill()
    vehicle.run.run_for(5)
    assert vehicle.run.true_sent_j() > first_j + 1
    vehicle.mv.start()
    assert vehicle.finish() == ALL_CHARGED[:1]
    sent_j = vehicle.run.true_sent_j() - first_j
    assert vehicle.mv.state.results[0].sent_j == pytest.approx(sent_j, abs=0.01)


@pytest.mark.parametrize("has_counter", [False, True])
def test_power_that_stops_behind_a_frozen_reading_is_not_credited(has_counter):
    vehicle = OneVehicle(charge_s=30.0, has_counter=has_counter).reach("charge")
    vehicle.run.inject("frozen", device="charger", for_s=60)
    vehicle.run.run_for(2)
    vehicle.run.inject("over_current", for_s=100)
    vehicle.run.run_until(lambda: vehicle.mv.state.results)
    result = vehicle.mv.state.results[0]
    assert result.outcome == "failed" and result.sent_j < vehicle.run.true_sent_j() + 20


def test_a_monitor_that_never_sees_the_charger_does_not_refute_it():
    vehicle = OneVehicle(has_counter=False)
    vehicle.run.watchers.append(lambda: setattr(vehicle.body.battery, "power_w", 0.0))
    assert vehicle.send().finish() == ALL_CHARGED
