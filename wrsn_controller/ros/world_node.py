"""The simulated world on ROS topics: the drives' side of `cmd_vel` and `odom`, and node reports."""

import dataclasses
from contextlib import suppress
from functools import partial

from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from wrsn_common.messages import VehicleState
from wrsn_common.ros import runtime
from wrsn_common.ros.pacing import text_token
from wrsn_common.wire import Refused, decode
from wrsn_controller.ros.conversions import (
    battery_message,
    odometry_token,
    to_odometry,
    twist_token,
)
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.turns import odometry_alias
from wrsn_planner.ros.reports import REPORTS_TOPIC, report_token, reports_qos

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # ROS's pip wheels lack it.
    TFMessage = None

TF_QUEUE_DEPTH = 100
"""That of tf2's own broadcaster."""


class WorldNode:
    """Subclasses say what moves time."""

    def __init__(self, hardware: MockHardware, command_type: type | None) -> None:
        """`command_type` is that of `cmd_vel`, or None where something else plays the drives."""
        self.node = node = runtime.lean_node("simulator")
        self.hardware, self.world = hardware, hardware.world
        scenario = self.world.scenario
        self.listens: list[str] = []
        """The topics whose messages change the world."""
        self.sent: dict[str, str] = {}
        """A token of the last message that was published on each topic."""
        self._tf = TFMessage and node.create_publisher(TFMessage, "/tf", TF_QUEUE_DEPTH)
        self._odometry = {}
        self._message = OdometryMessage()
        for name in self.world.members:
            if command_type:
                self._odometry[name] = node.create_publisher(OdometryMessage, f"{name}/odom", 1)
                on_command = partial(self._on_command, name, self._listen(f"{name}/cmd_vel"))
                node.create_subscription(command_type, f"{name}/cmd_vel", on_command, 1)
            if self.world.has_crowded_nodes:
                on_state = partial(self._on_state, name, self._listen(f"{name}/state"))
                node.create_subscription(String, f"{name}/state", on_state, runtime.LATCHED)
        self.reports = node.create_publisher(BatteryState, REPORTS_TOPIC, reports_qos(scenario))
        self.last_report: BatteryState | None = None
        self.cannot_go_on = ""
        """Why the run must end, if it must."""

    def on_received(self, topic: str, token: str) -> None:
        """A message on one of `listens` has taken effect."""

    def may_have_controllers(self) -> bool:
        """False once every controller is known to have ended."""
        return True

    def publish_odometry(self, name: str) -> None:
        if odometry := self.world.odometry(name):
            stamped = dataclasses.replace(odometry, stamp_s=self._clock_s)
            message = to_odometry(stamped, name, self._message)
            self._odometry[name].publish(message)
            self.publish_tf(message)
            self.sent[odometry_alias(name)] = odometry_token(message)
        else:
            self.sent.pop(odometry_alias(name), None)

    def publish_tf(self, odometry: OdometryMessage) -> None:
        if not self._tf or not self._tf.get_subscription_count():
            return
        message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
        pose, shift = odometry.pose.pose, message.transform.translation
        shift.x, shift.y, shift.z = pose.position.x, pose.position.y, pose.position.z
        message.transform.rotation = pose.orientation
        self._tf.publish(TFMessage(transforms=[message]))

    def publish_reports_if_due(self) -> None:
        for node, measured in self.hardware.take_due_reports():
            self.last_report = battery_message(self._clock_s, node, **measured)
            self.reports.publish(self.last_report)
            self.sent[self.reports.topic_name] = report_token(self.last_report)

    @property
    def _clock_s(self) -> float:
        return (self.hardware.epoch_s or 0.0) + self.world.time_s

    def _listen(self, relative_topic: str) -> str:
        topic = str(self.node.resolve_topic_name(relative_topic))
        self.listens.append(topic)
        return topic

    def _on_command(self, name: str, topic: str, message: Twist | TwistStamped) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        self.world.members[name].body.command(twist.linear.x, twist.angular.z)
        self.on_received(topic, twist_token(twist))

    def _on_state(self, name: str, topic: str, message: String) -> None:
        with suppress(Refused):
            self.world.intended_node[name] = decode(message.data, VehicleState).node
        self.on_received(topic, text_token(message.data))
