"""Shortest paths over the links between corners, compiled.

scipy's search starts from a vertex and visits them all. This one starts from any point, and can
head for a goal.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Index, inlined, kernel
from wrsn_planner.terrain.zones.prefetch import prefetch

_NONE = -1
_LEFT, _RIGHT, _EITHER = 0, 1, 2
_NO_SIDE_M = 0.1
"""So near a corner, rounding may put a point on the wrong side."""
_SLACK = 0.02
"""Of a cosine. A path may bend this far the wrong way, since walls lie inside their outlines."""
_LINKS_PER_SORT = 1_000_000


class Links(NamedTuple):
    """From points to corners. Those of point n run from `ends[n]` to `ends[n + 1]`."""

    points: Floats
    ends: NDArray[np.uint64]
    corners: NDArray[np.uint32]

    @classmethod
    def of(cls, points: Floats, seen: Sequence[NDArray[np.uint32]]) -> "Links":
        return cls(points, np.cumsum([0, *map(len, seen)], dtype=np.uint64), np.concatenate(seen))

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        counts = np.concatenate([np.zeros(1, np.uint64), *(np.diff(part.ends) for part in parts)])
        points, _, corners = zip(*parts, strict=True)
        return cls(np.vstack(points), np.cumsum(counts), np.concatenate(corners))

    def only(self, row: int) -> "Links":
        return Links(self.points[row : row + 1], self.ends[row : row + 2], self.corners)


class Graph(NamedTuple):
    """Links between corners. Those to the left of corner n, seen along its outward direction,
    begin at `ends[2 * n]`, and those to its right at `ends[2 * n + 1]`. On each side, those that
    bend most round the corner come first."""

    points: Floats
    outward: Floats
    ends: NDArray[np.uint64]
    corners: NDArray[np.uint32]
    span_m: float
    """No two corners are farther apart."""

    @classmethod
    def of(cls, one_way: Links, outward: Floats) -> "Graph":
        outward = outward / np.hypot(*outward.T)[:, None]
        counts = np.zeros(2 * len(outward) + 1, np.uint64)
        _sort_links(one_way, outward, counts[1:], np.empty(0, np.uint32))
        ends = np.cumsum(counts)
        corners = np.empty(int(ends[-1]), np.uint32)
        _sort_links(one_way, outward, ends.copy(), corners)
        span_m = float(np.hypot(*np.ptp(one_way.points, axis=0)))
        graph = cls(one_way.points, outward, ends, corners, span_m)
        cuts = np.searchsorted(ends, np.arange(0, len(corners), _LINKS_PER_SORT, dtype=np.uint64))
        for first, end in pairwise([*cuts.tolist(), len(ends) - 1]):
            graph._order_by_bend(first, end)
        return graph

    def _order_by_bend(self, first_side: int, end_side: int) -> None:
        ends = self.ends[first_side : end_side + 1].astype(np.int64)
        sides = np.repeat(np.arange(first_side, end_side), np.diff(ends))
        others = self.corners[ends[0] : ends[-1]]
        dx, dy = (self.points[others] - self.points[sides // 2]).T
        out_x, out_y = self.outward[sides // 2].T
        cosines = (dx * out_x + dy * out_y) / np.hypot(dx, dy).clip(_NO_SIDE_M / 2)
        cosines[np.abs(dx) + np.abs(dy) < _NO_SIDE_M] = -2.0
        others[:] = others[np.argsort(4 * sides + cosines, kind="stable")]


class Search(NamedTuple):
    """One search's results and working space.

    Corners wait in a ring of buckets, by their distance, which is far quicker than a heap. Those
    of a bucket are taken in the order of their coming, and again if a shorter path turns up.
    """

    reached_m: Floats
    previous: NDArray[np.int32]
    sees_goal: NDArray[np.bool_]
    ahead: NDArray[np.int32]
    behind: NDArray[np.int32]
    """Each bucket is a circular list. Entries for the corners are followed by the lists' heads."""

    @classmethod
    def among(cls, corners: int) -> "Search":
        buckets = 2 ** max(corners // 8, 4).bit_length()
        ahead = np.arange(corners + buckets, dtype=np.int32)
        return cls(
            np.full(corners, math.inf),
            np.empty(corners, np.int32),
            np.zeros(corners, np.bool_),
            ahead,
            ahead.copy(),
        )


@inlined
def _apart_m(points: Floats, row: Index, others: Floats, other: Index) -> float:
    dx, dy = points[row, 0] - others[other, 0], points[row, 1] - others[other, 1]
    return math.sqrt(dx * dx + dy * dy)


@inlined
def _side(corners: Floats, outward: Floats, corner: Index, x: float, y: float) -> int:
    dx, dy = x - corners[corner, 0], y - corners[corner, 1]
    if abs(dx) + abs(dy) < _NO_SIDE_M:
        return _EITHER
    return _LEFT if outward[corner, 0] * dy > outward[corner, 1] * dx else _RIGHT


@kernel
def _sort_links(
    one_way: Links, outward: Floats, slots: NDArray[np.uint64], corners: NDArray[np.uint32]
) -> None:
    """Enter each link at both its ends. With no room in `corners`, it only counts in `slots`."""
    points = one_way.points
    for row in range(len(points)):
        for link in range(one_way.ends[row], one_way.ends[row + 1]):
            far = np.int64(one_way.corners[link])
            for own, other in ((np.int64(row), far), (far, np.int64(row))):
                side = _side(points, outward, own, points[other, 0], points[other, 1])
                for each in range(2):
                    if side == each or side == _EITHER:  # noqa: SIM109
                        if len(corners):
                            corners[slots[2 * own + each]] = other
                        slots[2 * own + each] += np.uint64(1)


@inlined
def _head(state: Search, bucket: int) -> Index:
    corners = len(state.reached_m)
    return np.uint32(corners + (bucket & (len(state.ahead) - corners - 1)))


@inlined
def _leave(state: Search, corner: Index) -> None:
    """One that waits nowhere is a list of its own."""
    ahead, behind = np.uint32(state.ahead[corner]), np.uint32(state.behind[corner])
    state.behind[ahead], state.ahead[behind] = behind, ahead
    state.ahead[corner] = state.behind[corner] = corner


@inlined
def _join(state: Search, corner: Index, head: Index) -> None:
    last = np.uint32(state.ahead[head])
    state.ahead[corner], state.behind[corner] = last, head
    state.behind[last] = state.ahead[head] = corner


@kernel
def search(graph: Graph, places: Links, state: Search, within_m: float) -> int:
    """Find the distance from the first place to each corner, and the corner before it.

    Beyond `within_m`, a corner has the length of some path, if any.

    If there is a second place, stop at the path to it and return its last corner (A*). Returns -1
    otherwise, and if there is no path.
    """
    corners, reached_m, has_goal = graph.points, state.reached_m, len(places.points) > 1
    if has_goal:
        for link in range(places.ends[1], places.ends[2]):
            state.sees_goal[places.corners[link]] = True
    # Waiting corners differ by two spans at most, so the ring never laps itself.
    buckets = len(state.ahead) - len(corners)
    per_m, bucket = (buckets - 2) / (2 * graph.span_m + 1.0), 2**62
    points, linked, first, end = places.points, places.corners, places.ends[0], places.ends[1]
    row, corner, so_far_m, waiting = np.uint32(0), _NONE, 0.0, 0
    out_x, out_y, straight = 0.0, 0.0, math.inf
    best, best_m = _NONE, within_m
    while True:
        x, y = points[row, 0], points[row, 1]
        for link in range(first, end):
            other = linked[link]
            dx, dy = corners[other, 0] - x, corners[other, 1] - y
            apart_m = math.sqrt(dx * dx + dy * dy)
            if dx * out_x + dy * out_y > straight * apart_m and abs(dx) + abs(dy) >= _NO_SIDE_M:
                break
            path_m = so_far_m + apart_m
            if path_m >= reached_m[other]:
                continue
            reached_m[other], state.previous[other] = path_m, corner
            # Its links are then in the processor's cache when its turn comes: twice as fast.
            prefetch(graph.corners, graph.ends[2 * other])
            prefetch(graph.corners, graph.ends[2 * other + 1])
            prefetch(graph.outward, 2 * other)
            if has_goal:
                path_m += _apart_m(places.points, 1, corners, other)
                if state.sees_goal[other] and path_m < best_m:
                    best, best_m = int(other), path_m
            own = int(path_m * per_m)
            bucket = min(bucket, own)
            waiting += state.ahead[other] == other
            _leave(state, other)
            _join(state, other, _head(state, own))
        if not waiting:
            return best
        head = _head(state, bucket)
        while state.behind[head] == head:
            bucket += 1
            head = _head(state, bucket)
        if bucket > best_m * per_m:
            return best
        row = np.uint32(state.behind[head])
        _leave(state, row)
        points, linked, corner, so_far_m = corners, graph.corners, int(row), reached_m[row]
        waiting -= 1
        # A shortest path is taut: it leaves a corner by the side that it did not come by, and
        # bends round it rather than away.
        before = state.previous[row]
        behind = corners if before >= 0 else places.points
        x, y = behind[max(before, 0), 0], behind[max(before, 0), 1]
        came = _side(corners, graph.outward, row, x, y)
        first = graph.ends[2 * corner + (came == _LEFT)]
        end = graph.ends[2 * corner + 2 - (came == _RIGHT)]
        out_x, out_y = graph.outward[row, 0], graph.outward[row, 1]
        dx, dy = corners[row, 0] - x, corners[row, 1] - y
        straight = (dx * out_x + dy * out_y) / math.sqrt(dx * dx + dy * dy) + _SLACK
        straight = math.inf if came == _EITHER else straight


@kernel
def fill_onward_m(
    corners: Floats, reached_m: Floats, targets: Links, rows: NDArray[np.int64], total_m: Floats
) -> None:
    """Lower these targets' totals to the best of: the path to a corner, plus its link."""
    for row in rows:
        for link in range(targets.ends[row], targets.ends[row + 1]):
            corner = targets.corners[link]
            path_m = reached_m[corner] + _apart_m(targets.points, row, corners, corner)
            total_m[row] = min(total_m[row], path_m)
