"""Exact shortest paths round the outlines, on their visibility graph."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from wrsn_common.cores import usable_cores
from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_common.text import MEGABYTE
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.zones import sight
from wrsn_planner.terrain.zones.obstacles import corner_tree, wall_tree
from wrsn_planner.terrain.zones.outlines import SKIN_M, Outlines
from wrsn_planner.terrain.zones.search import Graph, Links, Search, fill_onward_m, search

MAX_CORNERS = 100_000
MAX_LINKS = 30_000_000
EXACT_MATRIX_WORK = 100_000_000
"""Points times links, or about a second. A larger matrix is exact only between neighbours."""
NEIGHBOURS = 32

_NEAR_DETOUR = 1.3
_SPREAD_POINTS = 16
_SAMPLED_CORNERS = 500
_POINTS_PER_BATCH = 4096
_POINTS_PER_TASK, _MOST_THREADS = 250, 8
_KEPT_POINTS = 2**14
_FEW_CORNERS = 3000
"""Up to this many, trying each for a point is quicker than listing the links of a large field."""
_KEPT_SEARCH_BYTES = 200 * MEGABYTE
_ADVICE = "choose fewer with 'where', draw a block of them as one polygon, or raise the clearance"


class Roadmap:
    """Keeps the links between corners that see each other, and its latest answers."""

    def __init__(self, polygons: tuple[Polygon, ...], clearance_m: float) -> None:
        self._outlines = Outlines(polygons, clearance_m)
        self._corner_tree = corner_tree(self._outlines)
        count = len(self._corner_tree.items)
        if count > MAX_CORNERS:
            raise InputError(
                f"the zones have {count:,} corners to drive round, past the limit of"
                f" {MAX_CORNERS:,}; {_ADVICE}"
            )
        self._walls = wall_tree(self._outlines)
        self._sectors, corners = sight.sectors_for(self._walls), self._corner_tree.items
        if (step := count // _SAMPLED_CORNERS) >= 10:
            # Listing the links up to the limit would take a minute. A sample may be a fifth off.
            sample = corners[np.random.default_rng(0).integers(count, size=_SAMPLED_CORNERS)]
            _refuse_too_many(step * int(self._links(sample).ends[-1]) * 4 // 5)
        links = self._links(corners)
        _refuse_too_many(len(links.corners))
        self._graph = Graph.of(links, corners[:, 2:4] + corners[:, 4:])
        self._corners = self._graph.points
        # Plans ask about the same nodes again and again.
        self._reached_m = lru_cache(min(_KEPT_SEARCH_BYTES // (8 * count), 2**16))(self._search_all)
        self._seen_from: dict[Point, NDArray[np.uint32]] = {}
        self._links_of = lru_cache(8)(
            lambda raw: self._known_links(np.frombuffer(raw).reshape(-1, 2).copy())
        )
        self._corners_between = lru_cache(2**14)(self._find_corners)

    def distances_m(self, origins: Floats, targets: Floats | None) -> Floats:
        """A row for each origin. Without targets, between the origins."""
        origins = np.array(origins, dtype=float, order="C").reshape(-1, 2)
        ends = origins if targets is None else np.array(targets, float, order="C").reshape(-1, 2)
        starts, out_m = self.gates(origins)
        gates, in_m = self.gates(ends)
        total_m = self._straight_m(starts, gates)
        corners = self._corner_tree.items
        if len(starts) == 1 and len(gates) > _POINTS_PER_BATCH and len(corners) <= _FEW_CORNERS:
            reached_m, room_m = self._reached_m(*starts[0].tolist()), np.empty(len(corners))
            sight.fill_by_best_corner_m(self._walls, corners, reached_m, gates, room_m, total_m[0])
        elif targets is None and self._is_too_large(len(gates)):
            self._go_round_nearby(gates, np.isfinite(out_m), total_m)
        else:
            self._go_round(starts, np.isfinite(out_m), gates, total_m)
        total_m += out_m[:, None] + in_m
        # Two nodes on one spot within a clearance need no trip out and back in.
        for row in np.flatnonzero((out_m > 0) & (out_m < np.inf)):
            total_m[row, (ends == origins[row]).all(axis=1)] = 0.0
        return np.minimum(total_m, total_m.T) if targets is None else total_m

    def corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        return self._corners_between(tuple(origin), tuple(target))

    def _go_round(
        self, starts: Floats, is_free: np.ndarray, gates: Floats, total_m: Floats
    ) -> None:
        for first in range(0, len(gates), _POINTS_PER_BATCH):
            batch = slice(first, first + _POINTS_PER_BATCH)
            blocked = np.isinf(total_m[:, batch]).any(axis=1) & is_free
            if blocked.any():
                links = self._links_of(gates[batch].tobytes())
                for row in np.flatnonzero(blocked):
                    reached_m = self._reached_m(*starts[row].tolist())
                    hidden = np.flatnonzero(np.isinf(total_m[row, batch]))
                    fill_onward_m(self._corners, reached_m, links, hidden, total_m[row, batch])

    def _is_too_large(self, points: int) -> bool:
        return points > 4 * NEIGHBOURS and points * len(self._graph.corners) > EXACT_MATRIX_WORK

    def _go_round_nearby(self, gates: Floats, is_free: np.ndarray, total_m: Floats) -> None:
        """Exact between neighbours, and from a few spread points, the first among them, to all.

        Any other pair gets the best chain of those, which no shortest path is longer than.
        """
        links, straight_m = self._known_links(gates), total_m.copy()
        total_m[:] = np.inf

        def fill(row: int, reached_m: Floats, others: np.ndarray) -> None:
            total_m[row, others] = straight_m[row, others]
            hidden = others[np.isinf(straight_m[row, others])]
            fill_onward_m(self._corners, reached_m, links, hidden, total_m[row])

        free = np.flatnonzero(is_free)
        for row in free.tolist():
            apart_m = np.hypot(*(gates[free] - gates[row]).T)
            near = np.argsort(apart_m, kind="stable")[: NEIGHBOURS + 1]
            state = Search.among(len(self._corners))
            search(self._graph, links.only(row), state, _NEAR_DETOUR * apart_m[near].max())
            fill(row, state.reached_m, free[near])
        # The farthest from those before comes next, so each separate piece of ground has one.
        nearest_m, count = np.where(is_free, np.inf, 0.0), 0
        while np.isinf(nearest_m).any() or (count < _SPREAD_POINTS and nearest_m.any()):
            row = int(nearest_m.argmax())
            count += bool(count == 0 or np.isfinite(nearest_m[row]))
            fill(row, self._reached_m(*gates[row].tolist()), free)
            nearest_m = np.minimum(nearest_m, total_m[row])
        chains_m = dijkstra(csgraph_from_dense(total_m, null_value=np.inf), directed=False)
        np.minimum(chains_m, straight_m, out=total_m)

    def _find_corners(self, origin: Point, target: Point) -> tuple[Point, ...]:
        gates, approach_m = self.gates(np.array([origin, target], dtype=float))
        if math.isinf(approach_m[0]):
            # A vehicle's fix may stray into a zone, and its path home is still asked for.
            gates[0] = self._outlines.nearest_edge_m(origin)
        bends = self._bends(gates) if math.isfinite(approach_m[1]) else None
        if bends is None:
            raise ValueError(f"no way from {origin} to {target} stays out of the keep-out zones")
        if origin == target:
            return ()
        path = [origin]
        for x_m, y_m in np.vstack((gates[0], self._corners[bends], gates[1])).tolist():
            if math.dist((x_m, y_m), path[-1]) > SKIN_M / 10:
                path.append((x_m, y_m))
        return tuple(path[1:-1] if math.dist(path[-1], target) <= SKIN_M / 10 else path[1:])

    def _search_all(self, x_m: float, y_m: float) -> Floats:
        """The distance from a point on open ground to every corner."""
        state = Search.among(len(self._corners))
        search(self._graph, self._known_links(np.array([(x_m, y_m)])), state, math.inf)
        return state.reached_m

    def _bends(self, ends: Floats) -> list[int] | None:
        if self._straight_m(ends[:1], ends[1:])[0, 0] < np.inf:
            return []
        state = Search.among(len(self._corners))
        corner, bends = search(self._graph, self._known_links(ends), state, math.inf), []
        while corner >= 0:
            bends.append(corner)
            corner = int(state.previous[corner])
        return self._without_straights(ends, bends[::-1]) if bends else None

    def _without_straights(self, ends: Floats, bends: list[int]) -> list[int]:
        """A path along a row of zones ties with one that stops at each of their corners."""
        path = np.vstack((ends[0], self._corners[bends], ends[1]))
        kept = [0]
        for step in range(1, len(path) - 1):
            if self._straight_m(path[[kept[-1]]], path[[step + 1]])[0, 0] == np.inf:
                kept.append(step)
        return [bends[step - 1] for step in kept[1:]]

    def gates(self, points: Floats) -> tuple[Floats, Floats]:
        """Where points join open ground, and how far that is; infinite if they do not."""
        gates = self._outlines.gates(points)
        approach_m = np.hypot(gates[:, 0] - points[:, 0], gates[:, 1] - points[:, 1])
        shut_in = np.isnan(approach_m)
        gates[shut_in], approach_m[shut_in] = points[shut_in], np.inf
        return gates, approach_m

    def _known_links(self, points: Floats) -> Links:
        places = [(x_m, y_m) for x_m, y_m in points.tolist()]
        if len(self._seen_from) > _KEPT_POINTS:
            self._seen_from = {}
        seen_from = self._seen_from
        if new := [place for place in places if place not in seen_from]:
            links = self._links(np.array(new))
            cuts = links.ends[1:-1].astype(np.int64)
            seen_from.update(zip(new, np.split(links.corners, cuts), strict=True))
        return Links.of(points, [seen_from[place] for place in places])

    def _links(self, points: Floats) -> Links:
        """Many points are shared out among the processor's cores."""
        if len(points) <= _POINTS_PER_TASK:
            return self._links_in_turn(points)
        parts, count = [], 0
        tasks = np.array_split(points, math.ceil(len(points) / _POINTS_PER_TASK))
        with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as pool:
            try:
                for part in pool.map(self._links_in_turn, tasks):
                    parts.append(part)
                    _refuse_too_many(count := count + len(part.corners))
            finally:
                pool.shutdown(cancel_futures=True)
        return Links.joined(parts)

    def _links_in_turn(self, points: Floats) -> Links:
        """The number of links is not known beforehand, so they are gathered in portions."""
        room = np.empty(len(self._corner_tree.items) + 64 * len(points), np.uint32)
        ends, portions, done = np.zeros(len(points) + 1, np.uint64), [room[:0]], 0
        while done < len(points):
            before, view = ends[done], sight.View.of(self._walls, self._corner_tree, self._sectors)
            count = sight.fill_links(
                self._walls, self._corner_tree, points[done:], view, ends[done:], room
            )
            portions.append(room[: ends[done + count]].copy())
            ends[done : done + count + 1] += before
            done += count
        return Links(np.ascontiguousarray(points[:, :2]), ends, np.concatenate(portions))

    def _straight_m(self, origins: Floats, targets: Floats) -> Floats:
        straight_m = np.empty((len(origins), len(targets)))
        sight.fill_straight_m(self._walls, origins, targets, straight_m)
        return straight_m


def _refuse_too_many(one_way_links: int) -> None:
    if 2 * one_way_links > MAX_LINKS:
        raise InputError(
            f"the zones' corners have over {MAX_LINKS:,} lines of sight between them, which is the"
            f" limit; {_ADVICE}"
        )
