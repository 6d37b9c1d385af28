"""The whole fleet, on simulated hardware."""

from launch import LaunchDescription

from wrsn_controller.launching.description import describe
from wrsn_controller.launching.lineups import fleet_lineup
from wrsn_controller.launching.options import FleetOptions


def generate_launch_description() -> LaunchDescription:
    return describe(FleetOptions, fleet_lineup)
