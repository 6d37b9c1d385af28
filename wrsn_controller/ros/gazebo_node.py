"""The simulator beside Gazebo: it follows the true poses, and keeps the batteries and chargers."""

import math
from functools import partial

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Bool

from wrsn_common.ros import runtime
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.ros.conversions import from_odometry
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.mock_hardware import MockHardware
from wrsn_controller.sim.vehicle import COMMAND_TIMEOUT_S

FIRST_POSE_S = 0.5
"""Gazebo averages speed over ten steps, and the first is a leap from the origin to the berth."""
REPEAT_PERIOD_S = 1.0


class GazeboNode(WorldNode):
    """Also cuts a drive's power, since Gazebo's would follow its last command for ever."""

    def __init__(self, hardware: MockHardware) -> None:
        super().__init__(hardware, command_type=None)
        hardware.epoch_s = 0.0
        self._poses: dict[str, Odometry] = {}
        self._commanded_s: dict[str, float] = {}
        """When each vehicle was last told to move; absent once it is told to stop."""
        self._is_enabled: dict[str, bool] = {}
        self._switches = {}
        for name in self.world.members:
            self._switches[name] = self.node.create_publisher(Bool, f"{name}/drive_enabled", 1)
            self.node.create_subscription(
                OdometryMessage, f"{name}/odom", partial(self._on_pose, name), 1
            )
            self.node.create_subscription(Twist, f"{name}/cmd_vel", partial(self._on_cmd, name), 1)
        # Each drive's switch is sent again, since the bridge may not have been listening yet.
        runtime.wall_timer(self.node, REPEAT_PERIOD_S, self._is_enabled.clear)

    def _on_cmd(self, name: str, twist: Twist) -> None:
        if twist.linear.x or twist.angular.z:
            self._commanded_s[name] = self.world.time_s
        else:
            self._commanded_s.pop(name, None)

    def _on_pose(self, name: str, message: OdometryMessage) -> None:
        self._poses[name] = from_odometry(message)
        self.tf.publish(message)
        if len(self._poses) < len(self.world.members):
            return
        now_s = min(pose.stamp_s for pose in self._poses.values())
        if now_s <= max(self.world.time_s, FIRST_POSE_S):
            return
        self.hardware.advance(now_s, self._poses)
        self.publish_reports_if_due()
        for vehicle in self.world.members:
            self._power_drive(vehicle, now_s)

    def _power_drive(self, name: str, now_s: float) -> None:
        body = self.world.members[name].body
        is_abandoned = now_s > self._commanded_s.get(name, math.inf) + COMMAND_TIMEOUT_S
        is_enabled = not (is_abandoned or body.battery.energy_j <= 0 or "breakdown" in body.faults)
        if is_enabled != self._is_enabled.get(name):
            self._is_enabled[name] = is_enabled
            self._switches[name].publish(Bool(data=is_enabled))
