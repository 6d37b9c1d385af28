"""Among other vehicles a change of goal is a stop, so a whole curve is claimed as one goal."""

from wrsn_common.records import Point
from wrsn_controller.drive.geometry import point_gaps_m, segments_of, up_to_corner
from wrsn_controller.drive.goals import Goal
from wrsn_controller.drive.motion.interface import Velocity
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.traffic.control import TrafficControl

ON_STRETCH_M = 1.0


class Stretches:
    def __init__(self, traffic: TrafficControl) -> None:
        self._traffic = traffic
        self._stretch_m: list[Point] = []
        self._next = 0

    def steer(self, goal: Goal, odometry: Odometry, now_s: float) -> Velocity | None:
        """None once the vehicle has passed the goal, or stands at the end of its stretch."""
        if not self._traffic.has_rules:
            return self._traffic.steer(goal, odometry, now_s)
        if self._stretch_m[self._next : self._next + 1] != [goal.at_m]:
            self._stretch_m = up_to_corner([odometry.at_m, goal.at_m, *goal.onward_m])
            self._next = 1
        end_m = self._stretch_m[-1]
        if goal.at_m == end_m:
            return self._traffic.steer(goal, odometry, now_s)
        (gaps_m,) = point_gaps_m([odometry.at_m], segments_of([self._stretch_m]))
        has_passed = gaps_m.argmin() >= self._next and gaps_m.min() <= ON_STRETCH_M
        end = Goal(end_m, "node" if end_m == goal.onward_m[-1] else "corner")
        velocity = None if has_passed else self._traffic.steer(end, odometry, now_s)
        self._next += velocity is None
        return velocity

    def cancel(self) -> None:
        self._stretch_m = []
