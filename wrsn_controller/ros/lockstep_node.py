"""The simulator that owns `/clock`, and moves it only when every process has had its turn."""

import math
import time

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from wrsn_common.ros import runtime
from wrsn_controller.ros.lockstep_pacer import MARK_PATIENCE_S
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.lockstep import PLANNER, Lockstep
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Progress, Turn, turn_topic

# All in wall seconds.
CHORES_PERIOD_S = 0.1
REPEAT_AFTER_S = 0.5
LONGEST_STEP_S = 0.1
"""Keeps the clock and the odometry flowing for whoever watches."""
MAX_CATCH_UP_S = 0.05


class LockstepNode(WorldNode):
    def __init__(self, hardware: MockHardware, time_scale: float, duration_s: float) -> None:
        super().__init__(hardware)
        self._duration_s = duration_s
        node, names = self.node, (*self.world.members, PLANNER)
        hardware.advance(self.world.time_s)
        self._lockstep = Lockstep(names, time_scale, time.monotonic())
        self._lockstep.marks = self.sent
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._turns = {name: node.create_publisher(String, turn_topic(name), 1) for name in names}
        self._last_turns: dict[str, Turn] = {}
        self._paced_s = self._busy_since_s = time.monotonic()
        """The wall time that the world's time corresponds to, and of the last turn given."""
        node.create_subscription(String, PROGRESS_TOPIC, self._on_progress, 10 * len(names))
        self._alarm = runtime.wall_timer(node, CHORES_PERIOD_S, self.on_news)
        runtime.wall_timer(node, CHORES_PERIOD_S, self._do_chores)

    def on_news(self) -> None:
        lockstep, world = self._lockstep, self.world
        wall_s = time.monotonic()
        time_scale = lockstep.time_scale(wall_s)
        if not time_scale or lockstep.open_turns() or self._is_owed_a_message(wall_s):
            return
        if not lockstep.due(world.time_s):
            furthest_s = world.time_s + LONGEST_STEP_S * time_scale
            to_s = min(lockstep.next_wake_s(), world.next_event_s(), self.next_report_s, furthest_s)
            due_s = self._paced_s + (to_s - world.time_s) / time_scale
            if wall_s < due_s:
                self._set_alarm(due_s - wall_s)
                return
            self._paced_s = max(due_s, wall_s - MAX_CATCH_UP_S)
            self.hardware.advance(to_s)
            self._publish_clock()
            self.publish_reports_if_due()
        due = lockstep.due(world.time_s)
        for name in due:
            self._feed(name)
            self._send(name, lockstep.give_turn(name, world.time_s))
        self._busy_since_s = wall_s
        self._set_alarm(CHORES_PERIOD_S if due else 0.0)

    def _is_owed_a_message(self, wall_s: float) -> bool:
        marks = self._lockstep.all_marks()
        is_owed = any(marks.get(topic, token) != token for topic, token in self.heard.items())
        return is_owed and wall_s < self._busy_since_s + MARK_PATIENCE_S

    def _on_progress(self, message: String) -> None:
        self._lockstep.hear(Progress.model_validate_json(message.data), time.monotonic())
        self.on_news()

    def _do_chores(self) -> None:
        lockstep, wall_s = self._lockstep, time.monotonic()
        for name in lockstep.drop_the_gone(wall_s):
            if self.world.time_s < self._duration_s:
                self.node.get_logger().warning(f"{name} is gone; time goes on without it")
        self._publish_clock()
        for name in self.world.members:
            self.publish_odometry(name)
        if wall_s < self._busy_since_s + REPEAT_AFTER_S:
            return
        # What is sent before two processes have discovered each other is lost.
        owed = lockstep.refreshed_turns()
        if self._is_owed_a_message(wall_s):
            owed = self._last_turns | owed
        for name, turn in owed.items():
            self._send(name, turn)
            if self.last_report and self.reports.topic_name in turn.marks:
                self.reports.publish(self.last_report)

    def _feed(self, name: str) -> None:
        if name != PLANNER:
            self.hardware.broadcast(name)
            self.publish_odometry(name)

    def _send(self, name: str, turn: Turn) -> None:
        self._last_turns[name] = turn
        self._turns[name].publish(String(data=turn.model_dump_json()))

    def _publish_clock(self) -> None:
        self._clock.publish(Clock(clock=runtime.to_stamp(self.world.time_s)))

    def _set_alarm(self, wait_s: float) -> None:
        self._alarm.timer_period_ns = math.ceil(wait_s * 1e9) + 1000
        self._alarm.reset()
