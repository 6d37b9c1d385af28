"""Drives that share no code with the product, and have a clock of their own.

Run as a program, it stands in for Gazebo and its bridge together: it takes the bridge's
arguments, and plays the world that lies beside bridge.yaml on the topics that the file names.
"""

import json
import math
import signal
import sys
import time
from collections import deque
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import rclpy
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

STEP_S = 0.05
LAG_S = 0.2


class Drive:
    """Obeys late, changes speed slowly, and like Gazebo's follows its last command for ever."""

    def __init__(self, node, topics, accel_mps2, x_m=0.0, y_m=0.0):
        self.x_m, self.y_m, self.yaw_rad = x_m, y_m, 0.0
        self.velocity = [0.0, 0.0]
        self._accel_mps2, self._is_enabled, self._wanted = accel_mps2, True, (0.0, 0.0)
        self._pipeline = deque([self._wanted] * round(LAG_S / STEP_S))
        self._odometry = node.create_publisher(Odometry, topics["odom"], 10)
        node.create_subscription(Twist, topics["cmd_vel"], self._on_command, 1)
        if "enable" in topics:
            node.create_subscription(Bool, topics["enable"], self._on_enable, 1)

    def _on_command(self, twist):
        if self._is_enabled:
            self._wanted = twist.linear.x, twist.angular.z

    def _on_enable(self, message):
        self._is_enabled = message.data
        if not message.data:
            self._wanted = (0.0, 0.0)

    def step(self, stamp):
        self._pipeline.append(self._wanted)
        most = self._accel_mps2 * STEP_S
        for axis, wanted in enumerate(self._pipeline.popleft()):
            self.velocity[axis] += max(-most, min(most, wanted - self.velocity[axis]))
        self.yaw_rad += self.velocity[1] * STEP_S
        self.x_m += self.velocity[0] * STEP_S * math.cos(self.yaw_rad)
        self.y_m += self.velocity[0] * STEP_S * math.sin(self.yaw_rad)
        message = Odometry()
        pose, twist, message.header.stamp = message.pose.pose, message.twist.twist, stamp
        pose.position.x, pose.position.y = self.x_m, self.y_m
        pose.orientation.z = math.sin(self.yaw_rad / 2)
        pose.orientation.w = math.cos(self.yaw_rad / 2)
        twist.linear.x, twist.angular.z = self.velocity
        self._odometry.publish(message)


class Outside:
    def __init__(self, node, time_scale, start_s=0.0):
        self.time_s, self.drives = start_s, {}
        self._time_scale = time_scale
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def step(self):
        """Never catches up, so that on a busy computer its clock only runs slower."""
        until_s = time.monotonic() + STEP_S / self._time_scale
        while (left_s := until_s - time.monotonic()) > 0:
            self._executor.spin_once(left_s)
        self.time_s += STEP_S
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(round(self.time_s * 1e9), 10**9)
        self._clock.publish(message)
        for drive in self.drives.values():
            drive.step(message.clock)


def play_world():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("ros_gz_bridge")
    settings = Path(node.declare_parameter("config_file", "").value)
    ros = {e["gz_topic_name"]: e["ros_topic_name"] for e in yaml.safe_load(settings.read_text())}
    world = ElementTree.parse(settings.with_name("world.sdf")).find("world")
    outside = Outside(node, float(world.findtext("physics/real_time_factor")))
    for model in world.findall("model[plugin]"):
        name, (wheels, truth) = model.get("name"), model.findall("plugin")
        topics = {"cmd_vel": wheels.findtext("topic"), "odom": truth.findtext("odom_topic")}
        topics["enable"] = f"/model/{name}/enable"
        outside.drives[name] = Drive(
            node,
            {role: ros[topic] for role, topic in topics.items()},
            float(wheels.findtext("max_acceleration")),
            *map(float, model.findtext("pose").split()[:2]),
        )
    while not all(node.count_subscribers(f"/{name}/order") for name in outside.drives) or (
        not node.count_publishers("/fleet_status") or not node.count_publishers("/node_reports")
    ):
        time.sleep(0.05)
    with settings.with_name("seen.jsonl").open("w", buffering=1) as seen:
        while True:
            outside.step()
            places_m = [(drive.x_m, drive.y_m) for drive in outside.drives.values()]
            apart_m = min((math.dist(*pair) for pair in combinations(places_m, 2)), default=None)
            speed_mps = outside.drives["mv1"].velocity[0]
            print(json.dumps({"apart_m": apart_m, "speed_mps": speed_mps}), file=seen)


if __name__ == "__main__":
    play_world()
