"""A vehicle is home by closing time on its own: no planner takes part here."""

import pytest

from support.one_vehicle import ALL_CHARGED, REAL_DRIVE, OneVehicle
from wrsn_common.order_versions import in_version

CUT_SHORT, SKIPPED = ("failed", "closing_time"), ("skipped", "closing_time")


def closing_at(vehicle, home_by_s):
    return vehicle.send(vehicle.make_order().model_copy(update={"home_by_s": home_by_s}))


def slow_down(vehicle, speed_mps):
    """The drive makes less than the vehicle's file says."""
    command = vehicle.body.command
    vehicle.body.command = lambda wanted_mps, turn: command(min(wanted_mps, speed_mps), turn)


@pytest.mark.parametrize("fleet", [{}, REAL_DRIVE])
@pytest.mark.parametrize("true_mps", [8, 3])
@pytest.mark.parametrize("home_by_s", [80, 130, 200])
def test_it_works_for_as_long_as_it_can_and_is_home_in_time(fleet, true_mps, home_by_s):
    vehicle = OneVehicle(fleet=fleet, charge_s=60)
    slow_down(vehicle, true_mps)
    results = closing_at(vehicle, home_by_s).finish()
    assert results[0] in (CUT_SHORT, ALL_CHARGED[0]) and results[-1][1] == "closing_time"
    assert home_by_s - 30 < vehicle.mv.state.returned_s <= home_by_s
    sent_j = sum(result.sent_j for result in vehicle.mv.state.results)
    assert sent_j == pytest.approx(vehicle.run.true_sent_j()) and sent_j > 0


def test_a_trip_that_just_fits_is_done_whole():
    free = OneVehicle(fleet=REAL_DRIVE).send()
    free.finish()
    vehicle = closing_at(OneVehicle(fleet=REAL_DRIVE), free.mv.state.returned_s + 10)
    assert vehicle.finish() == ALL_CHARGED


def test_a_far_stop_is_skipped_for_a_near_one_after_it():
    vehicle = closing_at(OneVehicle([(800, 0), (20, 0)]), 60)
    assert vehicle.finish() == [SKIPPED, ALL_CHARGED[0]]


def test_it_does_not_set_out_when_nothing_fits():
    vehicle = closing_at(OneVehicle(), 10)
    assert vehicle.stays_put() and vehicle.mv.state.ready
    assert [(r.outcome, r.reason) for r in vehicle.mv.state.results] == [SKIPPED] * 4


def test_it_turns_back_on_the_way_when_the_ground_is_slow():
    vehicle = OneVehicle([(800, 0)])
    slow_down(vehicle, 2)
    assert closing_at(vehicle, 400).finish() == [SKIPPED]
    assert vehicle.mv.state.returned_s < 60


def test_the_pace_outlives_a_restart():
    vehicle = OneVehicle([(200, 0)], charge_s=500)
    slow_down(vehicle, 2)
    closing_at(vehicle, 300).run.run_until(lambda: vehicle.run.true_sent_j() > 0)
    vehicle.mv.start()
    assert vehicle.finish() == [CUT_SHORT] and 290 < vehicle.mv.state.returned_s <= 300


def test_closing_time_may_come_with_an_upgrade_and_move_with_an_update():
    vehicle = OneVehicle(charge_s=60)
    order = vehicle.make_order().model_copy(update={"home_by_s": 500.0})
    assert [vehicle.send(in_version(order, v)).mv.state.refusal for v in (1, 2, 1)] == [None] * 3
    vehicle.send(order.model_copy(update={"update": 1, "home_by_s": 50.0}))
    assert vehicle.finish() == [CUT_SHORT, *[SKIPPED] * 3] and vehicle.mv.state.returned_s <= 50
