"""`wrsn base`: the processes of base.launch.py."""

from wrsn_controller.cli.launchers import launcher
from wrsn_controller.launching.lineups import base_lineup
from wrsn_controller.launching.options import BaseOptions

command = launcher(
    BaseOptions,
    base_lineup,
    "Run the base station. Given an earlier run's folder, it carries that run on.",
)
