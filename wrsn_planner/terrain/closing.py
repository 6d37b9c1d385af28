"""The ground that is left while some areas are closed, or are otherwise out of bounds."""

import dataclasses
import math
from weakref import WeakKeyDictionary

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Line, OpenGround, Polygon, Terrain
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

KEPT = 8
"""Of a scenario's sets of closed areas. Each has a roadmap of its own."""
_closed: WeakKeyDictionary[Scenario, dict[frozenset[str], Scenario]] = WeakKeyDictionary()


def around(scenario: Scenario, areas: frozenset[str]) -> Scenario:
    """The same site while these areas are closed: they are keep-out zones."""
    if not areas:
        return scenario
    known = _closed.setdefault(scenario, {})
    if not (closed := known.get(areas)):
        zones = tuple(polygon for name in sorted(areas) for polygon in scenario.areas[name])
        terrain = with_zones(scenario.terrain, zones, scenario.clearance_m)
        if len(known) >= KEPT:
            known.clear()
        closed = known[areas] = dataclasses.replace(scenario, terrain=terrain)
    return closed


def with_zones(terrain: Terrain, zones: tuple[Polygon, ...], clearance_m: float) -> Terrain:
    if isinstance(terrain, _NoWay):
        return terrain
    if not isinstance(terrain, ZonedGround):
        return ZonedGround(zones, clearance_m)
    if not isinstance(terrain, TrackedGround):
        return ZonedGround(terrain.keep_out + zones, terrain.clearance_m, terrain.boundary)
    from wrsn_planner.terrain.tracks import joining
    from wrsn_planner.terrain.tracks.segments import Segments

    cut = joining.cut_by_zones(Segments.of(terrain.tracks).ends_m, zones, (), terrain.clearance_m)
    return with_tracks(terrain, joining.noded(cut.pieces), zones)


def with_tracks(terrain: TrackedGround, tracks: list[Line], zones: tuple[Polygon, ...]) -> Terrain:
    """With only these tracks, which keep clear of these further zones."""
    zoned = terrain.keep_out + zones, terrain.clearance_m, terrain.boundary
    return TrackedGround(tuple(tracks), terrain.reach_m, *zoned) if tracks else _NoWay()


class _NoWay(OpenGround):
    """Every track is closed."""

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return np.full(len(targets), math.inf)

    def matrix_m(self, points: Floats) -> Floats:
        return np.full((len(points),) * 2, math.inf)
