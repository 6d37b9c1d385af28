"""How `wrsn command` reaches a base that has no ROS: a socket that only this computer can use.

As on ROS, any user may stop a vehicle, and a start must be signed. The base sends a challenge,
the caller a line for each command, and the base a line for each result.
"""

import json
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress

from wrsn_common.errors import InputError
from wrsn_common.messages import STOPPING_ACTIONS, Action, Command
from wrsn_common.timer import timer_s
from wrsn_common.wire import Refused, decode, encode
from wrsn_planner.control.commands import PATIENCE_S, CommandResult

MOST_REQUEST_BYTES = 100_000
ANSWER_TIMEOUT_S = PATIENCE_S + 2

SendAsked = Callable[[str, Action, float], Future[CommandResult]]
"""Takes a vehicle, an action and when that was asked."""


class CommandServer(socketserver.ThreadingUnixStreamServer):
    """Serves from threads of its own, inside a `with` block."""

    daemon_threads, request_queue_size = True, 64

    def __init__(
        self, address: str, send: SendAsked, vehicles: Sequence[str], key: bytes | None
    ) -> None:
        self._send, self._vehicles, self._key = send, vehicles, key
        try:
            super().__init__(address, _Caller)
        except OSError:
            raise InputError(
                "ROS_DOMAIN_ID: another base runs on this computer with the same number, by which"
                " `wrsn command` finds it; stop that one, or take another number"
            ) from None
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def ask(self, text: str, challenge: str, asked_s: float) -> Future[CommandResult]:
        try:
            command = decode(text, Command)
            if command.action not in STOPPING_ACTIONS:
                decode(text, Command, self._key)
            if command.challenge != challenge:
                raise Refused("stale", "it quotes another challenge")
            if command.vehicle not in self._vehicles:
                raise Refused("unknown_vehicle", f"{command.vehicle} is not in the fleet")
        except Refused as refused:
            refusal = Future[CommandResult]()
            refusal.set_result(CommandResult(False, str(refused)))
            return refusal
        return self._send(command.vehicle, command.action, asked_s)


class _Caller(socketserver.StreamRequestHandler):
    server: CommandServer
    timeout = PATIENCE_S

    def handle(self) -> None:
        # A start's time runs from before the caller's does, however late its line is read.
        challenge, asked_s = secrets.token_hex(16), timer_s()
        with suppress(OSError):
            self.wfile.write(f"{challenge}\n".encode())
            lines = self.rfile.read(MOST_REQUEST_BYTES).decode(errors="replace").splitlines()
            for reply in [self.server.ask(line, challenge, asked_s) for line in lines]:
                self.wfile.write(json.dumps(reply.result()).encode() + b"\n")


def ask_base(
    address: str, vehicles: Sequence[str], action: Action, key: bytes | None
) -> list[CommandResult]:
    results: list[CommandResult] = []
    challenge = ""
    with socket.socket(socket.AF_UNIX) as base, suppress(OSError, ValueError):
        base.settimeout(ANSWER_TIMEOUT_S)
        base.connect(address)
        with base.makefile() as lines:
            challenge = lines.readline().strip()
            for name in vehicles:
                command = Command(vehicle=name, action=action, challenge=challenge)
                base.sendall(f"{encode(command, key)}\n".encode())
            base.shutdown(socket.SHUT_WR)
            for line in lines:
                results.append(CommandResult(*json.loads(line)))
    silence = "the base did not answer"
    if not challenge:
        silence = "not sent, since there is no ROS here, and no base runs on this computer"
    lost = vehicles[len(results) :]
    return results + [CommandResult(False, f"{name}: {silence}", not challenge) for name in lost]
