"""Whether vehicles can park at their berths, and where to put a base that was not given."""

import dataclasses
import math
from itertools import compress
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.areas import are_clear, most_held
from wrsn_planner.terrain.zones.terrain import ZonedGround

PASSING_M = 0.6
"""Beyond the separation, for the steering errors that vehicles allow for in passing."""
_NODES_TRIED = 8
_CHOOSE = "; if the map holds more than obstacles, such as roads, choose with 'layer' or 'where'"


def with_parking(
    path: Path, scenario: Scenario, terrain: ZonedGround, settings: Settings, remarks: Remarks
) -> Scenario:
    """The scenario, with an assumed base moved onto open ground if it was not there."""
    try:
        terrain.prepare()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    held, nodes = most_held(terrain.keep_out, scenario.field.xy_m), len(scenario.field)
    is_outline = 2 * held > nodes
    offer = (
        f"one zone holds {held:,} of the {nodes:,} nodes; if that is the field's outline, give it"
        " as 'boundary', not as 'keep_out'"
    )
    fault = _parking_fault(scenario, terrain, settings)
    may_move = not settings.base and not is_outline
    if (
        may_move
        and (fault or not _reached(scenario, scenario.base_m))
        and (spot_m := _open_spot_m(scenario, terrain))
    ):
        ground = "on a track" if isinstance(terrain, TrackedGround) else "on open ground"
        remarks.note(
            path,
            "no base is given, and vehicles could not start from the nodes' centre; it is assumed"
            f" {math.dist(spot_m, scenario.base_m):,.0f} m from there, {ground}",
        )
        scenario = dataclasses.replace(scenario, base_m=spot_m)
        fault = _parking_fault(scenario, terrain, settings)
    if fault:
        advice = f"; {offer}" if is_outline else _CHOOSE if len(terrain.keep_out) > 1 else ""
        raise InputError(f"{path}: {fault}{advice}")
    if is_outline:
        remarks.warn(path, f"keep_out: {offer}")
    if isinstance(terrain, TrackedGround) and (names := _parked_on_tracks(scenario, terrain)):
        remarks.warn(
            path,
            f"fleet: no other vehicle can drive past the berth of {listed(names)}; unless that is"
            f" a dead end, put it over {scenario.fleet.separation_m + PASSING_M:g} m off the track",
        )
    return scenario


def _parked_on_tracks(scenario: Scenario, terrain: TrackedGround) -> list[str]:
    fleet = scenario.fleet
    if not fleet.separation_m or fleet.vehicles == 1:
        return []
    berths_m = np.array([*map(scenario.berth_m, fleet.names)])
    gaps_m = np.hypot(*(terrain.nearest_m(berths_m) - berths_m).T)
    shares_tracks = np.isfinite(terrain.matrix_m(berths_m)).sum(axis=1) > 1
    return list(compress(fleet.names, shares_tracks & (gaps_m <= fleet.separation_m + PASSING_M)))


def _parking_fault(scenario: Scenario, terrain: ZonedGround, settings: Settings) -> str | None:
    """A listed vehicle's berth may be cut off from the base, if it leads to some node."""
    base_m = scenario.base_m
    if where := _obstacle(terrain, base_m, base_m):
        what = "is" if settings.base else "is not given, and the nodes' centre is"
        return f"{settings.base_key} {what} {where}"
    for name in scenario.vehicles:
        berth_m, dock = scenario.berth_m(name), scenario.vehicle(name).dock
        if (
            dock
            and terrain.are_crossed([(berth_m, dock.staging_at_m)])[0]
            and not _obstacle(terrain, berth_m, berth_m)
        ):
            return (
                f"fleet.vehicles: the last {dock.staging_m:g} m into the berth of {name} are not"
                " open ground; yaw_rad is the heading in which it drives in"
            )
        if not (where := _obstacle(terrain, base_m, berth_m)):
            continue
        if not scenario.fleet.berths:
            advice = "move the base or reduce the spacing"
            return f"fleet.berth_spacing_m: the berth of {name} is {where}; {advice}"
        if terrain.is_outside(berth_m) or not _reached(scenario, berth_m):
            return f"fleet.vehicles: the berth of {name} is {where}"
    return None


def _obstacle(terrain: ZonedGround, origin_m: Point, spot_m: Point) -> str | None:
    """Where the spot is, if no vehicle can drive there from the origin."""
    if terrain.is_outside(spot_m):
        return "outside the boundary"
    if math.isfinite(terrain.distances_m(origin_m, np.array([spot_m]))[0]):
        return None
    if isinstance(terrain, TrackedGround) and (where := terrain.beyond_reach(spot_m)):
        return where
    if not are_clear(terrain.keep_out, np.array([spot_m]), 0.0)[0]:
        return "inside a keep-out zone"
    return "cut off by a keep-out zone, the boundary or a gap in the tracks"


def _reached(scenario: Scenario, origin_m: Point) -> int:
    return int(np.isfinite(scenario.terrain.distances_m(origin_m, scenario.field.xy_m)).sum())


def _open_spot_m(scenario: Scenario, terrain: ZonedGround) -> Point | None:
    """Near the base, with room for the berths, and on the ground that joins the most nodes."""
    field, base_m = scenario.field, scenario.base_m
    if isinstance(terrain, TrackedGround):
        ((x_m, y_m),) = terrain.nearest_m(np.array([base_m])).tolist()
        return x_m, y_m
    tried = map(field.position, field.ids[:: math.ceil(len(field) / _NODES_TRIED)])
    inside_m = [node_m for node_m in tried if not terrain.is_outside(node_m)]
    if not inside_m:
        return None
    hub_m = max(inside_m, key=lambda node_m: _reached(scenario, node_m))
    radii_m = np.geomspace(1, np.hypot(*(field.xy_m - base_m).T).max() + 100, 60)
    offsets_m = np.outer(radii_m, np.exp(2j * np.pi * np.arange(24) / 24)).ravel()
    spots_m = np.column_stack((offsets_m.real, offsets_m.imag)) + base_m
    room_m = 2 * terrain.clearance_m + math.dist(base_m, scenario.berth_m(scenario.fleet.names[0]))
    spots_m = spots_m[are_clear(terrain.polygons, spots_m, room_m)]
    joined_m = spots_m[np.isfinite(terrain.distances_m(hub_m, spots_m))].tolist()
    return (joined_m[0][0], joined_m[0][1]) if joined_m else None
