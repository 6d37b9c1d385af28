"""The simulator's side of lockstep: it moves time only when every process has had its turn."""

import math
from typing import Protocol

from wrsn_controller.sim.lockstep import PLANNER, Lockstep
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.report_schedule import ReportSchedule
from wrsn_controller.sim.turns import MESSAGE_TIMEOUT_S, Turn

# All in wall seconds.
REPEAT_AFTER_S = 0.5
LONGEST_STEP_S = 0.1
"""Keeps the clock and the odometry flowing for whoever watches."""
MAX_CATCH_UP_S = 0.05
"""A run that has fallen behind its time scale makes up at most this much."""


class SimulatorOutput(Protocol):
    schedule: ReportSchedule

    def publish_clock(self) -> None: ...

    def publish_odometry(self, name: str) -> None: ...

    def publish_reports_if_due(self) -> None: ...

    def repeat_awaited_report(self) -> None: ...

    def send_turn(self, name: str, turn: Turn) -> None: ...


class Timekeeper:
    def __init__(
        self, hardware: MockHardware, lockstep: Lockstep, output: SimulatorOutput, wall_s: float
    ) -> None:
        self._hardware, self._lockstep, self._output = hardware, lockstep, output
        self._paced_s = wall_s
        """The wall time that the world's time corresponds to."""
        self._turn_given_s = wall_s
        """The wall time of the latest turn."""
        self._had_turn: set[str] = set()
        """Since the last `repeat`. Each turn has come with odometry."""
        hardware.advance(hardware.world.time_s)

    def proceed(self, wall_s: float) -> float:
        """Give the next turns, if the last are done; move time first if nobody is due now.

        Returns the wall seconds until it should be called again, if no message comes before.
        """
        lockstep, world, output = self._lockstep, self._hardware.world, self._output
        time_scale = lockstep.time_scale(wall_s)
        if not time_scale or lockstep.has_open_turns():
            return math.inf
        if lockstep.is_missing_a_message() and wall_s < self._turn_given_s + MESSAGE_TIMEOUT_S:
            return math.inf
        due = lockstep.due(world.time_s)
        if not due:
            furthest_s = min(world.time_s + LONGEST_STEP_S * time_scale, output.schedule.next_s)
            to_s = min(lockstep.next_wake_s(), world.next_fault_change_s(), furthest_s)
            due_s = self._paced_s + (to_s - world.time_s) / time_scale
            if wall_s < due_s:
                return due_s - wall_s
            self._paced_s = max(due_s, wall_s - MAX_CATCH_UP_S)
            self._hardware.advance(to_s)
            output.publish_clock()
            output.publish_reports_if_due()
            due = lockstep.due(world.time_s)
        for name in due:
            if name != PLANNER:
                self._hardware.broadcast(name)
                output.publish_odometry(name)
            output.send_turn(name, lockstep.give_turn(name, world.time_s))
        self._had_turn.update(due)
        self._turn_given_s = wall_s
        return math.inf if due else 0.0

    def repeat(self, wall_s: float) -> None:
        """Call it often: what is sent before two processes have discovered each other is lost."""
        output = self._output
        output.publish_clock()
        for name in self._hardware.world.members:
            if name not in self._had_turn:
                output.publish_odometry(name)
        self._had_turn.clear()
        if wall_s >= self._turn_given_s + REPEAT_AFTER_S:
            for name, turn in self._lockstep.turns_to_repeat().items():
                output.send_turn(name, turn)
            output.repeat_awaited_report()
