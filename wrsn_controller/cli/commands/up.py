"""`wrsn up`: the processes of fleet.launch.py."""

from wrsn_controller.cli.launchers import launcher
from wrsn_controller.launching.lineups import fleet_lineup
from wrsn_controller.launching.options import FleetOptions

command = launcher(
    FleetOptions, fleet_lineup, "Run the whole fleet over ROS 2, on simulated hardware."
)
