"""Whether a fleet's figures and berths suit its hills."""

from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.model.scenario import Scenario

_WITHOUT = {"mass_kg": "its climbs cost nothing", "max_slope_deg": "it is sent up any slope"}


def check_hills(path: Path, scenario: Scenario, remarks: Remarks) -> None:
    vehicles = scenario.vehicles
    if not scenario.relief:
        if any(vehicle.max_slope_deg for vehicle in vehicles.values()):
            remarks.warn(path, "fleet: max_slope_deg does nothing without an 'elevation'")
        return
    for key, effect in _WITHOUT.items():
        if names := [name for name, each in vehicles.items() if not getattr(each, key)]:
            whose = f" for {listed(names)}" if len(names) < len(vehicles) else ""
            remarks.warn(path, f"fleet: no {key} is given{whose}; a vehicle needs one, or {effect}")
    for name, vehicle in vehicles.items():
        try:
            way_m = scenario.terrain_of(name).distances_m(
                vehicle.berth_m, np.array([vehicle.berth_m])
            )
        except InputError as error:
            raise InputError(f"{path}: elevation: {error}") from None
        if np.isinf(way_m[0]):
            where = bad_ground(scenario, vehicle.berth_m, vehicle.slope_limit_deg)
            raise InputError(
                f"{path}: the berth of {name} is {where or 'hemmed in by steep ground'}; give"
                " 'base' or the berth a place on gentler ground"
            )


def bad_ground(scenario: Scenario, at_m: Point, max_slope_deg: float) -> str | None:
    """In words, why a vehicle with this limit cannot stand there."""
    assert scenario.relief is not None
    if not scenario.relief.covers(at_m)[0]:
        return "on ground for which the elevation has no height"
    if (slope_deg := scenario.relief.slopes_deg(at_m)[0]) > max_slope_deg:
        return f"on a slope of {slope_deg:.1f} degrees, too steep for a limit of {max_slope_deg:g}"
    return None
