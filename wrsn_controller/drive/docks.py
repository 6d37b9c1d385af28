"""The ground round a berth that has a heading, and the way past it."""

import math
from collections.abc import Iterable

from wrsn_common.messages import Dock
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.geometry import segments_of

# Shares of `staging_m`, which stands for the size of the dock and its vehicle.
HALF_WIDTH = 0.4
"""From the berth to the walls that are assumed beside and behind it."""
MOUTH = 1 / 3
"""From the berth to where the side walls end. Paths keep as far from the walls."""
ON_AXIS, CENTRED = 0.2, 0.15
"""Beside the axis: still in the lane, and near enough to drive on in without backing out."""
OCCUPIED = 0.6
"""Round the berth. A vehicle whose controller dies must not roll in there."""


def offsets_m(dock: Dock, at_m: Point) -> Point:
    """From the berth: along its heading, which is negative in front of it, and to the left."""
    x_m, y_m = at_m[0] - dock.at_m[0], at_m[1] - dock.at_m[1]
    cos, sin = math.cos(dock.yaw_rad), math.sin(dock.yaw_rad)
    return x_m * cos + y_m * sin, y_m * cos - x_m * sin


def is_inside(dock: Dock, at_m: Point) -> bool:
    """Too near the walls to turn."""
    along, across = (offset_m / dock.staging_m for offset_m in offsets_m(dock, at_m))
    return -2 * MOUTH < along < HALF_WIDTH and abs(across) < HALF_WIDTH


def is_on_axis(dock: Dock, at_m: Point, beside: float = ON_AXIS) -> bool:
    along, across = (offset_m / dock.staging_m for offset_m in offsets_m(dock, at_m))
    return -1 - ON_AXIS < along < HALF_WIDTH and abs(across) < beside


def clearance_m(docks: Iterable[Dock]) -> float:
    return max((MOUTH * dock.staging_m for dock in docks), default=0.0)


def walls(docks: Iterable[Dock]) -> Floats:
    """Three for each, as segments."""
    corners = [(-MOUTH, HALF_WIDTH), (HALF_WIDTH, HALF_WIDTH)]
    corners += [(along, -across) for along, across in reversed(corners)]
    return segments_of(
        [dock.point_m(along * dock.staging_m, across * dock.staging_m) for along, across in corners]
        for dock in docks
    )
