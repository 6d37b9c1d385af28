"""A small node is never offered more than its stop allows."""

import pytest

from support.one_vehicle import OneVehicle, revised
from wrsn_common.order_versions import in_version

LIMIT_W, SEND_J = 0.8, 16.0
CHARGED = ("charged", "")


def mixed_trip(points=((20, 0), (20, 20)), **options):
    """The first node takes a twelfth of the rated power, and the second all of it."""
    vehicle = OneVehicle(list(points), charge_s=SEND_J / 10, **options)
    order = vehicle.make_order()
    small = order.stops[0].model_copy(update={"max_power_w": LIMIT_W, "start_share": LIMIT_W / 10})
    vehicle.order = order.model_copy(update={"stops": (small, *order.stops[1:])})
    vehicle.offers_w, charger = {"s1": set(), "s2": set()}, vehicle.body.charger

    def watch():
        if charger.enabled:
            vehicle.offers_w["s1" if vehicle.body.y_m < 10 else "s2"].add(charger.offered_w)

    vehicle.run.watchers.append(watch)
    return vehicle


def start(vehicle):
    return vehicle.send(vehicle.order)


@pytest.mark.parametrize("has_counter", [True, False])
def test_each_stop_gets_its_own_power_and_a_low_one_is_not_taken_for_a_fault(has_counter):
    vehicle = start(mixed_trip(has_counter=has_counter))
    assert vehicle.finish() == [CHARGED, CHARGED]
    assert vehicle.offers_w == {"s1": {LIMIT_W}, "s2": {10.0}}
    small = vehicle.mv.state.results[0]
    assert small.sent_j == pytest.approx(SEND_J, abs=0.01)
    assert small.end_s - small.start_s == pytest.approx(SEND_J / LIMIT_W, abs=0.6)


def test_the_limit_holds_during_the_search_for_the_coil():
    truth = OneVehicle([(20.6, 0.1), (20, 20)]).scenario
    vehicle = start(mixed_trip(truth=truth))
    assert vehicle.finish() == [CHARGED, CHARGED]
    assert "s1" in vehicle.mv.controller.logbook.state.coils
    assert vehicle.offers_w["s1"] == {LIMIT_W}


def test_after_a_power_cut_in_mid_charge_the_limit_is_set_again_and_bounds_the_doubt():
    vehicle = start(mixed_trip(has_counter=False))
    vehicle.run.run_until(lambda: vehicle.run.true_sent_j() > SEND_J / 2)
    vehicle.body.charger.enabled, vehicle.body.charger.setpoint_w = False, None
    vehicle.mv.start()
    assert 0 < vehicle.mv.controller.logbook.state.sent().doubt_j <= 12 * LIMIT_W + 1e-9
    assert vehicle.finish() == [CHARGED, CHARGED] and vehicle.offers_w["s1"] == {LIMIT_W}


def test_a_small_cell_is_full_when_it_tapers_below_a_tenth_of_its_own_power():
    vehicle = mixed_trip()
    charger = vehicle.body.charger

    def taper():
        left = min((12.0 - charger.energy_j) / 8.0, 1.0)
        charger.rated_power_w = LIMIT_W * left if vehicle.body.y_m < 10 else 10.0

    vehicle.run.watchers.append(taper)
    assert start(vehicle).finish() == [("charged", "full"), CHARGED]
    assert vehicle.mv.state.results[0].sent_j == pytest.approx(12.0 - 0.8, abs=0.2)


def test_a_charger_that_cannot_go_so_low_stays_off_there_and_serves_the_next_node():
    vehicle = mixed_trip()
    vehicle.mv.min_power_w = 2.0
    start(vehicle).run.run_until(lambda: vehicle.mv.state.results)
    assert vehicle.mv.controller.power_warning.startswith("power_limit: ")
    assert vehicle.finish() == [("failed", "power_limit"), CHARGED]
    assert vehicle.offers_w == {"s1": set(), "s2": {10.0}}


def test_a_charger_that_ignores_its_setpoint_is_switched_off_at_the_next_reading():
    vehicle = mixed_trip()
    vehicle.run.watchers.append(lambda: setattr(vehicle.body.charger, "setpoint_w", None))
    assert start(vehicle).finish() == [("failed", "power_limit"), CHARGED]
    assert vehicle.run.true_sent_j() - SEND_J <= 10 * 0.6


def test_a_limit_that_comes_with_an_upgrade_of_the_base_holds_at_once_and_stays():
    vehicle = mixed_trip()
    order = vehicle.order
    vehicle.send(in_version(order, 2)).run.run_until(lambda: vehicle.body.charger.enabled)
    vehicle.send(order).send(in_version(revised(order, 1), 2)).run.run_for(1)
    assert vehicle.mv.state.update == 1 and vehicle.body.charger.power_w == LIMIT_W
