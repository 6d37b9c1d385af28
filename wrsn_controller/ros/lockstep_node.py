"""The simulator that owns `/clock`: the topics and timers of a `Timekeeper`."""

import math
import time

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from wrsn_common.ros import runtime
from wrsn_controller.ros.executor import FastExecutor
from wrsn_controller.ros.lockstep_pacer import turn_qos
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.lockstep import PLANNER, Lockstep, is_running
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.timekeeper import Timekeeper
from wrsn_controller.sim.turns import PROGRESS_TOPIC, Progress, Turn, turn_topic

HOUSEKEEPING_PERIOD_S = 0.1
"""In wall seconds."""


class LockstepNode(WorldNode):
    def __init__(
        self, hardware: MockHardware, command_type: type, time_scale: float, duration_s: float
    ) -> None:
        super().__init__(hardware, command_type)
        self._duration_s = duration_s
        node, names = self.node, (*self.world.members, PLANNER)
        self._executor = FastExecutor(node)
        self._lockstep = Lockstep(names, time_scale, time.monotonic(), self.listens, self.sent)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._turns = {n: node.create_publisher(String, turn_topic(n), turn_qos()) for n in names}
        self._timekeeper = Timekeeper(hardware, self._lockstep, self, time.monotonic())
        node.create_subscription(
            String, PROGRESS_TOPIC, self._on_progress, turn_qos(10 * len(names))
        )
        self._alarm = runtime.wall_timer(node, HOUSEKEEPING_PERIOD_S, self._on_alarm)
        runtime.wall_timer(node, HOUSEKEEPING_PERIOD_S, self._do_housekeeping)

    def on_received(self, topic: str, token: str) -> None:
        self._lockstep.received(topic, token)
        self._proceed()

    def may_have_controllers(self) -> bool:
        participants = self._lockstep.participants
        return any(
            name not in participants or is_running(participants[name].progress.pid)
            for name in self.world.members
        )

    def publish_clock(self) -> None:
        if self._clock.get_subscription_count():
            self._clock.publish(Clock(clock=runtime.to_stamp(self.world.time_s)))

    def repeat_awaited_report(self) -> None:
        if self.last_report and self._lockstep.is_awaited(self.reports.topic_name):
            self.reports.publish(self.last_report)

    def send_turn(self, name: str, turn: Turn) -> None:
        self._turns[name].publish(String(data=turn.model_dump_json()))

    def _on_progress(self, message: String) -> None:
        self._lockstep.hear(Progress.model_validate_json(message.data), time.monotonic())
        self._proceed()

    def _on_alarm(self) -> None:
        self._alarm.cancel()
        self._proceed()

    def _proceed(self) -> None:
        wait_s = self._timekeeper.proceed(time.monotonic())
        if wait_s == 0:
            self._executor.call_soon(self._proceed)
        elif wait_s < math.inf:
            self._alarm.timer_period_ns = math.ceil(wait_s * 1e9) + 1000
            self._alarm.reset()

    def _do_housekeeping(self) -> None:
        for name in self._lockstep.drop_dead(time.monotonic()):
            if self.world.time_s < self._duration_s:
                self.node.get_logger().warning(f"{name} is gone; time goes on without it")
        self._timekeeper.repeat(time.monotonic())
        self._proceed()
