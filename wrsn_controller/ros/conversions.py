"""Drive and battery messages to and from plain data."""

import math

from geometry_msgs.msg import Quaternion, Twist
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import BatteryState

from wrsn_common.ros.runtime import FRAME, from_stamp, to_stamp
from wrsn_controller.drive.odometry import Odometry

UNMEASURED = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


def to_twist(speed_mps: float, turn_radps: float) -> Twist:
    twist = Twist()
    twist.linear.x, twist.angular.z = speed_mps, turn_radps
    return twist


def twist_token(twist: Twist) -> str:
    return f"{twist.linear.x!r} {twist.angular.z!r}"


def to_odometry(
    sample: Odometry, vehicle: str, reuse: OdometryMessage | None = None
) -> OdometryMessage:
    """Building a message costs as much as sending it, so one from an earlier call can be reused."""
    message = reuse or OdometryMessage()
    message.header.frame_id, message.header.stamp = FRAME, to_stamp(sample.stamp_s)
    message.child_frame_id = f"{vehicle}/base_link"
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = sample.at_m
    half_rad = sample.yaw_rad / 2
    pose.orientation.z, pose.orientation.w = math.sin(half_rad), math.cos(half_rad)
    twist.linear.x, twist.angular.z = sample.speed_mps, sample.turn_radps
    return message


def yaw_of(q: Quaternion) -> float:
    return math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))


def from_odometry(message: OdometryMessage) -> Odometry:
    position, yaw_rad = message.pose.pose.position, yaw_of(message.pose.pose.orientation)
    twist, stamp_s = message.twist.twist, from_stamp(message.header.stamp)
    return Odometry(stamp_s, position.x, position.y, yaw_rad, twist.linear.x, twist.angular.z)


def odometry_token(message: OdometryMessage) -> str:
    """The sample's time in seconds."""
    return f"{message.header.stamp.sec}.{message.header.stamp.nanosec:09}"


def battery_message(time_s: float, location: str, **measured: float) -> BatteryState:
    """What was not measured is NaN."""
    figures = dict.fromkeys((*UNMEASURED, "percentage"), math.nan) | measured
    message = BatteryState(location=location, present=True, **figures)
    message.header.stamp = to_stamp(time_s)
    return message
