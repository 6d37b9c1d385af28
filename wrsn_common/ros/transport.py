"""A fleet's messages as `std_msgs/String` topics."""

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from wrsn_common.ros.pacing import Pacer, text_token
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.transport import FLEETING, Channel

CLAIMS_TOPIC = "/claims"
LINK_TROUBLE_TOPIC = "_link_trouble"
"""From the relay to the planner. ROS's tools hide a name that begins so."""
_LISTENING: dict[Channel, QoSProfile] = {
    # Deep, so that a stranger's message and the planner's order cannot replace each other.
    "order": QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    # One topic for the whole fleet, with each vehicle's last claim kept for those that start later.
    "claim": QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    **dict.fromkeys(FLEETING, QoSProfile(depth=10)),
}
_PACED = ("order", "state", "factsheet")
"""What a simulation in lockstep waits for. Claims are safe however late they come."""
_TO_BASE = ("state", "factsheet")
"""These come only from within a lockstep, which gives the base a turn for them unasked."""


class RosTransport:
    """`own` is the vehicle in whose namespace the node runs, if it is a vehicle's."""

    def __init__(self, node: Node, pacer: Pacer, own: str | None = None) -> None:
        self._node, self._pacer, self._own = node, pacer, own

    def sender(self, vehicle: str, channel: Channel) -> Callable[[str], None]:
        qos = _LISTENING[channel] if channel in FLEETING else LATCHED
        publisher = self._node.create_publisher(String, self._topic(vehicle, channel), qos)
        if channel in _PACED:
            return lambda text: self._pacer.publish(publisher, String(data=text), text_token(text))
        return lambda text: publisher.publish(String(data=text))

    def listen(self, vehicle: str, channel: Channel, on_text: Callable[[str], bool]) -> None:
        topic = self._topic(vehicle, channel)
        resolved = self._node.resolve_topic_name(topic)

        def on_message(message: String) -> None:
            is_due = on_text(message.data)
            if is_due and channel not in _TO_BASE:
                self._pacer.step_soon()
            if channel in _PACED:
                self._pacer.received(resolved, text_token(message.data), is_news=is_due)

        self._node.create_subscription(String, topic, on_message, _LISTENING.get(channel, LATCHED))
        if channel in _PACED:
            self._pacer.listen(resolved)

    def _topic(self, vehicle: str, channel: Channel) -> str:
        if channel == "claim":
            return CLAIMS_TOPIC
        return channel if vehicle == self._own else f"{vehicle}/{channel}"
