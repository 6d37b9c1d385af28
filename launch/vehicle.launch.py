"""One vehicle's controller."""

from launch import LaunchDescription

from wrsn_controller.fleet.launching import describe
from wrsn_controller.fleet.lineups import vehicle_lineup
from wrsn_controller.fleet.options import VehicleOptions


def generate_launch_description() -> LaunchDescription:
    return describe(VehicleOptions, vehicle_lineup)
