"""`wrsn base`: the processes of base.launch.py."""

from wrsn_controller.cli.launchers import launcher
from wrsn_controller.fleet.lineups import base_lineup
from wrsn_controller.fleet.options import BaseOptions

command = launcher(
    BaseOptions,
    base_lineup,
    "Run the base station. Given an earlier run's folder, it carries that run on.",
)
