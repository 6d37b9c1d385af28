"""Where the vehicle is: its odometry, placed on the map by tf where tf2 is installed."""

import dataclasses
import time
from importlib.util import find_spec

from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node
from rclpy.time import Time

from wrsn_common.ros.runtime import FRAME, from_stamp
from wrsn_controller.drive.odometry import Odometry
from wrsn_controller.drive.settings import DriveSettings, OdometryOrigin
from wrsn_controller.ros.conversions import from_odometry, yaw_of

FIRST_TRANSFORM_S = 3.0
"""How long odometry is held back at the start, in case tf has it somewhere else."""


def has_tf2() -> bool:
    return find_spec("tf2_ros") is not None


class PoseSource:
    def __init__(self, node: Node, settings: DriveSettings) -> None:
        self._node = node
        self._frame = settings.frame or FRAME
        self._needs_frame = settings.frame is not None or settings.kind == "nav2"
        # An origin that was stated without a frame is that of the odometry's own.
        is_own_frame = not self._needs_frame and settings.odometry_origin != OdometryOrigin()
        self._may_look_up = has_tf2() and not is_own_frame
        self._listening_s: float | None = None
        self.trouble: str | None = None
        """Why the latest odometry gave no position."""

    def sample(self, message: OdometryMessage) -> Odometry | None:
        """None if the frame that is needed cannot be had."""
        own, own_frame, self.trouble = from_odometry(message), message.header.frame_id, None
        if own_frame == self._frame:
            return own
        if self._may_look_up and message.child_frame_id:
            return self._looked_up(own, message.child_frame_id)
        if self._needs_frame:
            cause = "it names no child frame" if self._may_look_up else "tf2_ros is not installed"
            self.trouble = f"odometry is in {own_frame!r}, not in {self._frame!r}, and {cause}"
        return None if self.trouble else own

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
            self.trouble = f"tf does not place {base_frame!r} in {self._frame!r}: {error}"
            return None
        # With the transform's stamp, a localisation that stops makes the odometry stale.
        self._needs_frame, at = True, found.transform.translation
        stamp_s, yaw_rad = from_stamp(found.header.stamp), yaw_of(found.transform.rotation)
        return dataclasses.replace(own, stamp_s=stamp_s, x_m=at.x, y_m=at.y, yaw_rad=yaw_rad)
