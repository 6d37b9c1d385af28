"""The simulator beside Gazebo: it follows the true poses, and keeps the batteries and chargers."""

import math
import time
from functools import partial

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, Float64

from wrsn_common.ros import runtime
from wrsn_controller.launching.roles import GazeboSettings
from wrsn_controller.ros.conversions import from_odometry, to_odometry
from wrsn_controller.ros.world_node import WorldNode
from wrsn_controller.sim.gazebo.follower import GazeboFollower, reset_notice
from wrsn_controller.sim.gazebo.gnss import WheelsAndGnss
from wrsn_controller.sim.gazebo.pace import GazeboPace
from wrsn_controller.sim.gazebo.topics import RUN_UNTIL_TOPIC
from wrsn_controller.sim.gazebo.window import Lamps
from wrsn_controller.sim.mock_hardware import MockHardware

# In wall seconds.
REPEAT_PERIOD_S = 1.0
POLL_S = 0.2


class GazeboNode(WorldNode):
    def __init__(self, hardware: MockHardware, settings: GazeboSettings) -> None:
        super().__init__(hardware, command_type=None)
        node, self._settings = self.node, settings
        self._follower = GazeboFollower(hardware)
        self._pace: GazeboPace | None = None
        self._gazebo_s = 0.0
        self._is_enabled: dict[str, bool] = {}
        self._switches, self._commands = {}, []
        truth = "true_odom" if settings.gnss_noise_m else "odom"
        for name in self.world.members:
            self._switches[name] = node.create_publisher(Bool, f"{name}/drive_enabled", 1)
            on_pose, on_command = partial(self._on_pose, name), partial(self._on_cmd, name)
            node.create_subscription(OdometryMessage, f"{name}/{truth}", on_pose, 1)
            self._commands.append(node.create_subscription(Twist, f"{name}/cmd_vel", on_command, 1))
            if settings.gnss_noise_m:
                self._locate(name, settings.gnss_noise_m)
        # Each drive's switch is sent again, since the bridge may not have been listening yet.
        runtime.wall_timer(node, REPEAT_PERIOD_S, self._is_enabled.clear)
        if settings.starts_clock:
            self._run_until = node.create_publisher(Float64, RUN_UNTIL_TOPIC, runtime.LATCHED)
            self._starter = runtime.wall_timer(node, POLL_S, self._start_when_all_are_up)
        else:
            node.create_subscription(Clock, "/clock", self._on_clock, 1)
        if settings.lamp_program:
            runtime.wall_timer(node, POLL_S, Lamps(self.world, settings.lamp_program).refresh)

    def _start_when_all_are_up(self) -> None:
        topics = [self.node.resolve_topic_name(name) for name in ("fleet_status", "/clock")]
        topics += [commands.topic_name for commands in self._commands]
        if not all(map(self.node.count_publishers, topics)):
            return
        self._starter.cancel()
        if self._settings.is_paced:
            self._pace = GazeboPace(time.monotonic())
            runtime.wall_timer(self.node, POLL_S, self._let_gazebo_run)
        else:
            self._run_until.publish(Float64(data=math.inf))

    def _let_gazebo_run(self) -> None:
        if self._pace and (until_s := self._pace.grant(self._follower.now_s, time.monotonic())):
            self._run_until.publish(Float64(data=until_s))

    def _on_clock(self, message: Clock) -> None:
        """`ros_gz_bridge` passes a reset on. Our own bridge ends the run itself."""
        before_s, self._gazebo_s = self._gazebo_s, runtime.from_stamp(message.clock)
        self.cannot_go_on = self.cannot_go_on or reset_notice(before_s, self._gazebo_s)

    def _on_cmd(self, name: str, twist: Twist) -> None:
        is_to_move = bool(twist.linear.x or twist.angular.z)
        self._follower.note_command(name, is_to_move)
        if self._pace:
            self._pace.note_command(name, is_to_move, self._follower.now_s)
            self._let_gazebo_run()

    def _on_pose(self, name: str, message: OdometryMessage) -> None:
        if not self._settings.gnss_noise_m:
            self.publish_tf(message)
        has_moved_on = self._follower.note_pose(name, from_odometry(message))
        self._let_gazebo_run()
        if not has_moved_on:
            return
        self.publish_reports_if_due()
        for vehicle, switch in self._switches.items():
            if (is_enabled := self._follower.may_drive(vehicle)) != self._is_enabled.get(vehicle):
                self._is_enabled[vehicle] = is_enabled
                switch.publish(Bool(data=is_enabled))

    def _locate(self, name: str, noise_m: float) -> None:
        """Plays the robot's own localisation, which knows where the vehicle started."""
        body = self.world.members[name].body
        estimate = WheelsAndGnss(*body.at_m, body.yaw_rad, noise_m)
        publisher: Publisher = self.node.create_publisher(OdometryMessage, f"{name}/odom", 1)

        def on_wheels(wheels: OdometryMessage) -> None:
            message = to_odometry(estimate.roll(from_odometry(wheels)), name, self._message)
            publisher.publish(message)
            self.publish_tf(message)

        def on_fix(fix: NavSatFix) -> None:
            estimate.correct(runtime.from_stamp(fix.header.stamp), fix.longitude, fix.latitude)

        self.node.create_subscription(OdometryMessage, f"{name}/wheel_odom", on_wheels, 1)
        self.node.create_subscription(NavSatFix, f"{name}/fix", on_fix, 1)
