"""Completes a scenario for Gazebo, whose vehicles have inertia and take up room."""

import dataclasses
import logging
import math
from itertools import combinations
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.launching.berths import crowded_berth
from wrsn_controller.sim.gazebo.rover import MAX_ACCEL_MPS2, RADIUS_M
from wrsn_planner.model.fleet import Fleet, least_berth_spacing_m
from wrsn_planner.model.scenario import Scenario

DEFAULT_LIMITS = {"accel_mps2": 2.0, "turn_rate_radps": 1.5, "separation_m": 1.0}
EXTRA_BERTH_SPACINGS_M = range(20)

_log = logging.getLogger(__name__)


def with_physical_limits(scenario: Scenario, path: Path) -> Scenario:
    """Limits that the scenario leaves out get default values, which the planner sees too."""
    fleet = scenario.fleet
    _check_figures(fleet, path)
    figures = {name: value for name, value in DEFAULT_LIMITS.items() if not getattr(fleet, name)}
    # Gazebo's drive has one acceleration limit for driving and turning, and a turn has to stop
    # within about a second.
    most_radps = fleet.accel_mps2 or DEFAULT_LIMITS["accel_mps2"]
    if (fleet.turn_rate_radps or DEFAULT_LIMITS["turn_rate_radps"]) > most_radps:
        figures["turn_rate_radps"] = most_radps
    least_m = least_berth_spacing_m(fleet.separation_m or DEFAULT_LIMITS["separation_m"])
    for one, other in combinations(fleet.berths or (), 2):
        if math.dist(one.at_m, other.at_m) < least_m:
            raise InputError(
                f"{path}: fleet.vehicles: in Gazebo the berths of {one.vehicle} and"
                f" {other.vehicle} must be {least_m:g} m apart"
            )
    if fleet.berths or fleet.berth_spacing_m >= least_m:
        choices = [figures]
    else:
        choices = [
            figures | {"berth_spacing_m": least_m + more_m} for more_m in EXTRA_BERTH_SPACINGS_M
        ]
    for changes in choices:
        built = dataclasses.replace(scenario, fleet=Fleet(**fleet.model_dump() | changes))
        if (problem := crowded_berth(built)) is None:
            if changes:
                taken = ", ".join(f"{name}: {value:g}" for name, value in changes.items())
                _log.warning("note: %s: in Gazebo the fleet has %s", path, taken)
            return built
    key = "vehicles" if fleet.berths else "berth_spacing_m"
    raise InputError(f"{path}: fleet.{key}: {problem}")


def _check_figures(fleet: Fleet, path: Path) -> None:
    if 0 < fleet.separation_m < 2 * RADIUS_M:
        raise InputError(
            f"{path}: fleet.separation_m: Gazebo's vehicles need at least {2 * RADIUS_M:g} m"
        )
    if (fleet.accel_mps2 or 0.0) > MAX_ACCEL_MPS2:
        raise InputError(
            f"{path}: fleet.accel_mps2: Gazebo's wheels grip only up to {MAX_ACCEL_MPS2:g} m/s2"
        )
