"""The shapes that maps and exports draw."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from wrsn_common.records import Floats, Point
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Line, Polygon
from wrsn_planner.terrain.zones.areas import area_of
from wrsn_planner.terrain.zones.terrain import ZonedGround

MIN_SPAN_M = 10.0
MOST_WIDENING = 1.6
SHED_SHARE, NAMED_VEHICLES = 0.04, 3


def keep_out_polygons(scenario: Scenario) -> tuple[Polygon, ...]:
    return scenario.terrain.keep_out if isinstance(scenario.terrain, ZonedGround) else ()


def boundary_parts(scenario: Scenario) -> tuple[Polygon, ...]:
    return scenario.terrain.boundary if isinstance(scenario.terrain, ZonedGround) else ()


def boundary_rings(scenario: Scenario) -> Polygon:
    """Empty if there is no boundary."""
    return tuple(ring for part in boundary_parts(scenario) for ring in part)


def track_lines(scenario: Scenario) -> tuple[Line, ...]:
    return scenario.terrain.tracks


def bounds_m(scenario: Scenario) -> tuple[Point, Point]:
    """South-west and north-east of the nodes, base and berths; never a mere point or line.

    The boundary, the tracks and the areas are taken in too, unless they reach far beyond the nodes.
    """
    berths_m = [vehicle.berth_m for vehicle in scenario.vehicles.values()]
    points_m = np.vstack([scenario.field.xy_m, scenario.base_m, berths_m])
    low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    most_m = MOST_WIDENING * (high_m - low_m).max()
    areas = ([outline for outline, *_ in area] for area in scenario.areas.values())
    for lines in filter(len, (boundary_rings(scenario), track_lines(scenario), *areas)):
        points_m = np.vstack([low_m, high_m, *lines])
        if np.ptp(points_m, axis=0).max() <= most_m:
            low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    padding_m = np.maximum(MIN_SPAN_M - (high_m - low_m), 0.0) / 2
    (west, south), (east, north) = (low_m - padding_m).tolist(), (high_m + padding_m).tolist()
    return (west, south), (east, north)


def sheds(scenario: Scenario) -> dict[Point, str]:
    """Where vehicles park, and which. Berths that a map could not tell apart are one shed."""
    least_m, parked = SHED_SHARE * math.dist(*bounds_m(scenario)), dict[Point, list[str]]()
    for name, vehicle in scenario.vehicles.items():
        near_m = (at_m for at_m in parked if math.dist(at_m, vehicle.berth_m) < least_m)
        parked.setdefault(next(near_m, vehicle.berth_m), []).append(name)
    return {
        at_m: ", ".join(names) if len(names) <= NAMED_VEHICLES else f"{len(names)} vehicles"
        for at_m, names in parked.items()
    }


def area_label_m(scenario: Scenario, name: str) -> Point:
    """Its name goes above this point, on the northern edge of what a map shows of the area."""
    area = shapely.union_all([area_of(polygon) for polygon in scenario.areas[name]])
    shown = area & shapely.box(*np.ravel(bounds_m(scenario)))
    area = shown if shown.area else area
    west_m, south_m, east_m, north_m = area.bounds
    top = area & shapely.box(west_m, north_m - (north_m - south_m) / 8, east_m, north_m)
    return top.point_on_surface().x, north_m


def legible(middles: Floats, names: Sequence[str], letter: Point) -> list[int]:
    """Which names to write, so that none runs into another. `letter` is a width and a height."""
    halves = np.array([(len(name) + 1, 1) for name in names]) * letter / 2
    kept: list[int] = []
    for at, middle in enumerate(middles):
        if not (np.abs(middles[kept] - middle) < halves[kept] + halves[at]).all(axis=1).any():
            kept.append(at)
    return kept
