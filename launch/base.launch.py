"""The base station alone: the planner and the live page."""

from launch import LaunchDescription

from wrsn_controller.fleet.launching import describe
from wrsn_controller.fleet.lineups import base_lineup
from wrsn_controller.fleet.options import BaseOptions


def generate_launch_description() -> LaunchDescription:
    return describe(BaseOptions, base_lineup)
