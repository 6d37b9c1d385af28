"""Whatever the witnesses do, the truth stays within each estimate's bounds."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.one_vehicle import OneVehicle
from support.troubles import (
    DeadBerth,
    ResetToFull,
    honest,
    set_for_a_larger_battery,
    unsynchronised,
)
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.energy.estimate import Estimate
from wrsn_controller.energy.meter import Meter
from wrsn_controller.energy.refill import Level, Refill
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

joules = st.integers(0, 1000)
estimates = st.tuples(joules, joules).map(lambda bounds: Estimate(*sorted(bounds)))


def holds(estimate, true_j, slack_j=1e-6):
    return estimate.at_least_j - slack_j <= true_j <= estimate.at_most_j + slack_j


@given(joules, st.tuples(*[joules] * 4))
def test_a_truthful_witness_keeps_the_truth_and_adds_no_doubt(true_j, errors_j):
    own = Estimate(true_j - errors_j[0], true_j + errors_j[1])
    witness = Estimate(true_j - errors_j[2], true_j + errors_j[3])
    narrowed = own.narrowed(witness)
    assert holds(narrowed, true_j) and narrowed == witness.narrowed(own)
    assert narrowed.doubt_j == min(errors_j[::2]) + min(errors_j[1::2])


@given(estimates, joules)
def test_a_witness_that_gives_only_an_upper_bound_raises_nothing(own, shown_j):
    narrowed = own.narrowed(Estimate(at_most_j=shown_j))
    assert narrowed == Estimate(min(own.at_least_j, shown_j), min(own.at_most_j, shown_j))


def test_a_witness_that_contradicts_an_estimate_moves_it_no_further_than_it_must():
    assert Estimate(10, 20).narrowed(Estimate(30, 40)) == Estimate.exactly(30)
    assert Estimate(30, 40).narrowed(Estimate(10, 20)) == Estimate.exactly(20)


@given(estimates, estimates)
def test_sums_and_differences_cover_every_truth(first, second):
    for first_j in (first.at_least_j, first.at_most_j):
        for second_j in (second.at_least_j, second.at_most_j):
            assert holds(first + second, first_j + second_j)
            assert holds(first - second, first_j - second_j)


@pytest.mark.parametrize("has_counter", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_what_a_charger_sent(seed, has_counter):
    dice = random.Random(seed)
    charger = ChargerPlant(10.0, watchdog_s=2.0, coupling=dice.uniform(0.2, 1), enabled=True)
    meter, now_s, lost_j = Meter(0.0 if has_counter else None, 0.0, 0.0, rated_w=10.0), 0.0, 0.0
    for _ in range(100):
        event = dice.choice(["sound"] * 5 + ["silent", "frozen", "crash", "counter restarts"])
        gap_s = dice.uniform(1.6, 12) if event in ("silent", "crash") else 0.5
        charger.advance(gap_s)
        now_s += gap_s
        if event == "crash":
            meter = meter.restarted(12.0, 10.0)
        elif event == "counter restarts" and (meter.counter_j or 0.0) > 30:
            lost_j = charger.energy_j
        assert holds(meter.sent(now_s), charger.energy_j)
        counter_j = charger.energy_j - lost_j if has_counter else None
        reading = ChargerReading(charger.enabled, charger.power_w, counter_j)
        if event == "frozen":
            reading = ChargerReading(False, 0.0, meter.counter_j)
        meter = meter.updated(reading, False, now_s)
        assert holds(meter.sent(), charger.energy_j)
        charger.switch(True)
    assert meter.sent().at_least_j > (0.7 if has_counter else 0.2) * charger.energy_j


def test_a_counter_that_may_lag_only_limits_what_a_frozen_power_reading_claims():
    meter = Meter(100.0, 0.0, 0.0, rated_w=10.0, output="on", power_w=10.0, may_lag=True)
    for counter_j, credited_j in ((104.0, 4.0), (120.0, 10.0)):
        sent = meter.updated(ChargerReading(True, 10.0, counter_j), False, 1.0).sent()
        assert sent == Estimate.exactly(credited_j)


@pytest.mark.parametrize("monitor", [honest, unsynchronised, set_for_a_larger_battery])
@given(st.tuples(*[st.integers(1, 10_000)] * 3).map(sorted).filter(lambda j: j[0] < j[2]))
def test_what_a_berth_put_back(monitor, levels_j):
    arrival, present, wanted = (
        Level(energy_j, monitor(battery.soc), battery.voltage_v)
        for energy_j in levels_j
        for battery in [BatteryPlant(10_000, energy_j)]
    )
    reading = BatteryReading(present.voltage_v, 0.0, present.soc)
    gain = Refill(0.0, arrival, wanted).gain(reading, None, 10_000)
    assert holds(gain, present.energy_j - arrival.energy_j)
    missing_j = wanted.energy_j - present.energy_j
    assert gain.at_least_j >= present.energy_j - arrival.energy_j - missing_j - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_what_the_battery_holds(seed):
    """The slack is for what the vehicle has spent since its last step."""
    dice = random.Random(seed)
    vehicle = OneVehicle(fleet={"capacity_j": 2000}, has_counter=seed % 2)
    mv, run, battery, doubts_j = vehicle.mv, vehicle.run, vehicle.body.battery, []
    for order_id in (1, 2, 3):
        vehicle.send(vehicle.make_order(order_id))
        end_s = run.now_s + 160
        while run.now_s < end_s:
            run.run_for(dice.uniform(1, 8))
            content = mv.controller.health.gauge.content
            assert content.at_least_j <= battery.energy_j + 20
            # A berth may have added to it since the last reading.
            assert battery.energy_j <= content.at_most_j + 20 or run.is_home("mv1")
            doubts_j.append(content.doubt_j)
            event = dice.choice(["none"] * 12 + ["monitor", "monitor", "crash", "berth"])
            if event == "monitor":
                mv.monitor = dice.choice([ResetToFull(), unsynchronised])
            elif event == "berth":
                run.watchers = [] if run.watchers else [DeadBerth(battery)]
            elif event == "crash":
                mv.kill()
                run.run_for(dice.uniform(0, 5))
                mv.start()
    assert run.true_sent_j() > 300 and min(doubts_j) < 20
