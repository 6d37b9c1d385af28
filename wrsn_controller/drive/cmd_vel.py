"""The drive for a base that takes velocities: our own pilot, docking and traffic control."""

from collections.abc import Callable

from wrsn_common.messages import Claim, Tracks, Traffic, Zones
from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.curves import CurvePilot, Stretches
from wrsn_controller.drive.docking import Docking
from wrsn_controller.drive.interface import Goal, GoalStatus
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.pilot import STOP, Pilot, Velocity
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic import CLAIM_PERIOD_S, TrafficControl


class CmdVelDrive:
    """A `Drive`. It steers well enough to travel right up to a node, without a staging pose."""

    def __init__(
        self,
        name: str,
        vehicle: VehicleFigures,
        settings: DriveSettings,
        send_velocity: Callable[[Velocity], None],
        send_claim: Callable[[Claim], None],
        pilot: Pilot | None = None,
    ) -> None:
        self._send_velocity = send_velocity
        self._send_claim = send_claim
        self._pilot = pilot or CurvePilot(vehicle, settings)
        self._traffic = TrafficControl(name, vehicle, settings, self._pilot)
        self._stretches = Stretches(self._traffic.steer)
        self._docking = Docking(self._traffic.steer, vehicle.dock_s, settings.tolerance_m)
        self._velocity: Velocity | None = None
        """For the next `step` to send; None unless a goal has been pursued since the last."""

    def navigate(self, goal: Goal, odometry: Odometry, now_s: float) -> GoalStatus:
        self._docking.cancel()
        steering = self._stretches if self._traffic.has_rules else self._traffic
        return self._pursue(steering.steer(goal, odometry, now_s), now_s)

    def dock(self, node_m: Point, odometry: Odometry, now_s: float) -> GoalStatus:
        return self._pursue(self._docking.approach(node_m, odometry, now_s), now_s)

    def undock(self, odometry: Odometry, now_s: float) -> GoalStatus:
        return self._pursue(self._docking.back_off(odometry, now_s), now_s)

    def stop(self) -> None:
        self._velocity = None
        self._docking.cancel()
        self._stretches.cancel()
        self._traffic.cancel()

    def step(self, odometry: Odometry | None, now_s: float) -> float:
        if self._velocity is None:
            self._pilot.rest()
        # Used once, so that a goal that is no longer repeated cannot keep the wheels turning.
        velocity, self._velocity = self._velocity or STOP, None
        self._send_velocity(velocity)
        if claim := self._traffic.announce(odometry, now_s):
            self._send_claim(claim)
        if self._traffic.holds_ground:
            return now_s + min(velocity.hold_s, CLAIM_PERIOD_S)
        return now_s + velocity.hold_s

    def set_traffic(self, traffic: Traffic | None) -> None:
        self._traffic.set_rules(traffic)

    def set_zones(self, zones: Zones) -> None:
        """The pilot keeps to the order's lines, and detours take their zones from the traffic."""

    def set_tracks(self, tracks: Tracks | None) -> None:
        self._traffic.set_tracks(tracks)

    def hear_claim(self, claim: Claim) -> bool:
        return self._traffic.peers.hear(claim)

    def _pursue(self, velocity: Velocity | None, now_s: float) -> GoalStatus:
        self._velocity = velocity
        if velocity is None:
            return "arrived"
        if self._pilot.is_stuck:
            return "stuck"
        return "blocked" if self._traffic.is_blocked(now_s) else "under_way"
