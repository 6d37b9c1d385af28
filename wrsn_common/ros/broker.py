"""A broker's transport, served by a ROS node's executor."""

from collections.abc import Callable

from rclpy.node import Node

from wrsn_common.mqtt.transport import DELIVER_PERIOD_S, MqttTransport
from wrsn_common.ros.runtime import wall_timer


def serve(
    transport: MqttTransport, node: Node, step: Callable[[], None], own: str | None = None
) -> None:
    """`step` is called when a text asks for it. `own` is as for `MqttTransport.start`."""

    def deliver() -> None:
        if transport.deliver():
            step()

    wall_timer(node, DELIVER_PERIOD_S, deliver)
    transport.start(node.create_guard_condition(deliver).trigger, own)
