"""`wrsn vehicle`: the processes of vehicle.launch.py."""

from wrsn_controller.cli.launchers import launcher
from wrsn_controller.fleet.lineups import vehicle_lineup
from wrsn_controller.fleet.options import VehicleOptions

command = launcher(VehicleOptions, vehicle_lineup, "Run one vehicle's controller.")
