"""What traffic control asks of a motion, which knows nothing of zones or other vehicles."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

from wrsn_controller.drive.goals import Goal
from wrsn_controller.drive.odometry import Odometry

MotionFailure = Literal["stuck", "aborted"]


@dataclass(frozen=True)
class Velocity:
    speed_mps: float = 0.0
    turn_radps: float = 0.0
    hold_s: float = math.inf
    """How long the command stays right, and so when to steer again."""


STOP = Velocity()


class Motion(Protocol):
    """It proposes velocities and never commands the wheels, so every stop is certain to hold."""

    def go_to(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Repeated at every step. None once the vehicle stands at the goal."""

    def follow_track(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """Like `go_to`, but it may pass the goal and roll on towards the points beyond."""

    def rest(self) -> None:
        """The vehicle is meant to stand. The goal is given up, and its failure forgotten."""

    @property
    def failure(self) -> MotionFailure | None: ...

    @property
    def leaves_line(self) -> bool:
        """Whether it is now picking its own way, off the straight line to its goal."""
