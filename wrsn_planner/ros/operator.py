"""Sending an operator's actions to vehicles, signed where the fleet has a key."""

import os
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import get_args

from rclpy.node import Node
from rclpy.task import Future as RosFuture
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wrsn_common.messages import STOPPING_ACTIONS, Action, Command, VehicleState
from wrsn_common.ros.runtime import LATCHED, lean_node, ros_process, wall_timer
from wrsn_common.wire import Refused, decode, encode

RETRY_S = 0.2
PATIENCE_S = 10.0
"""An action that could not be delivered by then is dropped, lest it surprise someone later."""


@dataclass(frozen=True)
class Reply:
    accepted: bool
    message: str


@dataclass
class PendingAction:
    vehicle: str
    action: Action
    reply: Future[Reply] = field(default_factory=Future)
    asked_s: float = field(default_factory=time.monotonic)
    call: RosFuture | None = None
    challenge: str | None = None


class Operator:
    def __init__(self, node: Node, vehicles: Iterable[str], key: bytes | None) -> None:
        self._node, self._key = node, key
        self._requests: deque[PendingAction] = deque()
        self._states: dict[str, VehicleState] = {}
        self._clients, self._commands = {}, {}
        for name in vehicles:
            for action in STOPPING_ACTIONS if key else get_args(Action):
                self._clients[name, action] = node.create_client(Trigger, f"{name}/{action}")
            if key:
                self._commands[name] = node.create_publisher(String, f"{name}/command", 10)
                on_state = partial(self._on_state, name)
                node.create_subscription(String, f"{name}/state", on_state, LATCHED)
        self._wake = node.create_guard_condition(self._work)
        wall_timer(node, RETRY_S, self._work)

    def send(self, vehicle: str, action: Action) -> Future[Reply]:
        """May be called from any thread while the node spins."""
        request = PendingAction(vehicle, action)
        self._requests.append(request)
        self._wake.trigger()
        return request.reply

    def _on_state(self, name: str, message: String) -> None:
        with suppress(Refused):
            self._states[name] = decode(message.data, VehicleState, self._key)

    def _work(self) -> None:
        for request in list(self._requests):
            # Whoever gave up on a start was told that it failed. A stop is still worth delivering.
            if request.reply.cancelled() and request.action not in STOPPING_ACTIONS:
                self._requests.remove(request)
                continue
            is_signed = (request.vehicle, request.action) not in self._clients
            reply = self._command(request) if is_signed else self._call(request)
            if reply is None and time.monotonic() > request.asked_s + PATIENCE_S:
                hint = "; is it running, and with this key?" if is_signed else ""
                reply = Reply(False, f"{request.vehicle} did not answer{hint}")
            if reply is not None:
                self._requests.remove(request)
                if request.reply.set_running_or_notify_cancel():
                    request.reply.set_result(reply)

    def _call(self, request: PendingAction) -> Reply | None:
        client = self._clients[request.vehicle, request.action]
        if request.call is None and client.service_is_ready():
            request.call = client.call_async(Trigger.Request())
            request.call.add_done_callback(lambda _: self._wake.trigger())
        if request.call is None or not request.call.done():
            return None
        response = request.call.result()
        return Reply(response.success, response.message)

    def _command(self, request: PendingAction) -> Reply | None:
        state = self._states.get(request.vehicle)
        if state is None:
            return None
        request.challenge = request.challenge or state.challenge
        if state.challenge == request.challenge:
            command = Command(
                vehicle=request.vehicle, action=request.action, challenge=request.challenge
            )
            self._commands[request.vehicle].publish(String(data=encode(command, self._key)))
            return None
        # Somebody else's action also changes the challenge, so go by the effect.
        if "emergency_stop" in state.faults:
            return Reply(False, "emergency_stop: it holds until reset")
        if request.action != "reset" and state.on_hold == (request.action == "resume"):
            return Reply(False, "another action came first")
        return Reply(True, f"{request.vehicle} took {request.action}")


def send_and_wait(vehicles: list[str], action: Action, key: bytes | None) -> list[Reply]:
    """For a process that does nothing else. If it is interrupted, the replies so far."""
    with ros_process() as process:
        node = lean_node(f"operator_{os.getpid()}")
        operator = Operator(node, vehicles, key)
        replies = [operator.send(vehicle, action) for vehicle in vehicles]
        process.spin(node, lambda: all(reply.done() for reply in replies))
    return [reply.result() for reply in replies if reply.done()]
