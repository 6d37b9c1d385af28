"""A navigator that takes goals as Nav2 does, without ROS. It outlives its controller."""

import math

from wrsn_controller.drive.goals import Velocity

TOLERANCE_M = 0.25


class SimpleNavigator:
    """Steers in curves, swerves round posts, and knows nothing of zones or other vehicles."""

    def __init__(self, body, speed_mps=2.0):
        self.body, self.speed_mps = body, speed_mps
        self.goal_m, self.goals_m, self._status = None, [], "aborted"
        self.posts_m = []
        self.swerve_m = 2.0
        self.aside = 0.0
        """How far it aims to the left for each metre ahead, while its goal is far."""
        self.refuses = lambda at_m: None
        """Gives the status of a goal that it will not drive to."""
        self.is_dead = False
        self.docking, self.docked_at = None, []
        """The status that its docking server gives a goal, if it has one; and those goals."""

    @property
    def status(self):
        if self.goal_m and math.dist(self.body.at_m, self.goal_m) <= TOLERANCE_M:
            self.goal_m, self._status = None, "succeeded"
        return self._status

    def can_dock(self):
        return self.docking is not None

    def send(self, at_m, yaw_rad, is_dock=False):
        self.goals_m.append(at_m)
        self.docked_at += [(at_m, yaw_rad)] * is_dock
        self._status = self.docking if is_dock else self.refuses(at_m) or "active"
        self.goal_m = at_m if self._status == "active" else None

    def cancel(self):
        self.goal_m, self._status = None, "aborted"

    def take_command(self):
        if self.goal_m is None or self.is_dead:
            return None
        here, goal = complex(*self.body.at_m), complex(*self.goal_m)
        ahead = (goal - here) / abs(goal - here)
        ahead *= 1 + 1j * self.aside * (abs(goal - here) > 5)
        for post in (complex(*post_m) for post_m in self.posts_m):
            along = ((post - here) / ahead).real
            if -0.5 < along < 6 and abs(post - here) < 6:
                ahead = post + ahead * (1 + self.swerve_m * 1j) - here
        error_rad = math.remainder(math.atan2(ahead.imag, ahead.real) - self.body.yaw_rad, math.tau)
        speed_mps = min(self.speed_mps, 0.7 * abs(goal - here)) if abs(error_rad) < 0.6 else 0.0
        return Velocity(speed_mps, max(-1.0, min(2 * error_rad, 1.0)))


def navigate(station, **options):
    """Restarts the station's controller with a navigator, and returns that."""
    station.navigator = SimpleNavigator(station.body, **options)
    station.start()
    return station.navigator
