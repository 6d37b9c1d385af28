"""Lines of sight among outlines, compiled.

A shortest way bends only at an outline's convex corners, and only where it grazes them. Each
point therefore links to few corners, and a distance is a minimum over those.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wrsn_common.records import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

_TOLERANCE_M = 0.005


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, njit(cache=True, nogil=True)(function))
    except RuntimeError:  # No folder that numba may write to.
        return cast(Function, njit(nogil=True)(function))


class Obstacles(NamedTuple):
    corners: Floats
    """Rows of x, y and the outward unit normals of the two edges that meet there."""
    walls: Floats
    """Rows of x1, y1, x2, y2."""
    boxes: Floats
    """Rows of least x, least y, greatest x, greatest y, as a tree in depth-first order."""
    contents: NDArray[np.int64]
    """For each box: its first wall, the end of its walls, and the next box outside it."""


@_compiled
def _is_clear(obstacles: Obstacles, ax: float, ay: float, bx: float, by: float) -> bool:
    boxes, walls, contents = obstacles.boxes, obstacles.walls, obstacles.contents
    dx, dy = bx - ax, by - ay
    west, east, south, north = min(ax, bx), max(ax, bx), min(ay, by), max(ay, by)
    box = 0
    while box < len(boxes):
        x1, y1, x2, y2 = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
        off_line = dx * (y1 + y2 - 2 * ay) - dy * (x1 + x2 - 2 * ax)
        beside = abs(off_line) > abs(dx) * (y2 - y1) + abs(dy) * (x2 - x1) + 1e-6
        if beside or x1 > east or x2 < west or y1 > north or y2 < south:
            box = contents[box, 2]
            continue
        for wall in range(contents[box, 0], contents[box, 1]):
            x1, y1, x2, y2 = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
            # A vertex on the line counts as right of it, for both of its walls alike.
            if (dx * (y1 - ay) > dy * (x1 - ax)) != (dx * (y2 - ay) > dy * (x2 - ax)):
                ex, ey = x2 - x1, y2 - y1
                if (ex * (ay - y1) > ey * (ax - x1)) != (ex * (by - y1) > ey * (bx - x1)):
                    return False
        box += 1
    return True


@_compiled
def _link_m(obstacles: Obstacles, x: float, y: float, corner: int) -> float:
    """The distance to a corner that a way from the point could bend round; else infinite."""
    corners = obstacles.corners
    dx, dy = x - corners[corner, 0], y - corners[corner, 1]
    outside_one_m = dx * corners[corner, 2] + dy * corners[corner, 3]
    outside_other_m = dx * corners[corner, 4] + dy * corners[corner, 5]
    if (
        min(outside_one_m, outside_other_m) > _TOLERANCE_M
        or max(outside_one_m, outside_other_m) < -_TOLERANCE_M
        or not _is_clear(obstacles, x, y, corners[corner, 0], corners[corner, 1])
    ):
        return math.inf
    return math.sqrt(dx * dx + dy * dy)


@_compiled
def fill_links_m(obstacles: Obstacles, points: Floats, links_m: Floats) -> None:
    """From each point to each corner."""
    for row in range(len(points)):
        for corner in range(len(obstacles.corners)):
            links_m[row, corner] = _link_m(obstacles, points[row, 0], points[row, 1], corner)


@_compiled
def fill_straight_m(
    obstacles: Obstacles, origins: Floats, targets: Floats, straight_m: Floats
) -> None:
    """From each origin to each target; infinite where the straight line is blocked."""
    for row in range(len(origins)):
        ax, ay = origins[row, 0], origins[row, 1]
        for column in range(len(targets)):
            bx, by = targets[column, 0], targets[column, 1]
            clear = _is_clear(obstacles, ax, ay, bx, by)
            straight_m[row, column] = math.hypot(bx - ax, by - ay) if clear else math.inf


@_compiled
def fill_round_m(
    obstacles: Obstacles, to_corners_m: Floats, points: Floats, total_m: Floats
) -> None:
    """`fill_onward_m` for one origin: only a corner that would shorten the way is looked at."""
    corners = obstacles.corners
    bound_m = np.empty(len(corners))
    for row in range(len(points)):
        if total_m[row] < math.inf:
            continue
        x, y = points[row, 0], points[row, 1]
        nearest, nearest_m = 0, math.inf
        for corner in range(len(corners)):
            apart_m = math.sqrt((x - corners[corner, 0]) ** 2 + (y - corners[corner, 1]) ** 2)
            bound_m[corner] = apart_m + to_corners_m[corner]
            if apart_m < nearest_m:
                nearest, nearest_m = corner, apart_m
        # Corners near the point are the likeliest to be seen, and so give a bound early.
        for step in range(len(corners)):
            corner = nearest + step - (len(corners) if nearest + step >= len(corners) else 0)
            if bound_m[corner] < total_m[row] and _link_m(obstacles, x, y, corner) < math.inf:
                total_m[row] = bound_m[corner]


@_compiled
def fill_onward_m(links_m: Floats, from_corners_m: Floats, total_m: Floats) -> None:
    """Lower each total to the best of: a link to a corner, plus the way on from that corner."""
    for row in range(links_m.shape[0]):
        for corner in range(links_m.shape[1]):
            link_m = links_m[row, corner]
            if link_m < math.inf:
                for column in range(from_corners_m.shape[1]):
                    way_m = link_m + from_corners_m[corner, column]
                    total_m[row, column] = min(total_m[row, column], way_m)
