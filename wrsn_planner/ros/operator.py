"""An operator's actions as ROS service calls, or as signed commands on a topic."""

import os
from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial
from typing import get_args
from weakref import WeakKeyDictionary

from rclpy.node import Node
from rclpy.task import Future as RosFuture
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wrsn_common.messages import Action
from wrsn_common.ros.runtime import LATCHED, lean_node, ros_process, wall_timer
from wrsn_planner.control.commands import Commands, PendingAction
from wrsn_planner.control.questions import ActionResult

RETRY_S = 0.2


class Operator:
    def __init__(self, node: Node, vehicles: Iterable[str], key: bytes | None) -> None:
        self._commands = Commands(key, self._publish, self._call)
        self._calls = WeakKeyDictionary[PendingAction, RosFuture]()
        self._clients, self._publishers = {}, {}
        for name in vehicles:
            for action in get_args(Action):
                if not self._commands.is_signed(action):
                    self._clients[name, action] = node.create_client(Trigger, f"{name}/{action}")
            if key:
                self._publishers[name] = node.create_publisher(String, f"{name}/command", 10)
                node.create_subscription(
                    String, f"{name}/state", partial(self._hear, name), LATCHED
                )
        self._wake = node.create_guard_condition(self._commands.work)
        wall_timer(node, RETRY_S, self._commands.work)

    def send(self, vehicle: str, action: Action) -> Future[ActionResult]:
        """May be called from any thread while the node spins."""
        reply = self._commands.add(vehicle, action)
        self._wake.trigger()
        return reply

    def _hear(self, name: str, message: String) -> None:
        self._commands.hear_state(name, message.data)

    def _publish(self, name: str, text: str) -> None:
        self._publishers[name].publish(String(data=text))

    def _call(self, pending: PendingAction) -> ActionResult | None:
        client, call = self._clients[pending.vehicle, pending.action], self._calls.get(pending)
        if call is None and client.service_is_ready():
            call = self._calls[pending] = client.call_async(Trigger.Request())
            call.add_done_callback(lambda _: self._wake.trigger())
        if call is None or not call.done():
            return None
        return ActionResult(accepted=call.result().success, message=call.result().message)


def send_and_wait(vehicles: list[str], action: Action, key: bytes | None) -> list[ActionResult]:
    """For a process that does nothing else. If it is interrupted, the replies so far."""
    with ros_process() as process:
        node = lean_node(f"operator_{os.getpid()}")
        operator = Operator(node, vehicles, key)
        replies = [operator.send(vehicle, action) for vehicle in vehicles]
        process.spin(node, lambda: all(reply.done() for reply in replies))
    return [reply.result() for reply in replies if reply.done()]
