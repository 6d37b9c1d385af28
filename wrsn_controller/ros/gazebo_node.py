"""The simulator beside Gazebo: it follows the true poses, and keeps the batteries and chargers."""

from functools import partial

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Bool

from wrsn_common.ros import runtime
from wrsn_controller.ros.conversions import from_odometry
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.gazebo.follower import GazeboFollower
from wrsn_controller.sim.mock_hardware import MockHardware

REPEAT_PERIOD_S = 1.0


class GazeboNode(WorldNode):
    def __init__(self, hardware: MockHardware) -> None:
        super().__init__(hardware, command_type=None)
        self._follower = GazeboFollower(hardware)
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
        self._follower.note_command(name, bool(twist.linear.x or twist.angular.z))

    def _on_pose(self, name: str, message: OdometryMessage) -> None:
        self.tf.publish(message)
        if not self._follower.note_pose(name, from_odometry(message)):
            return
        self.publish_reports_if_due()
        for vehicle, switch in self._switches.items():
            if (is_enabled := self._follower.may_drive(vehicle)) != self._is_enabled.get(vehicle):
                self._is_enabled[vehicle] = is_enabled
                switch.publish(Bool(data=is_enabled))
