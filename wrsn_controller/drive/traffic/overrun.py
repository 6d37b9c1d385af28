"""The wheels run on for a while if the controller dies, so a vehicle goes slowly near anything."""

import math
from collections.abc import Collection
from dataclasses import replace

from wrsn_common.records import Point
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.docks import OCCUPIED
from wrsn_controller.drive.geometry import ROUNDING_M, clear_length_m, fences_of, segments_of, split
from wrsn_controller.drive.goals import Velocity
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.drive.traffic.ground import Ground
from wrsn_controller.drive.traffic.peers import Peers
from wrsn_controller.drive.traffic.right_of_way import CROSS_TRACK_ERROR_M

CREEP_MPS = 0.05
EDGE_M = 0.02


class OverrunGuard:
    """It works from its own vehicle's speed and brakes alone. The others claim their own room."""

    def __init__(self, vehicle: VehicleFigures, settings: DriveSettings, peers: Peers) -> None:
        self._overrun_s = settings.command_timeout_s
        self._top_speed_mps = vehicle.speed_mps
        self._braking_mps2 = vehicle.accel_mps2 or math.inf
        self._peers = peers
        self._fences, self._clearance_m = fences_of(()), 0.0
        self._docks, self._dock_radius_m = fences_of(()), 0.0
        self._apart_m: float | None = None
        """From others' claims; None where vehicles are points."""

    def follow(self, ground: Ground, closed: Collection[ClosedArea]) -> None:
        traffic = ground.order.traffic
        self._fences, self._clearance_m = ground.fences(closed), ground.clearance_m
        docks = ground.order.docks.values()
        self._docks = segments_of((dock.at_m, dock.at_m) for dock in docks)
        self._dock_radius_m = max((OCCUPIED * dock.staging_m for dock in docks), default=0.0)
        self._apart_m = traffic.separation_m + CROSS_TRACK_ERROR_M if traffic else None

    def limited(
        self, velocity: Velocity, odometry: Odometry, leaves_line: bool, is_in_lane: bool
    ) -> Velocity:
        """A vehicle may always creep along its claimed line. Off that line it may have to stop."""
        minds_ground = self._apart_m is not None or leaves_line
        # A dock's lane has a limit of its own, and a navigator sees the walls for itself.
        minds_docks = self._dock_radius_m and not (is_in_lane or leaves_line)
        if not velocity.speed_mps or not (minds_ground or minds_docks):
            return velocity
        speed_mps, overrun_s = abs(velocity.speed_mps), self._overrun_s
        overrun_m = speed_mps * (overrun_s + speed_mps / (2 * self._braking_mps2))
        look_m = math.copysign(2 * overrun_m if leaves_line else overrun_m, velocity.speed_mps)
        ray_m = [odometry.at_m, odometry.ahead_m(look_m)]
        room_m = self._room_m(ray_m, leaves_line) if minds_ground else math.inf
        if minds_docks:
            room_m = min(room_m, clear_length_m(ray_m, self._docks, self._dock_radius_m))
        if room_m >= overrun_m - ROUNDING_M:
            return velocity
        # The highest speed whose overrun fits.
        root_s = math.sqrt(overrun_s**2 + 2 * room_m / self._braking_mps2)
        most_mps = max(2 * room_m / (overrun_s + root_s), 0.0 if leaves_line else CREEP_MPS)
        limited_mps = math.copysign(min(most_mps, speed_mps), velocity.speed_mps)
        return replace(velocity, speed_mps=limited_mps)

    def end_m(self, path_m: list[Point]) -> Point | None:
        """How far past the path's second point the vehicle could roll."""
        if self._apart_m is None or len(path_m) == 1 or path_m[0] == path_m[1]:
            return None
        (x_m, y_m), (to_x_m, to_y_m) = path_m[:2]
        stretch = 1 + self._top_speed_mps * self._overrun_s / math.dist(*path_m[:2])
        ray_m = [path_m[1], (x_m + stretch * (to_x_m - x_m), y_m + stretch * (to_y_m - y_m))]
        return split(ray_m, self._room_m(ray_m, leaves_line=False))[1][0]

    def _room_m(self, ray_m: list[Point], leaves_line: bool) -> float:
        keep_m = max(self._clearance_m / 2, EDGE_M) if leaves_line else EDGE_M
        room_m = clear_length_m(ray_m, self._fences, keep_m)
        if self._apart_m is None:
            return room_m
        others = segments_of(claim.way_m for claim in self._peers.claims.values())
        shared_m = clear_length_m(ray_m, others, self._apart_m)
        # Another vehicle may have left its line too, so only half of the room is this one's.
        return min(room_m, shared_m / 2 if leaves_line else shared_m)
