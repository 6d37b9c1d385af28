"""Nodes that no vehicle can serve, and vehicles that can serve no node."""

import math

import numpy as np

from wrsn_common.records import Point
from wrsn_common.vehicle import NO_SLOPE_LIMIT_DEG
from wrsn_planner.inputs.maps.hill_checks import bad_ground
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.model.fleet import FIGURES
from wrsn_planner.model.reach import Reach, VehicleReach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

_VEHICLES_EXPLAINED = 3


def unreachable(scenario: Scenario) -> dict[int, str]:
    """Index in the field -> why no vehicle can charge that node and come home."""
    reach = Reach(scenario)
    models: dict[tuple[object, ...], list[VehicleReach]] = {}
    for kind in reach.kinds:
        models.setdefault(tuple(getattr(kind.vehicle, key) for key in FIGURES), []).append(kind)

    def cause(row: int) -> str:
        """Of equal vehicles, only the nearest is worth explaining."""
        if math.isinf(reach.home_m[row]):
            limits_deg = [each.slope_limit_deg for each in scenario.vehicles.values()]
            berths_m = [each.berth_m for each in scenario.vehicles.values()]
            return _why_too_steep(scenario, row, berths_m, max(limits_deg)) or _why_no_path(
                scenario, row
            )
        nearest = [min(equal, key=lambda kind: kind.home_m[row]) for equal in models.values()]
        nearest.sort(key=lambda kind: kind.home_m[row])
        causes = [_why_not(scenario, kind, row) for kind in nearest]
        return listed(causes, _VEHICLES_EXPLAINED, "; ")

    lost = np.flatnonzero(~reach.chargeable(scenario.field.power_w))
    return {row: cause(row) for row in lost.tolist()}


def useless_vehicles(scenario: Scenario) -> dict[str, str]:
    """Name -> why it cannot charge even its nearest node. Empty if no vehicle can charge any."""
    field, useless = scenario.field, {}
    for name, kind in Reach(scenario).of.items():
        if not kind.gives_j(field.power_w).any():
            row = int(kind.home_m.argmin())
            cause = _why_not(scenario, kind, row, name)
            useless[name] = f"the nearest is {field.ids[row]!r}, but {cause}"
    return useless if len(useless) < len(scenario.vehicles) else {}


def _why_too_steep(
    scenario: Scenario, row: int, berths_m: list[Point], most_deg: float
) -> str | None:
    """None unless the map alone would leave a way."""
    if not scenario.relief or all(math.isinf(scenario.distances_m(at_m)[row]) for at_m in berths_m):
        return None
    if where := bad_ground(scenario, scenario.field.position(scenario.field.ids[row]), most_deg):
        return f"it is {where}"
    steep = f"too steep (over {most_deg:g} degrees) or " if most_deg < NO_SLOPE_LIMIT_DEG else ""
    return f"every way to it crosses ground that is {steep}without a height"


def _why_no_path(scenario: Scenario, row: int) -> str:
    terrain, at_m = scenario.terrain, scenario.field.position(scenario.field.ids[row])
    if isinstance(terrain, ZonedGround) and terrain.is_outside(at_m):
        return "it is outside the boundary"
    if not isinstance(terrain, TrackedGround):
        return "it is inside a keep-out zone, or zones and their clearance shut it in"
    if len(terrain.spurs_m(np.array([at_m]))):
        return "the tracks beside it do not lead to any vehicle's berth"
    where = terrain.beyond_reach(at_m)
    return f"it is {where or 'inside a keep-out zone, or behind one from the tracks'}"


def _why_not(scenario: Scenario, kind: VehicleReach, row: int, name: str | None = None) -> str:
    vehicle, home_m, name = kind.vehicle, kind.home_m[row], name or kind.vehicle.name
    who, berth = (name, f"{name}'s berth") if scenario.fleet.berths else ("a vehicle", "the base")
    if math.isinf(home_m):
        steep = _why_too_steep(scenario, row, [vehicle.berth_m], vehicle.slope_limit_deg)
        return f"for {who}, {steep}" if steep else f"no path leads to it from {berth}"
    if kind.travel_j[row] >= vehicle.budget_j:
        climbs = " with the climbs" if kind.effort_m[row] > home_m else ""
        return (
            f"it is {home_m:,.0f} m from {berth}: there and back takes {kind.travel_j[row]:,.0f} J"
            f"{climbs}, and {who} may spend {vehicle.budget_j:,.0f} J"
        )
    if scenario.hours and kind.longest_charge_s[row] <= 0:
        return (
            f"it is {home_m:,.0f} m from {berth}: there and back takes"
            f" {2 * kind.drive_s[row] / 3600:.3g} h, and a working day has"
            f" {scenario.hours.shift_s / 3600:.3g} h"
        )
    limit = ", its max_charge_w" if kind.send_w[row] < vehicle.charge_power_w else ""
    return (
        f"it drains {scenario.field.power_w[row]:g} W, and {who}'s charger gives it only"
        f" {vehicle.efficiency * kind.send_w[row]:g} W{limit}"
    )
