"""What the mission drives with: travel and docking, through traffic control, on any motion."""

import math
from collections.abc import Callable

from wrsn_common.messages import Claim, Order
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.docking import Docking
from wrsn_controller.drive.goals import Goal, GoalStatus
from wrsn_controller.drive.motion.cmd_vel import CmdVelMotion
from wrsn_controller.drive.motion.interface import STOP, Motion, Velocity
from wrsn_controller.drive.motion.nav2 import Nav2Motion, Navigator
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.control import CLAIM_PERIOD_S, TrafficControl
from wrsn_controller.drive.traffic.stretches import Stretches

RETRY_S = 15.0
"""How long an aborted goal rests if the mission keeps to it, as on the way home."""


class Drive:
    """`navigate`, `dock` and `undock` return at once, and are repeated at every step.

    Each starts on its goal in place of any other, or carries on if it has that goal already.
    Positions and odometry are in the field's frame.
    """

    def __init__(
        self,
        name: str,
        vehicle: VehicleFigures,
        settings: DriveSettings,
        send_velocity: Callable[[Velocity], None],
        send_claim: Callable[[Claim], None],
        navigator: Navigator | None = None,
    ) -> None:
        self._send_velocity = send_velocity
        self._send_claim = send_claim
        self._motion: Motion = CmdVelMotion(vehicle, settings)
        if navigator:
            self._motion = Nav2Motion(vehicle, settings, navigator)
        self._traffic = TrafficControl(name, vehicle, settings, self._motion)
        self._stretches = Stretches(self._traffic)
        self._docking = Docking(self._traffic, vehicle.dock_s, settings.tolerance_m)
        self._knows_zones = False
        self._aborted: Goal | None = None
        self._retry_s = -math.inf
        self._velocity: Velocity | None = None
        """For the next `step` to send; None unless a goal has been pursued since the last."""

    def follow(self, order: Order) -> None:
        """Keep to this order's separation, zones and tracks from now on."""
        self._traffic.follow(order)
        self._knows_zones = bool(order.known_zones.outlines_m)

    def navigate(self, goal: Goal, odometry: Odometry, now_s: float) -> GoalStatus:
        """Travel to a waypoint of the order."""
        self._docking.cancel()
        if goal == self._aborted and now_s < self._retry_s:
            return "aborted"
        status = self._pursue(self._stretches.steer(goal, odometry, now_s), now_s)
        if status == "aborted":
            self.stop()
            self._motion.rest()
            # Something may stand on a corner. Another way is safe only if the zones are known.
            if goal.kind == "corner" and self._knows_zones:
                return "arrived"
            self._aborted, self._retry_s = goal, now_s + RETRY_S
        return status

    def dock(self, node_m: Point, odometry: Odometry, now_s: float) -> GoalStatus:
        """From the end of travel, bring the coil to the node. Arrived while it has settled."""
        return self._pursue(self._docking.approach(node_m, odometry, now_s), now_s)

    def undock(self, odometry: Odometry, now_s: float) -> GoalStatus:
        """Back off far enough to dock afresh, the way that it came."""
        return self._pursue(self._docking.back_off(odometry, now_s), now_s)

    def stop(self) -> None:
        """Give up the goal, and stand."""
        self._velocity = self._aborted = None
        self._docking.cancel()
        self._stretches.cancel()
        self._traffic.cancel()

    def step(self, odometry: Odometry | None, now_s: float) -> float:
        """Command the wheels, and return when to be stepped again. Stale odometry is None."""
        if self._velocity is None:
            self._motion.rest()
        # Used once, so that a goal that is no longer repeated cannot keep the wheels turning.
        velocity, self._velocity = self._velocity or STOP, None
        self._send_velocity(velocity)
        if claim := self._traffic.announce(odometry, now_s):
            self._send_claim(claim)
        if self._traffic.holds_ground:
            return now_s + min(velocity.hold_s, CLAIM_PERIOD_S)
        return now_s + velocity.hold_s

    def hear_claim(self, claim: Claim) -> bool:
        """Another vehicle's. Returns whether it needs a step, to be answered."""
        return self._traffic.peers.hear(claim)

    def _pursue(self, velocity: Velocity | None, now_s: float) -> GoalStatus:
        self._velocity = velocity
        if velocity is None:
            return "arrived"
        if failure := self._motion.failure:
            return failure
        return "blocked" if self._traffic.is_blocked(now_s) else "under_way"
