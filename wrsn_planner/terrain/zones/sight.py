"""Lines of sight among outlines, compiled.

A shortest path bends only at an outline's convex corners, and only where it grazes them. To
find those that a point sees without trying them all, the walls around it are drawn from near to
far on a horizon, which holds for each sector a distance beyond which all is hidden.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import inlined, kernel, routine
from wrsn_planner.terrain.zones.obstacles import Tree

_TOLERANCE_M = 0.005
_IN_LINE_M = 1e-7
_SECTOR_CHOICES = 256, 8192
_DEEPEST_TREE = 64
_FEW_CORNERS = 64
"""Up to this many, trying each corner is quicker than drawing the horizon."""


class View(NamedTuple):
    """Working space for `fill_links`."""

    horizon_m2: Floats
    """For each sector, the square of the distance beyond which all is hidden."""
    first_link: NDArray[np.int64]
    """For each sector, where its first link is; boxes are visited from near to far."""
    stack: NDArray[np.int64]
    seen: NDArray[np.int64]

    @classmethod
    def of(cls, walls: Tree, corners: Tree, sectors: int) -> "View":
        return cls(
            np.full(sectors, math.inf),
            np.full(sectors, -1, np.int64),
            np.empty(_DEEPEST_TREE, np.int64),
            np.empty(max(len(walls.items), len(corners.items)), np.int64),
        )


def sectors_for(walls: Tree) -> int:
    """A power of two. A wall hides only sectors that it fills, so small, sparse zones need many."""
    lengths_m = np.hypot(*(walls.items[:, 2:] - walls.items[:, :2]).T)
    free_path_m = math.pi * np.prod(walls.boxes[0, 2:] - walls.boxes[0, :2]) / lengths_m.sum()
    wanted = min(8 * math.tau * free_path_m / lengths_m.mean(), len(lengths_m) / 4)
    return int(np.clip(2 ** round(math.log2(max(wanted, 1))), *_SECTOR_CHOICES))


@routine
def _is_clear(tree: Tree, ax: float, ay: float, bx: float, by: float) -> bool:
    walls, boxes, contents = tree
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


@kernel
def fill_straight_m(walls: Tree, origins: Floats, targets: Floats, straight_m: Floats) -> None:
    """From each origin to each target; infinite where the straight line is blocked."""
    for row in range(len(origins)):
        ax, ay = origins[row, 0], origins[row, 1]
        for column in range(len(targets)):
            bx, by = targets[column, 0], targets[column, 1]
            clear = _is_clear(walls, ax, ay, bx, by)
            straight_m[row, column] = math.hypot(bx - ax, by - ay) if clear else math.inf


@inlined
def _grazes(corners: Floats, corner: int, x: float, y: float) -> bool:
    """Whether the line from the point touches the corner's outline without heading into it."""
    dx, dy = x - corners[corner, 0], y - corners[corner, 1]
    one_m = dx * corners[corner, 2] + dy * corners[corner, 3]
    other_m = dx * corners[corner, 4] + dy * corners[corner, 5]
    return bool(min(one_m, other_m) <= _TOLERANCE_M and max(one_m, other_m) >= -_TOLERANCE_M)


@inlined
def _bearing(dx: float, dy: float, sectors: int) -> float:
    """In sectors. It rises with the angle, though not evenly, and needs no arctangent."""
    share = dx / (abs(dx) + abs(dy) + 1e-300)
    return (1 - share if dy >= 0 else 3 + share) * (sectors / 4)


@inlined
def _draw_wall(horizon_m2: Floats, x1: float, y1: float, x2: float, y2: float) -> None:
    """Only on the sectors that it fills from side to side. The viewer is at (0, 0)."""
    sectors = len(horizon_m2)
    first, last = _bearing(x1, y1, sectors), _bearing(x2, y2, sectors)
    if x1 * y2 < x2 * y1:
        first, last = last, first
    last += sectors if last < first else 0
    if last - first < sectors / 2 - 1:
        far_m2 = max(x1 * x1 + y1 * y1, x2 * x2 + y2 * y2)
        for sector in range(int(first) + 1, int(last)):
            horizon_m2[sector & (sectors - 1)] = min(horizon_m2[sector & (sectors - 1)], far_m2)


@inlined
def _draw_outward(horizon_m2: Floats, corners: Floats, row: int) -> None:
    """No line in front of both of a corner's walls grazes it: a screen a metre off hides them."""
    ax, ay, bx, by = corners[row, 2], corners[row, 3], corners[row, 4], corners[row, 5]
    out, margin = math.hypot(ax + bx, ay + by), 4 * _TOLERANCE_M
    out_x, out_y = (ax + bx) / out, (ay + by) / out
    _draw_wall(horizon_m2, margin * ax - ay, margin * ay + ax, out_x, out_y)
    _draw_wall(horizon_m2, margin * bx + by, margin * by - bx, out_x, out_y)


@inlined
def _gap_m2(boxes: Floats, box: int, x: float, y: float) -> float:
    dx = max(boxes[box, 0] - x, x - boxes[box, 2], 0.0)
    dy = max(boxes[box, 1] - y, y - boxes[box, 3], 0.0)
    return float(dx * dx + dy * dy)


@inlined
def _is_hidden(horizon_m2: Floats, boxes: Floats, box: int, x: float, y: float) -> bool:
    gap_m2, sectors = _gap_m2(boxes, box, x, y), len(horizon_m2)
    if gap_m2 < 1.0:
        return False
    start = _bearing(boxes[box, 0] - x, boxes[box, 1] - y, sectors) + sectors
    first = last = start
    for across, along in ((0, 3), (2, 1), (2, 3)):
        turn = _bearing(boxes[box, across] - x, boxes[box, along] - y, sectors) + sectors - start
        turn += sectors * ((turn < -sectors / 2) - (turn > sectors / 2))
        first, last = min(first, start + turn), max(last, start + turn)
    sector = int(first)
    while sector <= last and horizon_m2[sector & (sectors - 1)] < gap_m2:
        sector += 1
    return sector > last


@routine
def _look_around(tree: Tree, x: float, y: float, view: View) -> int:
    """Put the items that the horizon may not hide in `seen`, and count them. Walls are drawn."""
    items, boxes, contents = tree
    horizon_m2, stack, seen = view.horizon_m2, view.stack, view.seen
    stack[0], waiting, count = 0, 1, 0
    while waiting:
        waiting -= 1
        box = stack[waiting]
        if _is_hidden(horizon_m2, boxes, box, x, y):
            continue
        if contents[box, 0] == contents[box, 1]:
            near, far = box + 1, contents[box + 1, 2]
            if _gap_m2(boxes, far, x, y) < _gap_m2(boxes, near, x, y):
                near, far = far, near
            stack[waiting], stack[waiting + 1] = far, near
            waiting += 2
        for at in range(contents[box, 0], contents[box, 1]):
            seen[count] = at
            count += 1
            if items.shape[1] == 4:
                _draw_wall(
                    horizon_m2,
                    items[at, 0] - x,
                    items[at, 1] - y,
                    items[at, 2] - x,
                    items[at, 3] - y,
                )
    return count


@kernel
def fill_links(
    walls: Tree,
    corner_tree: Tree,
    points: Floats,
    view: View,
    ends: NDArray[np.uint64],
    linked: NDArray[np.uint32],
) -> int:
    """List for each point the corners that a shortest path from it may bend round first.

    Points are rows of x and y, or are corners themselves, which look only north, since a link
    serves both ways. A point's list runs from `ends[row]` to `ends[row + 1]` in `linked`.
    Returns how many points there was room for.
    """
    corners = corner_tree.items
    horizon_m2, seen, nearest = view.horizon_m2, view.seen, view.first_link
    sectors, are_corners = len(horizon_m2), points.shape[1] > 2
    end = ends[0] = 0
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        if len(corners) > _FEW_CORNERS:
            for sector in range(sectors):
                is_behind = are_corners and sectors // 2 < sector < sectors - 1
                horizon_m2[sector] = 0.0 if is_behind else math.inf
            if are_corners:
                _draw_outward(horizon_m2, points, row)
            _look_around(walls, x, y, view)
        count = _look_around(corner_tree, x, y, view)
        if end + count > len(linked):
            return row
        start = end
        for at in range(count):
            corner = seen[at]
            dx, dy = corners[corner, 0] - x, corners[corner, 1] - y
            sector = int(_bearing(dx, dy, sectors)) & (sectors - 1)
            if dx * dx + dy * dy > horizon_m2[sector] or not _grazes(corners, corner, x, y):
                continue
            is_behind = dy < 0 or (dy == 0 and dx < 0)
            if are_corners and (is_behind or not _grazes(points, row, x + dx, y + dy)):
                continue
            # Along a row of buildings, the nearest corner leads on to all the others.
            if nearest[sector] >= start:
                other = linked[nearest[sector]]
                ox, oy = corners[other, 0] - x, corners[other, 1] - y
                in_line = abs(ox * dy - oy * dx) < _IN_LINE_M * (abs(dx) + abs(dy))
                if in_line and 0 < ox * dx + oy * dy < dx * dx + dy * dy:
                    continue
            if _is_clear(walls, x, y, corners[corner, 0], corners[corner, 1]):
                if nearest[sector] < start and abs(dx) + abs(dy) > _TOLERANCE_M:
                    nearest[sector] = end
                linked[end] = corner
                end += 1
        ends[row + 1] = end
    return len(points)


@kernel
def fill_by_best_corner_m(
    walls: Tree,
    corners: Floats,
    reached_m: Floats,
    points: Floats,
    bound_m: Floats,
    total_m: Floats,
) -> None:
    """Give each hidden point its distance by way of a corner, without listing all that it sees."""
    for row in range(len(points)):
        if total_m[row] < math.inf:
            continue
        x, y = points[row, 0], points[row, 1]
        nearest, nearest_m = 0, math.inf
        for corner in range(len(corners)):
            dx, dy = x - corners[corner, 0], y - corners[corner, 1]
            apart_m = math.sqrt(dx * dx + dy * dy)
            bound_m[corner] = apart_m + reached_m[corner]
            if apart_m < nearest_m:
                nearest, nearest_m = corner, apart_m
        # Corners near the point are the likeliest to be seen, and so give a bound early.
        for step in range(nearest, nearest + len(corners)):
            corner = step if step < len(corners) else step - len(corners)
            is_better = bound_m[corner] < total_m[row] and _grazes(corners, corner, x, y)
            if is_better and _is_clear(walls, x, y, corners[corner, 0], corners[corner, 1]):
                total_m[row] = bound_m[corner]
