"""The ground that a slope limit leaves. Only outlining it needs contourpy, shapely and scipy."""

import math
from functools import lru_cache

import numpy as np

from wrsn_common.vehicle import NO_SLOPE_LIMIT_DEG
from wrsn_planner.model.relief import Relief
from wrsn_planner.model.terrain import Line, Polygon, Terrain
from wrsn_planner.terrain.closing import with_tracks, with_zones
from wrsn_planner.terrain.tracks.terrain import TrackedGround

DETAIL_M = 0.25
"""Of the outlines, and less than any clearance."""
SHORTEST_GRADE_M = 2.0
"""A track's gradient is taken over half a cell, or half of this if that is more."""
TRACK_BED_M = 1.0
"""Beyond the clearance, so much ground on each side of a track is trusted with it."""


class Hills(Relief):
    def avoided(self, max_slope_deg: float | None) -> tuple[Polygon, ...]:
        return _avoided(self, max_slope_deg or NO_SLOPE_LIMIT_DEG)

    def drivable(
        self, terrain: Terrain, max_slope_deg: float | None, clearance_m: float
    ) -> Terrain:
        return _drivable(self, terrain, max_slope_deg or NO_SLOPE_LIMIT_DEG, clearance_m)


@lru_cache(16)
def _drivable(hills: Hills, terrain: Terrain, most_deg: float, clearance_m: float) -> Terrain:
    zones = hills.avoided(most_deg)
    if not isinstance(terrain, TrackedGround):
        return with_zones(terrain, zones, clearance_m)
    import shapely

    from wrsn_planner.terrain.zones.areas import areas_of, polygons_in

    # A track is cut into its hillside, so only its own gradient counts. Spurs have no such bed.
    tracks = _gentle_tracks(hills, terrain.tracks, most_deg)
    bed = shapely.MultiLineString(tracks).buffer(terrain.clearance_m + TRACK_BED_M, quad_segs=2)
    beside = shapely.difference(areas_of(zones), bed)
    return with_tracks(terrain, tracks, tuple(polygons_in(beside)))


def _gentle_tracks(hills: Hills, tracks: tuple[Line, ...], most_deg: float) -> list[Line]:
    import shapely

    from wrsn_planner.terrain.tracks.joining import noded
    from wrsn_planner.terrain.tracks.segments import Segments, lines_in

    step_m = max(hills.cell_m, SHORTEST_GRADE_M)
    whole = shapely.linestrings(Segments.of(tracks).ends_m)
    steps = Segments.of(lines_in(shapely.segmentize(whole, step_m / 2)))
    middles_m, ahead_m = steps.ends_m.mean(axis=1), steps.ends_m[:, 1] - steps.ends_m[:, 0]
    # Each piece's own direction and ends, so that a hairpin is not judged across its bend.
    rises_m = np.diff(hills.heights_m(steps.ends_m).reshape(-1, 2))[:, 0]
    is_steep = np.abs(rises_m) > math.tan(math.radians(most_deg)) * np.hypot(*ahead_m.T)
    is_cut = is_steep | ~hills.covers(middles_m)
    if not is_cut.any():
        return list(tracks)
    is_broken = np.bincount(steps.line, is_cut, len(whole)) > 0
    left = shapely.linestrings(steps.ends_m[is_broken[steps.line] & ~is_cut])
    return noded(np.concatenate((whole[~is_broken], left)))


@lru_cache(16)
def _avoided(hills: Hills, most_deg: float) -> tuple[Polygon, ...]:
    import shapely

    from wrsn_planner.terrain.zones.areas import polygons_in

    # The outline runs where slopes reach the limit, and half way to a cell without a height.
    steep = _above(hills, hills.grid_deg, most_deg)
    holes = _above(hills, ~hills.has_height, 0.5)
    return tuple(polygons_in(shapely.union(steep, holes)))


def _above(hills: Hills, grid: np.ndarray, level: float) -> object:
    import contourpy
    import shapely

    contours = contourpy.contour_generator(z=grid, fill_type="ChunkCombinedOffsetOffset")
    (points,), (rings,), (polygons,) = contours.filled(level, math.inf)  # type: ignore[misc]
    if points is None:
        return shapely.Polygon()
    points_m = np.asarray(points) * hills.cell_m + hills.origin_m
    areas = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points_m, (rings, polygons))
    return shapely.make_valid(shapely.simplify(shapely.multipolygons(areas), DETAIL_M))
