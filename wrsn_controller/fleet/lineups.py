"""A released import path."""

from wrsn_controller.launching.lineups import base_lineup, fleet_lineup, vehicle_lineup

__all__ = ["base_lineup", "fleet_lineup", "vehicle_lineup"]
