"""The relay: gives vehicles on the broker their topics and services in the base's ROS graph.

It is a process of its own, so that a stop gets through while the planner is busy or down.
"""

from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from typing import get_args

from rclpy.node import Node
from rclpy.service import Service
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wrsn_common.messages import STOPPING_ACTIONS, Action
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.mqtt.transport import MqttTransport, transport_to
from wrsn_common.ros import runtime
from wrsn_common.ros.broker import serve
from wrsn_common.ros.pacing import EventPacer
from wrsn_common.ros.transport import LINK_TROUBLE_TOPIC, RosTransport
from wrsn_planner.base.relay import Relay
from wrsn_planner.control.commands import RETRY_S, CommandResult


class RelayNode:
    def __init__(
        self, node: Node, broker: MqttTransport, vehicles: Sequence[str], key: bytes | None
    ) -> None:
        self._node, self._connection, self._key = node, broker.connection, key
        self._pacer = EventPacer(node, self.step)
        self._relay = Relay(RosTransport(node, self._pacer), broker, vehicles, key)
        self._services: dict[str, list[Service]] = {}
        self._troubles = node.create_publisher(String, LINK_TROUBLE_TOPIC, runtime.LATCHED)
        self._trouble: str | None = None
        runtime.wall_timer(node, RETRY_S, self.step)

    def step(self) -> None:
        self._relay.commands.work()
        # A vehicle on DDS has its own, and a caller that found ours first would not wait for them.
        far = self._relay.far_vehicles
        for name in self._services.keys() - far:
            for service in self._services.pop(name):
                self._node.destroy_service(service)
        for name in far - self._services.keys():
            self._services[name] = [self._offer(name, action) for action in get_args(Action)]
        trouble = self._connection.trouble
        if trouble not in (None, self._trouble):
            self._trouble = trouble
            self._troubles.publish(String(data=trouble))

    def _offer(self, name: str, action: Action) -> Service:
        service = self._node.create_service(Trigger, f"{name}/{action}", lambda _, empty: empty)

        def respond(header: object, reply: Future[CommandResult]) -> None:
            if service in self._services.get(name, ()):
                response = Trigger.Response(
                    success=reply.result().accepted, message=str(reply.result())
                )
                Service.send_response(service, response, header)

        def ask(_: Trigger.Response, header: object) -> None:
            if self._key and action not in STOPPING_ACTIONS:
                reply = Future[CommandResult]()
                text = f"unsigned: this fleet has a key; use `wrsn command {action}`"
                reply.set_result(CommandResult(False, text))
            else:
                reply = self._relay.commands.add(name, action)
            reply.add_done_callback(partial(respond, header))
            self._pacer.step_soon()

        # The response waits for the vehicle. rclpy would spin at full speed on a coroutine.
        service.send_response = ask  # type: ignore[method-assign, assignment]
        return service


def run(link: BrokerLink, vehicles: Sequence[str], key: bytes | None) -> None:
    """Start ROS, and spin until a signal comes."""
    broker = transport_to(link, "relay")
    with runtime.ros_process() as process:
        node = runtime.lean_node("relay")
        serve(broker, node, RelayNode(node, broker, vehicles, key).step)
        process.spin(node)
