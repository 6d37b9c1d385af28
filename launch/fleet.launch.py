"""The whole fleet, on simulated hardware."""

from launch import LaunchDescription

from wrsn_controller.fleet.launching import describe
from wrsn_controller.fleet.lineups import fleet_lineup
from wrsn_controller.fleet.options import FleetOptions


def generate_launch_description() -> LaunchDescription:
    return describe(FleetOptions, fleet_lineup)
