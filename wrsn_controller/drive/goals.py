"""The mission gives a drive goals, never velocities. Those are for the drive to choose."""

import math
from dataclasses import dataclass
from typing import Literal

from wrsn_common.records import Point

GoalStatus = Literal["under_way", "arrived", "blocked", "stuck", "aborted"]
"""`blocked`: others have long shut the path, and it still waits. `stuck`: it tries in vain.
`aborted`: its navigator has given the goal up."""


@dataclass(frozen=True)
class Goal:
    at_m: Point
    kind: Literal["corner", "node", "berth", "via", "dock"]
    """Near a `corner` is enough, and travel to a `node` may end at a staging pose. The others are
    reached exactly: `via` is a point that traffic chose, and `dock` a short straight move."""
    onward_m: tuple[Point, ...] = ()
    """On tracks, the rest of the leg. A drive may arrive at a gentle bend without stopping."""
    yaw_rad: float | None = None
    """In a dock's lane: the heading to hold, whether the goal is ahead or behind. A `berth` with
    one may be left to a docking server."""


@dataclass(frozen=True)
class Velocity:
    speed_mps: float = 0.0
    turn_radps: float = 0.0
    hold_s: float = math.inf
    """How long the command stays right, and so when to steer again."""


STOP = Velocity()
