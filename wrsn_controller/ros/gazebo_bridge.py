"""Plays bridge.yaml where `ros_gz_bridge` is not installed, and lets the simulator pace Gazebo."""

import math
import os
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, Float64

from wrsn_common.ros import runtime
from wrsn_controller.launching.roles import BAD_INPUT, BridgeRole
from wrsn_controller.sim.gazebo.follower import reset_notice
from wrsn_controller.sim.gazebo.topics import RUN_UNTIL_TOPIC, WORLD

CLOCK_PERIOD_S = 0.0199
"""Gazebo tells its time at every step, and each message costs every process that follows it."""
POLL_S = 0.2
"""In wall seconds."""


def _copy(source: Any, target: Any, fields: Iterable[str] = "xyz") -> None:
    for name in fields:
        setattr(target, name, getattr(source, name))


def _stamp(time: Any) -> Time:
    return Time(sec=time.sec, nanosec=time.nsec)


def _fill_header(source: Any, target: Any) -> dict[str, str]:
    """Returns the names of the frames, which Gazebo keeps in a list of its own."""
    frames = {pair.key: pair.value[0] for pair in source.header.data}
    target.header.stamp = _stamp(source.header.stamp)
    target.header.frame_id = frames.get("frame_id", "")
    return frames


def _fill_odometry(source: Any, target: Odometry) -> None:
    target.child_frame_id = _fill_header(source, target).get("child_frame_id", "")
    _copy(source.pose.position, target.pose.pose.position)
    _copy(source.pose.orientation, target.pose.pose.orientation, "xyzw")
    _fill_twist(source.twist, target.twist.twist)


def _fill_twist(source: Any, target: Any) -> None:
    _copy(source.linear, target.linear)
    _copy(source.angular, target.angular)


def _fill_fix(source: Any, target: NavSatFix) -> None:
    _fill_header(source, target)
    target.latitude, target.longitude = source.latitude_deg, source.longitude_deg
    target.altitude, target.status.status = source.altitude, target.status.STATUS_FIX


def _fill_clock(source: Any, target: Clock) -> None:
    target.clock = _stamp(source.sim)


class GazeboBridge:
    def __init__(self, entries: list[dict[str, str]]) -> None:
        from gz.msgs import boolean_pb2, clock_pb2, navsat_pb2, odometry_pb2, twist_pb2
        from gz.transport import Node

        kinds: dict[str, tuple[Any, Any, Callable[[Any, Any], None]]] = {
            "Clock": (Clock, clock_pb2.Clock, _fill_clock),
            "Odometry": (Odometry, odometry_pb2.Odometry, _fill_odometry),
            "NavSat": (NavSatFix, navsat_pb2.NavSat, _fill_fix),
            "Twist": (Twist, twist_pb2.Twist, _fill_twist),
            "Boolean": (Bool, boolean_pb2.Boolean, partial(_copy, fields=["data"])),
        }
        self.node, self._gazebo = runtime.lean_node("ros_gz_bridge"), Node()
        self._clock_s, self._run_until_s = -math.inf, None
        self.cannot_go_on = ""
        for entry in entries:
            ros_type, gazebo_type, fill = kinds[entry["gz_type_name"].rpartition(".")[2]]
            ros_topic, gazebo_topic = entry["ros_topic_name"], entry["gz_topic_name"]
            if entry["direction"] == "ROS_TO_GZ":
                publisher = self._gazebo.advertise(gazebo_topic, gazebo_type)
                forward = partial(self._forward, fill, gazebo_type(), publisher)
                self.node.create_subscription(ros_type, ros_topic, forward, 1)
                continue
            publisher = self.node.create_publisher(ros_type, ros_topic, 1)
            forward = partial(self._forward, fill, ros_type(), publisher)
            if ros_type is Clock:
                forward = partial(self._thin_out, forward)
            self._gazebo.subscribe(gazebo_type, gazebo_topic, forward)
        self.node.create_subscription(Float64, RUN_UNTIL_TOPIC, self._on_run_until, runtime.LATCHED)
        runtime.wall_timer(self.node, POLL_S, self._pass_on_run_until)

    def _forward(
        self, fill: Callable[[Any, Any], None], out: Any, publisher: Any, got: Any
    ) -> None:
        fill(got, out)
        publisher.publish(out)

    def _thin_out(self, forward: Callable[[Any], None], clock: Any) -> None:
        clock_s = clock.sim.sec + clock.sim.nsec / 1e9
        self.cannot_go_on = self.cannot_go_on or reset_notice(self._clock_s, clock_s)
        if clock_s >= self._clock_s + CLOCK_PERIOD_S:
            self._clock_s = clock_s
            forward(clock)

    def _on_run_until(self, message: Float64) -> None:
        self._run_until_s = message.data
        self._pass_on_run_until()

    def _pass_on_run_until(self) -> None:
        """Held back until Gazebo has loaded the world, which its clock shows."""
        from gz.msgs.boolean_pb2 import Boolean
        from gz.msgs.world_control_pb2 import WorldControl

        if self._run_until_s is None or self._clock_s < 0:
            return
        request = WorldControl(pause=False)
        if math.isfinite(self._run_until_s):
            until = runtime.to_stamp(self._run_until_s)
            request.run_to_sim_time.sec, request.run_to_sim_time.nsec = until.sec, until.nanosec
        # No waiting for the answer: this call keeps the GIL, which Gazebo's thread needs to get it.
        self._gazebo.request(f"/world/{WORLD}/control", request, WorldControl, Boolean, 0)
        self._run_until_s = None


def run(role: BridgeRole) -> None:
    sys.path.insert(0, str(role.bindings))
    with runtime.ros_process() as process:
        bridge = GazeboBridge(yaml.safe_load(role.settings.read_text()))
        process.spin(bridge.node, lambda: bool(bridge.cannot_go_on))
        if bridge.cannot_go_on:
            print(f"wrsn: {bridge.cannot_go_on}", file=sys.stderr, flush=True)
        # Gazebo's thread cannot be stopped, and aborts the process if Python exits under it.
        os._exit(BAD_INPUT if bridge.cannot_go_on else 0)
