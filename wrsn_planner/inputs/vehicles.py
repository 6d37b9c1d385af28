"""From a scenario's `fleet` section and the --vehicles option to a fleet."""

import math
from itertools import combinations
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import FleetSection
from wrsn_planner.inputs.table.frame import Frame, place_point
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import FIGURES, MAX_VEHICLES, Fleet, Vehicle

PARKING_ROOM_M = 1.0
"""Beyond the separation, for the steering errors of two vehicles that park side by side."""


def read_fleet(
    path: Path, section: FleetSection, count: int | None, frame: Frame, remarks: Remarks
) -> Fleet:
    """`count` is None for `auto`. A vehicle's own figure wins over the fleet's."""
    if not section.listed:
        spacing = section.model_dump(include={"berth_spacing_m", "separation_m"})
        return Fleet(**section.stated, **spacing, **({"vehicles": count} if count else {}))
    if count and count > len(section.listed):
        raise InputError(
            f"--vehicles: {path} lists only {len(section.listed):,}; add the others to"
            " fleet.vehicles, with their berths"
        )
    vehicles = []
    for each in section.listed:
        berth_m = place_point(path, f"fleet.vehicles: the berth of {each.name}", each.berth, frame)
        own = section.stated | each.stated
        if each.berth.yaw_rad is not None:
            own |= {"berth_yaw_rad": each.berth.yaw_rad, "staging_m": each.berth.staging_m}
        vehicles.append(Vehicle(name=each.name, berth_m=berth_m, **own))
    least_m = section.separation_m + PARKING_ROOM_M
    for one, other in combinations(vehicles if section.separation_m else (), 2):
        if (apart_m := math.dist(one.berth_m, other.berth_m)) < least_m - 1e-6:
            raise InputError(
                f"{path}: fleet.vehicles: the berths of {one.name} and {other.name} are"
                f" {apart_m:.2f} m apart, and this separation_m needs {least_m:g} m"
            )
    _warn_of_defaults(path, vehicles, remarks)
    fleet = Fleet.of(vehicles, section.separation_m)
    return fleet.model_copy(update={"vehicles": count or len(vehicles)})


def _warn_of_defaults(path: Path, vehicles: list[Vehicle], remarks: Remarks) -> None:
    """A figure that only some vehicles state was probably forgotten for the others."""
    stated = {key for vehicle in vehicles for key in vehicle.model_fields_set if key in FIGURES}
    for vehicle in vehicles:
        lacking = sorted(stated - vehicle.model_fields_set)
        if taken := [f"{key}: {value:g}" for key in lacking if (value := getattr(vehicle, key))]:
            remarks.warn(
                path,
                f"fleet.vehicles: {vehicle.name} lacks figures that other vehicles state, so it"
                f" gets the paper's ({', '.join(taken)}); state them for it or for the fleet",
            )


def possible_names(fleet: Fleet, is_auto: bool) -> tuple[str, ...]:
    return Fleet(vehicles=MAX_VEHICLES).names if is_auto and not fleet.berths else fleet.names


def with_faults_assigned(
    path: Path, conditions: Conditions, fleet: Fleet, is_auto: bool
) -> Conditions:
    """A fault that names no vehicle is the first one's."""
    names = possible_names(fleet, is_auto)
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
