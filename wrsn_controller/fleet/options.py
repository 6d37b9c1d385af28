"""A released import path."""

from wrsn_controller.launching.options import BaseOptions, FleetOptions, VehicleOptions

__all__ = ["BaseOptions", "FleetOptions", "VehicleOptions"]
