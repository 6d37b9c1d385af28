"""The mission on a drive whose travel ends at a staging pose, as Nav2's does."""

import math
from dataclasses import replace

import pytest

import in_process_vehicle
from wrsn_controller.drive.cmd_vel import CmdVelDrive

from .one_vehicle import ALL_CHARGED, POINTS, OneVehicle


class StagingDrive(CmdVelDrive):
    def navigate(self, goal, odometry, now_s):
        if goal.kind == "node":
            goal = replace(goal, at_m=(goal.at_m[0] - 2, goal.at_m[1]))
        return super().navigate(goal, odometry, now_s)


@pytest.fixture
def vehicle(monkeypatch):
    monkeypatch.setattr(in_process_vehicle, "CmdVelDrive", StagingDrive)
    return OneVehicle(fleet={"accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 2}).send()


def dock(vehicle):
    mission = vehicle.mv.controller.mission
    vehicle.run.run_until(lambda: mission.machine.state == "approaching")
    assert math.dist(vehicle.body.at_m, POINTS[0]) == pytest.approx(2, abs=0.1)


def test_docking_covers_what_travel_leaves(vehicle):
    dock(vehicle)
    assert vehicle.finish() == ALL_CHARGED
    assert vehicle.run.true_sent_j() == pytest.approx(400, abs=0.1)


def test_a_stop_that_is_withdrawn_while_docking_is_left_for_the_next(vehicle):
    dock(vehicle)
    first, *rest = vehicle.order.stops
    stops = (first.model_copy(update={"withdrawn": True}), *rest)
    vehicle.send(vehicle.order.model_copy(update={"update": 1, "stops": stops}))
    assert vehicle.mv.controller.mission.machine.state == "travelling"
    assert vehicle.finish() == [("skipped", "withdrawn"), *ALL_CHARGED[1:]]


@pytest.mark.parametrize("action", ["pause", "estop"])
def test_an_operator_stops_the_docking(vehicle, action):
    dock(vehicle)
    vehicle.run.run_until(lambda: vehicle.body.speed_mps > 0.3)
    vehicle.ask(action)
    assert vehicle.body.wanted == (0, 0)
    vehicle.run.run_for(2)
    assert vehicle.stays_put() and vehicle.run.true_sent_j() == 0
