"""Shortest paths over the links between corners, compiled.

scipy's search starts from a vertex and visits them all. This one starts from any point, and can
head for a goal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Index, inlined, kernel

_UNSEEN, _SETTLED = -1, -2
_LEFT, _RIGHT, _EITHER = 0, 1, 2
_NO_SIDE_M = 0.1
"""So near a corner, rounding may put a point on the wrong side."""


class Links(NamedTuple):
    """From points to corners. Those of point n run from `ends[n]` to `ends[n + 1]`."""

    points: Floats
    ends: NDArray[np.uint64]
    corners: NDArray[np.uint32]


class Graph(NamedTuple):
    """Links between corners. Those to the left of corner n, seen along its outward direction,
    begin at `ends[2 * n]`, and those to its right at `ends[2 * n + 1]`."""

    points: Floats
    outward: Floats
    ends: NDArray[np.uint64]
    corners: NDArray[np.uint32]

    @classmethod
    def of(cls, one_way: Links, outward: Floats) -> "Graph":
        counts = np.zeros(2 * len(outward) + 1, np.uint64)
        _sort_links(one_way, outward, counts[1:], np.empty(0, np.uint32))
        ends = np.cumsum(counts)
        corners = np.empty(int(ends[-1]), np.uint32)
        _sort_links(one_way, outward, ends.copy(), corners)
        return cls(one_way.points, outward, ends, corners)


class Search(NamedTuple):
    """One search's results and working space. Each array has an entry for every corner."""

    reached_m: Floats
    previous: NDArray[np.int64]
    sees_goal: NDArray[np.bool_]
    slot: NDArray[np.int64]
    """Its place in the heap."""
    heap: NDArray[np.int64]
    heap_m: Floats

    @classmethod
    def among(cls, corners: int) -> "Search":
        return cls(
            np.full(corners, math.inf),
            np.empty(corners, np.int64),
            np.zeros(corners, np.bool_),
            np.full(corners, _UNSEEN, np.int64),
            np.empty(corners, np.int64),
            np.empty(corners),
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
def _put(state: Search, slot: int, corner: Index, key_m: float) -> None:
    state.heap[slot], state.heap_m[slot], state.slot[corner] = corner, key_m, slot


@inlined
def _sift_up(state: Search, slot: int, corner: Index, key_m: float) -> None:
    while slot and state.heap_m[(slot - 1) // 2] > key_m:
        parent = (slot - 1) // 2
        _put(state, slot, state.heap[parent], state.heap_m[parent])
        slot = parent
    _put(state, slot, corner, key_m)


@inlined
def _pop(state: Search, left: int) -> int:
    """The heap's least corner; `left` are in it afterwards."""
    least, slot = state.heap[0], 0
    while 2 * slot + 1 < left:
        child = 2 * slot + 1
        child += child + 1 < left and state.heap_m[child + 1] < state.heap_m[child]
        _put(state, slot, state.heap[child], state.heap_m[child])
        slot = child
    _sift_up(state, slot, state.heap[left], state.heap_m[left])
    state.slot[least] = _SETTLED
    return int(least)


@kernel
def search(graph: Graph, places: Links, state: Search) -> int:
    """Find the distance from the first place to each corner, and the corner before it.

    If there is a second place, stop at the path to it and return its last corner (A*). Returns -1
    otherwise, and if there is no path.
    """
    corners, reached_m, has_goal = graph.points, state.reached_m, len(places.points) > 1
    if has_goal:
        for link in range(places.ends[1], places.ends[2]):
            state.sees_goal[places.corners[link]] = True
    points, linked, first, end = places.points, places.corners, places.ends[0], places.ends[1]
    row, corner, so_far_m, waiting = 0, -1, 0.0, 0
    while True:
        for link in range(first, end):
            other = linked[link]
            path_m = so_far_m + _apart_m(points, row, corners, other)
            if path_m < reached_m[other] and state.slot[other] != _SETTLED:
                slot = state.slot[other]
                reached_m[other], state.previous[other] = path_m, corner
                left_m = _apart_m(places.points, 1, corners, other) if has_goal else 0.0
                _sift_up(state, waiting if slot == _UNSEEN else slot, other, path_m + left_m)
                waiting += slot == _UNSEEN
        if not waiting:
            return -1
        waiting -= 1
        corner = _pop(state, waiting)
        if state.sees_goal[corner]:
            return corner
        # A shortest path goes round a corner, so it leaves by the side that it did not come by.
        before = state.previous[corner]
        behind = corners if before >= 0 else places.points
        x, y = behind[max(before, 0), 0], behind[max(before, 0), 1]
        came = _side(corners, graph.outward, corner, x, y)
        first = graph.ends[2 * corner + (came == _LEFT)]
        end = graph.ends[2 * corner + 2 - (came == _RIGHT)]
        points, linked, row, so_far_m = corners, graph.corners, corner, reached_m[corner]


@kernel
def fill_onward_m(corners: Floats, reached_m: Floats, targets: Links, total_m: Floats) -> None:
    """Lower each target's total to the best of: the path to a corner, plus its link."""
    for row in range(len(targets.points)):
        for link in range(targets.ends[row], targets.ends[row + 1]):
            corner = targets.corners[link]
            path_m = reached_m[corner] + _apart_m(targets.points, row, corners, corner)
            total_m[row] = min(total_m[row], path_m)
