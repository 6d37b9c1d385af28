"""The pilot against drives that do not do as they are told."""

import math

import pytest

from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.motion.pilot import STUCK_S, Pilot
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.hardware import load_hardware
from wrsn_controller.launching.lineups import vehicle_lineup
from wrsn_controller.launching.options import VehicleOptions
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant
from wrsn_controller.sim.vehicle import VehicleBody
from wrsn_planner.inputs.snapshot import load_snapshot

STEP_S = 0.1


@pytest.mark.parametrize("radius_m", [0.0, 3.0], ids=["spinning", "circling"])
def test_moving_without_getting_nearer_is_being_stuck(radius_m):
    pilot = Pilot(VehicleFigures(accel_mps2=2, turn_rate_radps=2), DriveSettings())
    for step in range(round(3 * STUCK_S / STEP_S)):
        time_s = step * STEP_S
        at_m = radius_m * math.sin(time_s), -radius_m * math.cos(time_s)
        pilot.steer(Odometry(time_s, *at_m, time_s, radius_m, 1.0), (50, 0), time_s)
    assert pilot.failure == "stuck"


def test_a_heavy_vehicle_that_is_turned_back_at_speed_is_not_stuck():
    figures = VehicleFigures(accel_mps2=0.3, turn_rate_radps=0.2)
    body = VehicleBody(0, 0, BatteryPlant(), ChargerPlant(), speed_mps=8)
    pilot, time_s = Pilot(figures, DriveSettings()), 0.0
    while velocity := pilot.steer(
        Odometry(time_s, *body.at_m, body.yaw_rad, body.speed_mps, body.turn_radps),
        (-20, 0),
        time_s,
    ):
        assert not pilot.failure and time_s < 300
        body.command(velocity.speed_mps, velocity.turn_radps)
        body.move(STEP_S, figures)
        time_s += STEP_S
    assert math.dist(body.at_m, (-20, 0)) <= 0.1


def test_a_mock_vehicle_on_the_real_clock_has_inertia(tmp_path):
    lineup = vehicle_lineup(VehicleOptions(hardware="mock", state_dir=tmp_path, insecure=True))
    told = load_hardware(lineup.folder / "live" / "mv1.yaml").vehicle
    true = load_snapshot(lineup.folder / "scenario.yaml").fleet
    assert told.accel_mps2 == true.accel_mps2 is not None
    assert told.turn_rate_radps == true.turn_rate_radps is not None
