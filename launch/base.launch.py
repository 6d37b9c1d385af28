"""The base station alone: the planner and the live page."""

from launch import LaunchDescription

from wrsn_controller.launching.description import describe
from wrsn_controller.launching.lineups import base_lineup
from wrsn_controller.launching.options import BaseOptions


def generate_launch_description() -> LaunchDescription:
    return describe(BaseOptions, base_lineup)
