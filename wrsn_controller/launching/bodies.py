"""Fits a scenario to vehicles that really drive: they have inertia, and take up room."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_controller.drive.traffic.detours import HOP_M
from wrsn_controller.drive.traffic.right_of_way import CROSS_TRACK_ERROR_M, REFUGE_M
from wrsn_controller.sim.gazebo.rover import MAX_ACCEL_MPS2, RADIUS_M
from wrsn_planner.model.fleet import Vehicle, least_berth_spacing_m
from wrsn_planner.model.scenario import Scenario

GAZEBO_ACCEL_MPS2, GAZEBO_TURN_RATE_RADPS, GAZEBO_SEPARATION_M = 2.0, 1.5, 1.0
MOCK_LIMITS = {"accel_mps2": 4.0, "turn_rate_radps": 3.0}
EXTRA_BERTH_SPACINGS_M = range(20)

_log = logging.getLogger(__name__)


def crowded_berth(scenario: Scenario) -> str | None:
    """What is wrong with the berths, if anything. A parked vehicle never moves aside."""
    fleet = scenario.fleet
    is_shared = bool(fleet.separation_m) and fleet.vehicles > 1
    passing_m = is_shared * (fleet.separation_m + 2 * CROSS_TRACK_ERROR_M + REFUGE_M)
    key = "fleet.vehicles" if fleet.berths else "fleet.berth_spacing_m"
    for name, vehicle in scenario.vehicles.items():
        if not (room_m := max(passing_m, vehicle.dock.staging_m + HOP_M if vehicle.dock else 0.0)):
            continue
        # A listed berth need not lead to the base, and was checked when it was read.
        to_base_m = scenario.terrain.distances_m(scenario.base_m, np.array([vehicle.berth_m]))
        if not fleet.berths and np.isinf(to_base_m[0]):
            return f"{key}: keep-out zones shut off the berth of {name}"
        apart_m = np.hypot(*(scenario.field.xy_m - vehicle.berth_m).T)
        if apart_m.min() < room_m:
            node = scenario.field.ids[apart_m.argmin()]
            return (
                f"{key}: node {node!r} is {apart_m.min():.1f} m from the berth of {name}, and"
                f" vehicles need {room_m:g} m to reach it; move the berths or the base"
            )
    return None


def with_inertia(scenario: Scenario) -> Scenario:
    """For a mock drive. Without inertia it is steered by exact timing, which needs lockstep."""
    return _with_figures(
        scenario, lambda each: {key: getattr(each, key) or v for key, v in MOCK_LIMITS.items()}
    )


def with_physical_limits(scenario: Scenario, path: Path) -> Scenario:
    """For Gazebo. Limits that the scenario leaves out get values, which the planner sees too."""
    _check_figures(scenario, path)
    built = _with_room(_with_figures(scenario, _gazebo_limits), path)
    pairs: list[tuple[str, Record, Record]] = [("the fleet", scenario.fleet, built.fleet)]
    if scenario.fleet.berths:
        pairs = [(name, old, built.vehicles[name]) for name, old in scenario.vehicles.items()]
        if not scenario.fleet.separation_m:
            _log.warning("note: %s: in Gazebo separation_m is %g", path, GAZEBO_SEPARATION_M)
    for who, old, new in pairs:
        if taken := [f"{key}: {value:g}" for key, value in new if value != getattr(old, key)]:
            _log.warning("note: %s: in Gazebo %s has %s", path, who, ", ".join(taken))
    return built


def _with_figures(scenario: Scenario, changes: Callable[[Vehicle], dict[str, float]]) -> Scenario:
    vehicles = list(scenario.vehicles.values())
    if scenario.fleet.berths:
        changed = scenario.with_fleet(each.model_copy(update=changes(each)) for each in vehicles)
        return replace(changed, auto_fleet=scenario.auto_fleet)
    return replace(scenario, fleet=scenario.fleet.model_copy(update=changes(vehicles[0])))


def _gazebo_limits(vehicle: Vehicle) -> dict[str, float]:
    """Its drive has one acceleration for driving and turning, and a turn must stop in a second."""
    accel_mps2 = vehicle.accel_mps2 or GAZEBO_ACCEL_MPS2
    turn_rate_radps = min(vehicle.turn_rate_radps or GAZEBO_TURN_RATE_RADPS, accel_mps2)
    return {"accel_mps2": accel_mps2, "turn_rate_radps": turn_rate_radps}


def _with_room(scenario: Scenario, path: Path) -> Scenario:
    """With a separation, and with the ring of berths widened until it leaves every node free."""
    fleet = scenario.fleet
    separation_m = fleet.separation_m or GAZEBO_SEPARATION_M
    least_m = least_berth_spacing_m(separation_m)
    for one, other in combinations(fleet.berths or (), 2):
        if math.dist(one.at_m, other.at_m) < least_m:
            raise InputError(
                f"{path}: fleet.vehicles: in Gazebo the berths of {one.vehicle} and"
                f" {other.vehicle} must be {least_m:g} m apart"
            )
    spacings_m = [fleet.berth_spacing_m]
    if not fleet.berths and fleet.berth_spacing_m < least_m:
        spacings_m = [least_m + more_m for more_m in EXTRA_BERTH_SPACINGS_M]
    for spacing_m in spacings_m:
        room = {"separation_m": separation_m, "berth_spacing_m": spacing_m}
        built = replace(scenario, fleet=fleet.model_copy(update=room))
        if (problem := crowded_berth(built)) is None:
            return built
    raise InputError(f"{path}: {problem}")


def _check_figures(scenario: Scenario, path: Path) -> None:
    if 0 < scenario.fleet.separation_m < 2 * RADIUS_M:
        raise InputError(
            f"{path}: fleet.separation_m: Gazebo's vehicles need at least {2 * RADIUS_M:g} m"
        )
    for name, vehicle in scenario.vehicles.items():
        if (vehicle.accel_mps2 or 0.0) > MAX_ACCEL_MPS2:
            key = f"vehicles: the accel_mps2 of {name}" if scenario.fleet.berths else "accel_mps2"
            raise InputError(
                f"{path}: fleet.{key}: Gazebo's wheels grip only up to {MAX_ACCEL_MPS2:g} m/s2"
            )
