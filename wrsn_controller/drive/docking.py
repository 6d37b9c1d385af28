"""The last stretch to a node: close in and settle, or back off to try again."""

import math

from wrsn_common.records import Point
from wrsn_controller.drive.goals import Goal
from wrsn_controller.drive.motion.interface import Velocity
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.traffic.control import TrafficControl

BACK_OFF_M = 0.7
DRIFT_TOLERANCES = 3.0
"""How far a docked vehicle may seem to be from its spot before it must approach again."""


def is_docked(odometry: Odometry, spot_m: Point, tolerance_m: float) -> bool:
    is_near = math.dist(odometry.at_m, spot_m) <= DRIFT_TOLERANCES * tolerance_m
    return is_near and odometry.is_standing


class Docking:
    """Its methods give None when they are done."""

    def __init__(self, traffic: TrafficControl, settle_s: float, tolerance_m: float) -> None:
        self._traffic = traffic
        self._settle_s = settle_s
        self._tolerance_m = tolerance_m
        self._docked_m: Point | None = None
        self._settled_s = math.inf
        self._back_off_m: Point | None = None

    def approach(self, node_m: Point, odometry: Odometry, now_s: float) -> Velocity | None:
        self._back_off_m = None
        # Once there it stays, or it would chase its own wandering fix.
        if self._docked_m != node_m or not is_docked(odometry, node_m, self._tolerance_m):
            self._docked_m = None
            if velocity := self._traffic.steer(Goal(node_m, "dock"), odometry, now_s):
                return velocity
            self._docked_m, self._settled_s = node_m, now_s + self._settle_s
        return Velocity(hold_s=self._settled_s - now_s) if now_s < self._settled_s else None

    def back_off(self, odometry: Odometry, now_s: float) -> Velocity | None:
        self._docked_m = None
        self._back_off_m = self._back_off_m or odometry.ahead_m(-BACK_OFF_M)
        return self._traffic.steer(Goal(self._back_off_m, "dock"), odometry, now_s)

    def cancel(self) -> None:
        self._docked_m = self._back_off_m = None
