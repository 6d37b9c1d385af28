"""Exact shortest ways round the outlines, on their visibility graph."""

import math

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.zones import sight
from wrsn_planner.zones.outlines import SKIN_M, Outlines

MAX_CORNERS = 3000

_WALLS_PER_BOX = 8
_LINKS_PER_BATCH = 2_000_000


class Roadmap:
    """Keeps the ways between all corners, and nothing for pairs of nodes."""

    def __init__(self, polygons: tuple[Polygon, ...], clearance_m: float) -> None:
        self._outlines = Outlines(polygons, clearance_m)
        self._obstacles = _obstacles(self._outlines)
        self._corners = np.ascontiguousarray(self._obstacles.corners[:, :2])
        if len(self._corners) > MAX_CORNERS:
            raise InputError(
                f"the zones have {len(self._corners):,} corners to drive round, past the limit of"
                f" {MAX_CORNERS:,}; merge or simplify them, or raise the clearance"
            )
        links_m = self._links_m(self._corners)
        graph = csgraph_from_dense(np.maximum(links_m, links_m.T), null_value=np.inf)
        self._between_m, self._previous = dijkstra(graph, return_predecessors=True)

    def distances_m(self, origins: Floats, targets: Floats | None) -> Floats:
        """A row for each origin. Without targets, between the origins."""
        origins = np.array(origins, dtype=float, order="C").reshape(-1, 2)
        ends = origins if targets is None else np.array(targets, float, order="C").reshape(-1, 2)
        starts, out_m = self._gates(origins)
        gates, in_m = self._gates(ends)
        total_m = self._straight_m(gates, starts)
        if len(hidden := np.flatnonzero(np.isinf(total_m).any(axis=1))):
            to_corners_m = np.full((len(starts), len(self._corners)), np.inf)
            sight.fill_onward_m(self._links_m(starts), self._between_m, to_corners_m)
            if len(starts) == 1:
                sight.fill_round_m(self._obstacles, to_corners_m[0], gates, total_m.reshape(-1))
            else:
                self._go_round(np.ascontiguousarray(to_corners_m.T), gates, hidden, total_m)
        total_m += in_m[:, None] + out_m
        # Two nodes on one spot within a clearance need no trip out and back in.
        for row in np.flatnonzero((out_m > 0) & (out_m < np.inf)):
            total_m[(ends == origins[row]).all(axis=1), row] = 0.0
        return np.minimum(total_m, total_m.T) if targets is None else total_m.T

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        gates, approach_m = self._gates(np.array([origin, target], dtype=float))
        bends = self._bends(gates) if np.isfinite(approach_m).all() else None
        if bends is None:
            raise ValueError(f"no way from {origin} to {target} stays out of the keep-out zones")
        if tuple(origin) == tuple(target):
            return ()
        way = [origin]
        for x_m, y_m in np.vstack((gates[0], self._corners[bends], gates[1])).tolist():
            if math.dist((x_m, y_m), way[-1]) > SKIN_M / 10:
                way.append((x_m, y_m))
        return tuple(way[1:-1] if math.dist(way[-1], target) <= SKIN_M / 10 else way[1:])

    def _go_round(
        self, from_corners_m: Floats, gates: Floats, hidden: np.ndarray, total_m: Floats
    ) -> None:
        batches = math.ceil(len(hidden) * len(self._corners) / _LINKS_PER_BATCH)
        for rows in np.array_split(hidden, batches):
            part_m = total_m[rows]
            sight.fill_onward_m(self._links_m(gates[rows]), from_corners_m, part_m)
            total_m[rows] = part_m

    def _bends(self, ends: Floats) -> list[int] | None:
        if self._straight_m(ends[:1], ends[1:])[0, 0] < np.inf:
            return []
        out_m, in_m = self._links_m(ends)
        firsts, lasts = np.flatnonzero(out_m < np.inf), np.flatnonzero(in_m < np.inf)
        total_m = out_m[firsts, None] + self._between_m[np.ix_(firsts, lasts)] + in_m[lasts]
        if not np.isfinite(total_m).any():
            return None
        row, column = np.unravel_index(total_m.argmin(), total_m.shape)
        bends = [int(lasts[column])]
        while bends[-1] != firsts[row]:
            bends.append(int(self._previous[firsts[row], bends[-1]]))
        return self._without_straights(ends, bends[::-1])

    def _without_straights(self, ends: Floats, bends: list[int]) -> list[int]:
        """A way along a row of zones ties with one that stops at each of their corners."""
        way = np.vstack((ends[0], self._corners[bends], ends[1]))
        kept = [0]
        for step in range(1, len(way) - 1):
            if self._straight_m(way[[kept[-1]]], way[[step + 1]])[0, 0] == np.inf:
                kept.append(step)
        return [bends[step - 1] for step in kept[1:]]

    def _gates(self, points: Floats) -> tuple[Floats, Floats]:
        """Where points join open ground, and how far that is; infinite if they do not."""
        gates = self._outlines.gates(points)
        approach_m = np.hypot(gates[:, 0] - points[:, 0], gates[:, 1] - points[:, 1])
        shut_in = np.isnan(approach_m)
        gates[shut_in], approach_m[shut_in] = points[shut_in], np.inf
        return gates, approach_m

    def _links_m(self, points: Floats) -> Floats:
        links_m = np.empty((len(points), len(self._corners)))
        sight.fill_links_m(self._obstacles, points, links_m)
        return links_m

    def _straight_m(self, origins: Floats, targets: Floats) -> Floats:
        straight_m = np.empty((len(origins), len(targets)))
        sight.fill_straight_m(self._obstacles, origins, targets, straight_m)
        return straight_m


def _obstacles(outlines: Outlines) -> sight.Obstacles:
    corners = []
    for ring in outlines.rings:
        ahead = np.roll(ring, -1, axis=0) - ring
        after = np.column_stack((ahead[:, 1], -ahead[:, 0])) / np.hypot(*ahead.T)[:, None]
        before = np.roll(after, 1, axis=0)
        convex = before[:, 0] * after[:, 1] > before[:, 1] * after[:, 0]
        corners.append(np.hstack((ring, before, after))[convex])
    walls = np.vstack(
        [np.hstack((ring, np.roll(ring, -1, axis=0))) for ring in outlines.wall_rings]
    )
    boxes: list[Floats] = []
    contents: list[list[int]] = []

    def enclose(start: int, end: int) -> None:
        part = walls[start:end]
        low, high = part.reshape(-1, 2).min(axis=0), part.reshape(-1, 2).max(axis=0)
        boxes.append(np.concatenate((low, high)))
        contents.append(content := [start, end, 0])
        if end - start > _WALLS_PER_BOX:
            axis = int((high - low).argmax())
            part[:] = part[np.argsort(part[:, axis] + part[:, axis + 2], kind="stable")]
            content[1] = start
            enclose(start, (start + end) // 2)
            enclose((start + end) // 2, end)
        content[2] = len(boxes)

    enclose(0, len(walls))
    return sight.Obstacles(np.vstack(corners), walls, np.array(boxes), np.array(contents, np.int64))
