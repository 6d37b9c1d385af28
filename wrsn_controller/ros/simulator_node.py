"""The simulator's process, in lockstep, beside Gazebo or in real time."""

import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from wrsn_common.errors import InputError
from wrsn_common.ros import runtime
from wrsn_controller.launching.roles import SimulatorRole
from wrsn_controller.ros.lockstep_pacer import FastExecutor, turn_qos
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.lockstep import Lockstep, Timekeeper, is_running
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.turns import PLANNER, PROGRESS_TOPIC, Progress, Turn, turn_topic
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.simulation.run_folder import write_results

HOUSEKEEPING_PERIOD_S = 0.1
"""In wall seconds."""
REAL_TIME_PERIOD_S = 0.04
LINGER_S = 1.0
SWITCH_OFF_TIMEOUT_S = 3.0
POLL_S = 0.02


class LockstepNode(WorldNode):
    """Owns `/clock`: the topics and timers of a `Timekeeper`."""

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


class RealTimeNode(WorldNode):
    """Follows the ROS clock and waits for nobody, like real hardware."""

    def __init__(self, hardware: MockHardware, command_type: type) -> None:
        super().__init__(hardware, command_type)
        self.node.create_timer(REAL_TIME_PERIOD_S, self._step)

    def _step(self) -> None:
        self.hardware.advance(self.node.get_clock().now().nanoseconds / 1e9)
        for name in self.world.members:
            self.publish_odometry(name)
        self.publish_reports_if_due()


def _serve_last_requests(simulator: WorldNode, stopped_s: float) -> None:
    """The controllers were told to stop at the same moment, and still need their chargers."""
    linger_until_s = time.monotonic() + LINGER_S
    while simulator.may_have_controllers():
        switch_off_by_s = stopped_s + SWITCH_OFF_TIMEOUT_S if simulator.hardware.chargers_on else 0
        if time.monotonic() >= max(linger_until_s, switch_off_by_s):
            return
        time.sleep(POLL_S)


def run(scenario: Scenario, role: SimulatorRole) -> None:
    with runtime.ros_process() as process:
        hardware = MockHardware(scenario, role.folder, role.vehicles)
        duration_s = role.duration_s or math.inf
        command_type = TwistStamped if role.stamped_cmd_vel else Twist
        simulator: WorldNode
        if role.clock == "lockstep":
            simulator = LockstepNode(hardware, command_type, role.time_scale, duration_s)
        elif role.clock == "gazebo":
            from wrsn_controller.ros.gazebo_node import GazeboNode

            simulator = GazeboNode(hardware, role.gazebo)
        else:
            simulator = RealTimeNode(hardware, command_type)
        process.spin(simulator.node, lambda: bool(simulator.cannot_go_on))
        stopped_s = time.monotonic()
        trips = hardware.world.trip_log(duration_s)
        write_results(role.folder, scenario, trips, role.policy)
        _serve_last_requests(simulator, stopped_s)
        for name in hardware.chargers_on:
            simulator.node.get_logger().error(f"{name} left its charger on")
        hardware.close()
        if simulator.cannot_go_on:
            raise InputError(simulator.cannot_go_on)
