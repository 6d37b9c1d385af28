"""An operator's actions over ROS: commands on a topic, and calls of the vehicles' services."""

import os
from collections.abc import Sequence
from concurrent.futures import Future
from typing import get_args
from weakref import WeakKeyDictionary

from rclpy.node import Node
from rclpy.task import Future as RosFuture
from std_srvs.srv import Trigger

from wrsn_common.messages import STOPPING_ACTIONS, Action
from wrsn_common.ros.pacing import EventPacer
from wrsn_common.ros.runtime import lean_node, ros_process, wall_timer
from wrsn_common.ros.transport import RosTransport
from wrsn_common.timer import timer_s
from wrsn_planner.control.commands import (
    PATIENCE_S,
    RETRY_S,
    CommandResult,
    Commands,
    PendingAction,
)


class Operator:
    def __init__(
        self, node: Node, vehicles: Sequence[str], key: bytes | None, patience_s: float = PATIENCE_S
    ) -> None:
        self._pacer = EventPacer(node, lambda: self._commands.work())
        transport = RosTransport(node, self._pacer)
        self._commands: Commands = Commands(transport, vehicles, key, patience_s, self._call)
        self._calls = WeakKeyDictionary[PendingAction, RosFuture]()
        self._clients = {
            (name, action): node.create_client(Trigger, f"{name}/{action}")
            for name in vehicles
            for action in (STOPPING_ACTIONS if key else get_args(Action))
        }
        wall_timer(node, RETRY_S, self._commands.work)

    def send(self, vehicle: str, action: Action) -> Future[CommandResult]:
        """May be called from any thread while the node spins."""
        reply = self._commands.add(vehicle, action)
        self._pacer.step_soon()
        return reply

    def _call(self, pending: PendingAction) -> bool:
        client, call = self._clients[pending.vehicle, pending.action], self._calls.get(pending)
        if call is not None and call.done():
            pending.answer = CommandResult.of_service(call.result().success, call.result().message)
            return False
        # A call is lost with a controller that dies, so a stop is made again.
        is_lost = pending.is_stop and timer_s() > pending.sent_s + PATIENCE_S
        if (call is not None and not is_lost) or not client.service_is_ready():
            return False
        if call is not None:
            client.remove_pending_request(call)
        call = self._calls[pending] = client.call_async(Trigger.Request())
        call.add_done_callback(lambda _: self._pacer.step_soon())
        return True


def send_and_wait(vehicles: list[str], action: Action, key: bytes | None) -> list[CommandResult]:
    """For a process that does nothing else."""
    with ros_process() as process:
        node = lean_node(f"operator_{os.getpid()}")
        operator = Operator(node, vehicles, key)
        replies = [operator.send(vehicle, action) for vehicle in vehicles]
        process.spin(node, lambda: all(reply.done() for reply in replies))
    return [
        reply.result() if reply.done() else CommandResult(False, f"{name}: interrupted", False)
        for name, reply in zip(vehicles, replies, strict=True)
    ]
