"""How the page and the command line reach a running planner: a socket in its run's folder.

Whoever may write to that folder may use it. A connection carries one line of JSON each way.
"""

import json
import os
import queue
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_planner.control.questions import (
    ActionResult,
    NodeAction,
    OperatorRequest,
)

SOCKET_NAME = "planner.sock"
PATIENCE_S = 10.0
MOST_REQUEST_BYTES = 4096


class PlannerAway(Exception):
    """No planner answers in this folder."""


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's path may have only 107 bytes, which a folder's often exceeds."""
    descriptor = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


class ControlClient:
    """Any thread may call. Each call raises PlannerAway, or InputError for an unknown node."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def act(self, action: NodeAction, node: str) -> ActionResult:
        request = OperatorRequest(verb=action, node=node)
        return ActionResult.model_validate_json(self.answer_json(request))

    def is_listening(self) -> bool:
        with suppress(OSError), self._connect():
            return True
        return False

    @contextmanager
    def _connect(self) -> Iterator[socket.socket]:
        with socket.socket(socket.AF_UNIX) as connection, _address(self._folder) as address:
            connection.settimeout(2 * PATIENCE_S)
            connection.connect(address)
            yield connection

    def answer_json(self, request: OperatorRequest) -> bytes:
        """The answer unread, to pass on to the page.

        Reading a large field's list would hold the interpreter's lock, and so an emergency stop,
        for a fifth of a second.
        """
        try:
            with self._connect() as connection, connection.makefile("rb") as lines:
                connection.sendall(request.model_dump_json().encode() + b"\n")
                line = lines.readline()
        except PermissionError:
            raise PlannerAway(f"{self._folder}: only the base's own user may do this") from None
        except OSError:
            line = b""
        if not line.endswith(b"}\n"):
            raise PlannerAway(f"{self._folder}: no planner answers; is the base running?")
        if line.startswith(b'{"error"'):
            raise InputError(json.loads(line)["error"])
        return line


class ControlServer(socketserver.ThreadingUnixStreamServer):
    """Listens on threads of its own; the planner's thread answers in `serve`. Raises OSError."""

    daemon_threads, request_queue_size = True, 64

    def __init__(self, folder: Path) -> None:
        self.waiting = queue.SimpleQueue[tuple[OperatorRequest, Future[Record]]]()
        self._path = folder / SOCKET_NAME
        self._path.unlink(missing_ok=True)
        with _address(folder) as address:
            super().__init__(address, _Connection)
        self._path.chmod(folder.stat().st_mode & 0o666)
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def serve(self, answer: Callable[[OperatorRequest], Record]) -> None:
        for _ in range(self.waiting.qsize()):
            request, reply = self.waiting.get()
            # Whoever gave up was told that nothing happened.
            if reply.set_running_or_notify_cancel():
                try:
                    reply.set_result(answer(request))
                except InputError as error:
                    reply.set_exception(error)

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        self._path.unlink(missing_ok=True)


class _Connection(socketserver.StreamRequestHandler):
    server: ControlServer
    timeout = PATIENCE_S

    def handle(self) -> None:
        with suppress(OSError):
            if line := self.rfile.readline(MOST_REQUEST_BYTES):
                self.wfile.write(self._answer(line).encode() + b"\n")

    def _answer(self, line: bytes) -> str:
        reply = Future[Record]()
        try:
            self.server.waiting.put((OperatorRequest.model_validate_json(line), reply))
            if not wait([reply], PATIENCE_S).done and reply.cancel():
                return ""
            return reply.result().model_dump_json()
        except ValidationError as error:
            return json.dumps({"error": f"not a request: {error.errors()[0]['msg']}"})
        except InputError as error:
            return json.dumps({"error": str(error)})
