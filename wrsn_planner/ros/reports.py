"""Sensor nodes' reports as sensor_msgs/BatteryState."""

import math

from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState

from wrsn_common.ros.runtime import from_stamp
from wrsn_planner.model.scenario import Scenario

REPORTS_TOPIC = "node_reports"


def reports_qos(scenario: Scenario) -> QoSProfile:
    """Deep enough for the whole field to report at once."""
    return QoSProfile(depth=2 * len(scenario.field))


def report_token(message: BatteryState) -> str:
    return f"{message.location}@{message.header.stamp.sec}.{message.header.stamp.nanosec}"


def read_report(message: BatteryState, now_s: float) -> tuple[float, float | None, float | None]:
    """When it was measured, then the share and the voltage, where it has them."""
    # A field that a gateway leaves unset is zero, where the message's definition asks for NaN.
    voltage_v = message.voltage if message.voltage > 0 else None
    share: float | None = message.percentage
    if not message.percentage > 0 and message.charge > 0 and message.capacity > 0:
        share = message.charge / message.capacity
    elif math.isnan(message.percentage) or (message.percentage == 0 and voltage_v):
        share = None
    return min(from_stamp(message.header.stamp) or now_s, now_s), share, voltage_v
