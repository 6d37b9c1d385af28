"""Sensor nodes' reports as sensor_msgs/BatteryState."""

import math

from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.wire import Refused
from wrsn_planner.ros.runtime import from_stamp, to_stamp

REPORTS_TOPIC = "node_reports"
UNMEASURED = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


def reports_qos(scenario: Scenario) -> QoSProfile:
    """Deep enough for the whole field to report at once."""
    return QoSProfile(depth=2 * len(scenario.field))


def battery_message(time_s: float, location: str, **measured: float) -> BatteryState:
    figures = dict.fromkeys((*UNMEASURED, "percentage"), math.nan) | measured
    message = BatteryState(location=location, present=True, **figures)
    message.header.stamp = to_stamp(time_s)
    return message


def report_token(message: BatteryState) -> str:
    return f"{message.location}@{message.header.stamp.sec}.{message.header.stamp.nanosec}"


def read_report(
    message: BatteryState, scenario: Scenario, now_s: float
) -> tuple[str, float, float]:
    """The node, its energy in joules, and when that was."""
    row = scenario.field.index.get(message.location)
    if row is None:
        raise Refused("unknown_node", f"{message.location[:100]!r} is not in the node table")
    share = message.percentage
    # A field that a gateway leaves unset is zero, where the message's definition asks for NaN.
    if not share > 0 and message.charge > 0 and message.capacity > 0:
        share = message.charge / message.capacity
    if not 0 <= share <= 1.001:
        raise Refused("malformed", f"{message.location}: percentage is {share}, not from 0 to 1")
    time_s = min(from_stamp(message.header.stamp) or now_s, now_s)
    return message.location, min(share, 1.0) * float(scenario.field.capacity_j[row]), time_s
