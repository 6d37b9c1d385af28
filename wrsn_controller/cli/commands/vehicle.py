"""`wrsn vehicle`: the processes of vehicle.launch.py."""

from wrsn_controller.cli.launchers import launcher
from wrsn_controller.launching.lineups import vehicle_lineup
from wrsn_controller.launching.options import VehicleOptions

command = launcher(VehicleOptions, vehicle_lineup, "Run one vehicle's controller.")
