"""A robot's drive on ROS topics: commands out, odometry in, and whether anyone is there."""

import dataclasses
import time
from importlib.util import find_spec

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from wrsn_common.errors import InputError
from wrsn_common.ros.pacing import Pacer
from wrsn_common.ros.runtime import FRAME, from_stamp, to_stamp
from wrsn_controller.drive.goals import Velocity
from wrsn_controller.drive.motion.navigator import Navigator
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings, OdometryOrigin
from wrsn_controller.ros.conversions import (
    from_odometry,
    odometry_token,
    to_twist,
    twist_token,
    yaw_of,
)

FIRST_TRANSFORM_S = 3.0
"""How long odometry is held back at the start, in case tf has it somewhere else."""
# Best effort matches a drive that publishes either way, and only the newest sample matters.
ODOMETRY_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"


def has_tf2() -> bool:
    return find_spec("tf2_ros") is not None


class RosChassis:
    """A `Chassis`."""

    def __init__(self, node: Node, pacer: Pacer, settings: DriveSettings) -> None:
        self._node, self._pacer, self._settings = node, pacer, settings
        self._kind = TwistStamped if settings.stamped else Twist
        self._velocities = node.create_publisher(self._kind, "cmd_vel", 1)
        self._odometry: OdometryMessage | None = None
        self._base_frame = ""
        self._frame = settings.frame or FRAME
        self._needs_frame = settings.frame is not None or settings.kind == "nav2"
        # An origin that was stated without a frame is that of the odometry's own.
        is_own_frame = not self._needs_frame and settings.odometry_origin != OdometryOrigin()
        self._may_look_up = has_tf2() and not is_own_frame
        self._listening_s: float | None = None
        self.pose_trouble: str | None = None
        subscription = node.create_subscription(
            OdometryMessage, "odom", self._on_odometry, ODOMETRY_QOS
        )
        self._odometry_topic = subscription.topic_name
        pacer.listen(self._odometry_topic)
        self._nav2 = None
        if settings.kind == "nav2":
            if find_spec("nav2_msgs") is None:
                raise InputError("drive.kind: nav2 needs nav2_msgs; source the ROS that has Nav2")
            from wrsn_controller.ros.nav2_client import Nav2Client

            self._nav2 = Nav2Client(node, settings)
        self.navigator: Navigator | None = self._nav2.goals if self._nav2 else None

    def send_velocity(self, velocity: Velocity) -> None:
        message = twist = to_twist(velocity.speed_mps, velocity.turn_radps)
        if self._settings.stamped:
            message = TwistStamped(twist=twist)
            message.header.frame_id = self._base_frame
            message.header.stamp = to_stamp(self._pacer.now_s or 0.0)
        self._pacer.publish(self._velocities, message, twist_token(twist))

    def take_odometry(self) -> Odometry | None:
        """Placed on the map by tf, if need be. None if the frame that is needed cannot be had."""
        message, self._odometry = self._odometry, None
        if message is None:
            return None
        own, own_frame, self.pose_trouble = from_odometry(message), message.header.frame_id, None
        if own_frame == self._frame:
            return own
        if self._may_look_up and message.child_frame_id:
            return self._looked_up(own, message.child_frame_id)
        if self._needs_frame:
            cause = "it names no child frame" if self._may_look_up else "tf2_ros is not installed"
            frames = f"odometry is in {own_frame!r}, not in {self._frame!r}"
            self.pose_trouble = f"{frames}, and {cause}"
        return None if self.pose_trouble else own

    def troubles(self) -> dict[str, str]:
        causes = {"drive_not_listening": self._deafness()}
        if self._nav2:
            causes |= {"nav2_unavailable": self._nav2.absence(), "drive_bypassed": self._bypass()}
        return {fault: cause for fault, cause in causes.items() if cause}

    def _looked_up(self, own: Odometry, base_frame: str) -> Odometry | None:
        from tf2_ros import Buffer, TransformException, TransformListener

        if self._listening_s is None:
            # Not sooner: /tf is busy, and odometry that is on the map already needs none of it.
            self._buffer, self._listening_s = Buffer(), time.monotonic()
            self._listener = TransformListener(self._buffer, self._node)
        try:
            found = self._buffer.lookup_transform(self._frame, base_frame, Time())
        except TransformException as error:
            if not self._needs_frame and time.monotonic() >= self._listening_s + FIRST_TRANSFORM_S:
                return own
            self.pose_trouble = f"tf does not place {base_frame!r} in {self._frame!r}: {error}"
            return None
        # With the transform's stamp, a localisation that stops makes the odometry stale.
        self._needs_frame, at = True, found.transform.translation
        stamp_s, yaw_rad = from_stamp(found.header.stamp), yaw_of(found.transform.rotation)
        return dataclasses.replace(own, stamp_s=stamp_s, x_m=at.x, y_m=at.y, yaw_rad=yaw_rad)

    def _deafness(self) -> str | None:
        if self._velocities.get_subscription_count():
            return None
        topic, ours = self._velocities.topic_name, self._kind.__name__
        listeners = self._node.get_subscriptions_info_by_topic(topic)
        other = Twist if self._settings.stamped else TwistStamped
        if any(info.topic_type.endswith(f"/{other.__name__}") for info in listeners):
            setting = f"drive.stamped: {str(not self._settings.stamped).lower()}"
            return f"{topic} is read as {other.__name__}, not {ours}; set {setting}"
        return f"nothing subscribes to {ours} on {topic}"

    def _bypass(self) -> str | None:
        """By name, since the publisher of a controller that was killed lingers for a while."""
        topic = self._velocities.topic_name
        names = {info.node_name for info in self._node.get_publishers_info_by_topic(topic)}
        others = ", ".join(sorted(names - {self._node.get_name(), UNKNOWN_NODE}))
        return f"{others} also publishes on {topic}, where no stop reaches it" if others else None

    def _on_odometry(self, message: OdometryMessage) -> None:
        self._odometry, self._base_frame = message, message.child_frame_id
        self._pacer.received(self._odometry_topic, odometry_token(message), is_news=False)
