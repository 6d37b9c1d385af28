"""From a scenario's `fleet` section and the --vehicles option to a fleet."""

import math
from itertools import combinations
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.settings import FleetSection, ListedVehicle
from wrsn_planner.inputs.table.frame import Frame, place_point
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import MAX_VEHICLES, Berth, Fleet

PARKING_ROOM_M = 1.0
"""Beyond the separation, for the steering errors of two vehicles that park side by side."""


def read_fleet(path: Path, section: FleetSection, count: int | None, frame: Frame) -> Fleet:
    """`count` is None for `auto`."""
    figures = section.model_dump(exclude={"vehicles"})
    if not section.listed:
        return Fleet(**figures, **({"vehicles": count} if count else {}))
    if count and count > len(section.listed):
        raise InputError(
            f"--vehicles: {path} lists only {len(section.listed):,}; add the others to"
            " fleet.vehicles, with their berths"
        )
    berths = tuple(_berth(path, vehicle, frame) for vehicle in section.listed)
    least_m = section.separation_m + PARKING_ROOM_M
    for one, other in combinations(berths if section.separation_m else (), 2):
        if (apart_m := math.dist(one.at_m, other.at_m)) < least_m - 1e-6:
            raise InputError(
                f"{path}: fleet.vehicles: the berths of {one.vehicle} and {other.vehicle} are"
                f" {apart_m:.2f} m apart, and this separation_m needs {least_m:g} m"
            )
    return Fleet(**figures, vehicles=count or len(berths), berths=berths)


def with_faults_assigned(
    path: Path, conditions: Conditions, fleet: Fleet, is_auto: bool
) -> Conditions:
    """A fault that names no vehicle is the first one's."""
    names = Fleet(vehicles=MAX_VEHICLES).names if is_auto and not fleet.berths else fleet.names
    faults = tuple(
        each
        if "vehicle" in each.model_fields_set
        else each.model_copy(update={"vehicle": names[0]})
        for each in conditions.faults
    )
    for number, fault in enumerate(faults):
        if fault.vehicle not in names:
            numbered = f"mv1 to {names[-1]}" if names[1:] else "mv1 alone"
            raise InputError(
                f"{path}: simulation.faults[{number}].vehicle: {quoted(fault.vehicle)} is not in"
                f" the fleet, which is {listed(names) if fleet.berths else numbered}"
            )
    return conditions.model_copy(update={"faults": faults}) if faults else conditions


def _berth(path: Path, vehicle: ListedVehicle, frame: Frame) -> Berth:
    key = f"fleet.vehicles: the berth of {vehicle.name}"
    return Berth(vehicle=vehicle.name, at_m=place_point(path, key, vehicle.berth, frame))
