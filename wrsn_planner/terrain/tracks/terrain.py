"""Ground on which vehicles keep to tracks. Only measuring it needs shapely and scipy."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Line, Polygon
from wrsn_planner.terrain.zones.terrain import ZonedGround

if TYPE_CHECKING:
    import shapely

    from wrsn_planner.terrain.tracks.network import Network


class TrackedGround(ZonedGround):
    """A Terrain. A place out of the tracks' reach is infinitely far from everything."""

    def __init__(
        self,
        tracks: tuple[Line, ...],
        reach_m: float,
        keep_out: tuple[Polygon, ...],
        clearance_m: float,
        boundary: tuple[Polygon, ...] = (),
        cut_off: tuple[Line, ...] = (),
    ) -> None:
        """The tracks meet only at their ends, and keep the clearance from zones and boundary."""
        super().__init__(keep_out, clearance_m, boundary)
        self.tracks = tracks
        self.reach_m = reach_m
        self.cut_off = cut_off
        """Tracks that were drawn, but that no vehicle can get to."""

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        zoned = self.keep_out, self.clearance_m, self.boundary
        return TrackedGround, (self.tracks, self.reach_m, *zoned, self.cut_off)

    def nearest_m(self, points: Floats) -> Floats:
        """For each point, the nearest spot on a track."""
        segments = self._paths.segments
        return segments.nearest_on(segments.nearest_rows(points), points)[0]

    def beyond_reach(self, point: Point) -> str | None:
        """In words, how far the point is from the tracks, if that is too far."""
        gap_m = math.dist(point, self.nearest_m(np.array([point], float))[0])
        if gap_m <= self.reach_m:
            return None
        return (
            f"{gap_m:,.1f} m from the nearest track that vehicles can get to, and"
            f" tracks_reach_m is {self.reach_m:g}"
        )

    def tracks_within(self, area: "shapely.Geometry", places_m: Sequence[Point]) -> list[Line]:
        """Those in a shapely area, with the places' spurs, to the millimetre."""
        import shapely

        from wrsn_planner.terrain.tracks.joining import noded
        from wrsn_planner.terrain.tracks.network import DETAIL_M
        from wrsn_planner.terrain.tracks.segments import lines_in

        shapely.prepare(area)
        tree, spurs_m = self._paths.segments.tree, self.spurs_m(np.array(places_m, float))
        near = tree.geometries[tree.query(area, "intersects")]
        leaving = ~shapely.covers(area, near)
        near[leaving] = shapely.intersection(near[leaving], area)
        lines = noded(np.concatenate((near, shapely.linestrings(spurs_m))), grid_m=1e-3)
        return lines_in(shapely.simplify([*map(shapely.LineString, lines)], DETAIL_M))

    @cached_property
    def _paths(self) -> "Network":
        from wrsn_planner.terrain.tracks.network import Network

        return Network(self.tracks, self.reach_m, self.polygons, self.clearance_m)
