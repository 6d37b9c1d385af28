"""What BatteryState's temperature means, over real DDS."""

import math

import rclpy
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import BatteryState

from support import scenario_of, wait_until
from wrsn_planner.ros.reports import REPORTS_TOPIC, ReportListener, reports_qos, temperature_of

SENT = [
    ("s1", {}, None),
    ("s1", {"temperature": math.nan}, None),
    ("s1", {"temperature": 21.0}, 21),
    ("s1", {}, None),
    ("s1", {"temperature": -1.0}, -1),
    ("s1", {"temperature": 0.0}, 0),
    ("s1", {"temperature": math.nan}, None),
    ("s1", {"temperature": 0.0}, 0),
    ("s2", {"cell_temperature": [0.0, 0.0]}, None),
    ("s2", {"cell_temperature": [math.nan, 9.0, 8.0]}, 8),
]


def test_a_temperature_left_at_its_default_is_not_taken_for_freezing():
    scenario, heard, context = scenario_of([(1, 0), (2, 0)]), [], rclpy.Context()
    rclpy.init(context=context)
    try:
        node = rclpy.create_node("base", namespace="temperatures", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        ReportListener(node, lambda: scenario, heard.append)
        publisher = node.create_publisher(BatteryState, REPORTS_TOPIC, reports_qos(scenario))
        wait_until(publisher.get_subscription_count)
        for location, fields, _ in SENT:
            publisher.publish(BatteryState(location=location, percentage=0.5, **fields))
        wait_until(lambda: executor.spin_once(0.1) or len(heard) == len(SENT))
    finally:
        rclpy.shutdown(context=context)
    assert [temperature_of(message) for message in heard] == [each[2] for each in SENT]
