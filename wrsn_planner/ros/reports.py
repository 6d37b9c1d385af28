"""Sensor nodes' reports as sensor_msgs/BatteryState."""

from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState

from wrsn_common.ros.runtime import from_stamp
from wrsn_common.wire import Refused
from wrsn_planner.model.scenario import Scenario

REPORTS_TOPIC = "node_reports"


def reports_qos(scenario: Scenario) -> QoSProfile:
    """Deep enough for the whole field to report at once."""
    return QoSProfile(depth=2 * len(scenario.field))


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
