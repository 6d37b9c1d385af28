"""A cell that fills takes less and less. That is neither bad coupling nor a weak charger."""

import math
import random

import pytest

from support.one_vehicle import POINTS, OneVehicle, revised
from wrsn_common.order_versions import in_version
from wrsn_controller.mission.coupling.power_watch import TRIAL_S, PowerWatch


def at_a_cell(room_j, taper_j, send_j, version=2, start_share=1.0):
    """Full after `room_j`. Over the last `taper_j`, power falls in step with the room left."""
    vehicle = OneVehicle(POINTS[:1], {"capacity_j": 1e5}, charge_s=send_j / 10)
    charger = vehicle.body.charger

    def taper():
        charger.rated_power_w = 10 * min((room_j - charger.energy_j) / taper_j, 1.0)

    vehicle.run.watchers.append(taper)
    order = revised(vehicle.make_order(), 0, start_share=start_share)
    return vehicle.send(in_version(order, version))


def dockings(vehicle):
    return len(vehicle.run.world.trip_log(0).trips[0].stops)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("taper_j", [25, 300])
def test_a_node_that_tapers_to_a_tenth_is_full(version, taper_j):
    vehicle = at_a_cell(400, taper_j, send_j=1000, version=version)
    assert vehicle.finish() == [("charged", "full")] and dockings(vehicle) == 1
    assert 400 - 0.1 * taper_j < vehicle.mv.state.results[0].sent_j < 400 - 0.05 * taper_j
    assert vehicle.mv.controller.power_warning is None


@pytest.mark.parametrize(("version", "start_share"), [(1, 1.0), (2, 0.15)])
@pytest.mark.parametrize(("share", "reason"), [(0.6, ""), (0.2, ""), (0.13, "full")])
def test_a_node_that_takes_little_from_the_start_is_charged(version, start_share, share, reason):
    vehicle = at_a_cell(share * 5000, 5000, 200, version, start_share)
    assert vehicle.finish() == [("charged", reason)] and dockings(vehicle) == 1
    assert vehicle.mv.controller.power_warning is None


@pytest.mark.parametrize(("version", "start_share", "spots"), [(1, 1.0, 1), (2, 0.05, 4)])
def test_a_node_that_is_full_already_says_so(version, start_share, spots):
    vehicle = at_a_cell(300, 5000, 200, version, start_share)
    assert vehicle.finish() == [("charged", "full")] and dockings(vehicle) == spots


def test_the_edge_of_a_coil_is_no_full_cell_whatever_the_order_allows():
    vehicle = OneVehicle([(20, 0)])
    body = vehicle.body

    def couple():
        body.charger.rated_power_w = 10.0 if body.y_m > 0.1 else 0.5 + body.x_m - 20

    vehicle.run.watchers.append(couple)
    vehicle.send(revised(vehicle.make_order(), 0, start_share=0.03))
    assert vehicle.finish() == [("charged", "")]


def test_an_order_that_was_wrong_about_the_cell_costs_one_visit():
    vehicle = at_a_cell(750, 5000, send_j=100)
    assert vehicle.finish() == [("failed", "bad_coupling")]
    assert vehicle.send(vehicle.make_order(order_id=2)).finish() == [("charged", "")]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("left_w", [0.0, 0.5, 2.0])
def test_a_sudden_loss_is_a_failure_however_little_is_left(version, left_w):
    vehicle = OneVehicle(POINTS[:1], charge_s=100)
    vehicle.send(in_version(vehicle.make_order(), version))
    vehicle.run.run_until(lambda: vehicle.run.true_sent_j() > 100)
    vehicle.body.charger.rated_power_w = left_w
    assert vehicle.finish() == [("failed", "bad_coupling")]


@pytest.mark.parametrize("power_w", [0.1, 0.5, 2.0])
def test_little_power_that_does_not_fall_is_no_full_cell(power_w):
    vehicle = OneVehicle(POINTS[:1], charge_s=100)
    vehicle.body.charger.rated_power_w = power_w
    assert vehicle.send(in_version(vehicle.make_order(), 1)).finish() == [
        ("failed", "bad_coupling")
    ]


def test_noise_is_not_taken_for_a_taper():
    for seed in range(200):
        dice, watch = random.Random(seed), PowerWatch(0.5, True, 0.0)
        times_s = [step / 2 for step in range(1, math.ceil(2 * TRIAL_S) + 5)]
        findings = [watch.judge(dice.gauss(0.05, 0.003), time_s, time_s) for time_s in times_s]
        assert "full" not in findings and findings[-1] == "uncoupled"


@pytest.mark.parametrize("has_searched", [False, True])
def test_a_pause_deep_in_the_taper_does_not_fail_the_stop(has_searched):
    vehicle = at_a_cell(400, 300, send_j=1000)
    if has_searched:
        vehicle.run.inject("misalignment", for_s=13)
    vehicle.run.run_until(lambda: vehicle.body.charger.rated_power_w < 2)
    vehicle.ask("pause")
    vehicle.mv.start()
    vehicle.ask("resume")
    assert vehicle.finish() == [("charged", "full")]
