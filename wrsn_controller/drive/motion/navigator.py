"""Giving Nav2 one goal at a time, although its answers come late and in any order."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from wrsn_common.records import Point
from wrsn_controller.drive.goals import Velocity

ANSWER_WAIT_S = 3.0
"""A goal waits this long for the last to be taken or cancelled, or Nav2 would end both."""


NavigationStatus = Literal["pending", "active", "succeeded", "rejected", "aborted"]


@dataclass(eq=False)
class Nav2Goal:
    at_m: Point
    yaw_rad: float
    is_dock: bool = False
    """It goes to the docking server, and not to the navigator."""


class Navigator:
    """`submit` sends a goal to Nav2, whose answers go to `accepted` and `ended`."""

    def __init__(
        self, submit: Callable[[Nav2Goal], None], can_dock: Callable[[], bool] = lambda: False
    ) -> None:
        self._submit = submit
        self.can_dock = can_dock
        """Whether a docking server is there."""
        self.command: Velocity | None = None
        """The newest from Nav2 since `take_command`; the caller sets it."""
        self.wanted: Nav2Goal | None = None
        self._status: NavigationStatus = "aborted"
        self._sent: Nav2Goal | None = None
        """The goal that Nav2 may still be working on."""
        self._cancel: Callable[[], object] | None = None
        """For that goal, from when it is accepted until it ends or is cancelled."""
        self._busy_since_s = -math.inf

    @property
    def status(self) -> NavigationStatus:
        """Of the goal that was sent last."""
        self._send_if_free()
        return self._status

    def send(self, at_m: Point, yaw_rad: float, is_dock: bool = False) -> None:
        """In the field's frame. It replaces any goal before."""
        if self._sent and self._sent.is_dock != is_dock:
            # One server's new goal does not end the other's.
            self.cancel()
        self.wanted, self._status = Nav2Goal(at_m, yaw_rad, is_dock), "pending"
        self._send_if_free()

    def cancel(self) -> None:
        if self._cancel:
            self._cancel()
            self._cancel, self._busy_since_s = None, time.monotonic()
        self.wanted, self._status = None, "aborted"

    def take_command(self) -> Velocity | None:
        command, self.command = self.command, None
        return command

    def accepted(self, goal: Nav2Goal, cancel: Callable[[], object]) -> None:
        if goal is self.wanted:
            self._cancel, self._status, self.command = cancel, "active", None
        elif goal is self._sent:
            cancel()

    def ended(self, goal: Nav2Goal, status: NavigationStatus) -> None:
        if goal is self._sent:
            self._sent = self._cancel = None
        if goal is self.wanted:
            self.wanted, self._status = None, status

    def _send_if_free(self) -> None:
        goal = self.wanted
        if goal is None or goal is self._sent:
            return
        is_overdue = time.monotonic() >= self._busy_since_s + ANSWER_WAIT_S
        if self._sent is None or self._cancel or is_overdue:
            self._sent, self._cancel, self._busy_since_s = goal, None, time.monotonic()
            self._submit(goal)
