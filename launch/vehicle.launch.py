"""One vehicle's controller."""

from launch import LaunchDescription

from wrsn_controller.launching.description import describe
from wrsn_controller.launching.lineups import vehicle_lineup
from wrsn_controller.launching.options import VehicleOptions


def generate_launch_description() -> LaunchDescription:
    return describe(VehicleOptions, vehicle_lineup)
