"""The outlines' walls and corners, each sorted into a tree of boxes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.terrain.zones.outlines import Outlines, chained

_ITEMS_PER_BOX = 8


class Tree(NamedTuple):
    items: Floats
    boxes: Floats
    """Rows of least x, least y, greatest x, greatest y, in depth-first order."""
    contents: NDArray[np.int64]
    """For each box: its first item, the end of its items, and the next box outside it.

    Only a box without smaller ones has items.
    """


def wall_tree(outlines: Outlines) -> Tree:
    """Its items are x1, y1, x2, y2."""
    points, following = chained(outlines.wall_rings)
    walls = np.hstack((points, points[following]))
    return _tree(
        walls, np.minimum(walls[:, :2], walls[:, 2:]), np.maximum(walls[:, :2], walls[:, 2:])
    )


def corner_tree(outlines: Outlines) -> Tree:
    """Its items are the convex corners: x, y and the outward unit normals of their two edges."""
    points, following = chained(outlines.rings)
    ahead = points[following] - points
    after = np.column_stack((ahead[:, 1], -ahead[:, 0])) / np.hypot(*ahead.T)[:, None]
    before = np.empty_like(after)
    before[following] = after
    convex = before[:, 0] * after[:, 1] > before[:, 1] * after[:, 0]
    corners = np.hstack((points, before, after))[convex]
    return _tree(corners, corners[:, :2], corners[:, :2])


def _tree(items: Floats, low: Floats, high: Floats) -> Tree:
    order, middle = np.arange(len(items)), low + high
    boxes: list[Floats] = []
    contents: list[list[int]] = []

    def enclose(start: int, end: int) -> None:
        part = order[start:end]
        least, greatest = low[part].min(axis=0), high[part].max(axis=0)
        boxes.append(np.concatenate((least, greatest)))
        contents.append(content := [start, end, 0])
        if end - start > _ITEMS_PER_BOX:
            part[:] = part[np.argsort(middle[part, (greatest - least).argmax()], kind="stable")]
            content[1] = start
            enclose(start, (start + end) // 2)
            enclose((start + end) // 2, end)
        content[2] = len(boxes)

    enclose(0, len(items))
    return Tree(items[order], np.array(boxes), np.array(contents, np.int64))
