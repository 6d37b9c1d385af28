"""The live page's HTTP server."""

import hmac
import json
import secrets
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import lru_cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from pydantic import ValidationError

from wrsn_common.messages import Action
from wrsn_common.records import Record
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.page import STATIC, is_loopback, listen
from wrsn_planner.reporting.page_data import PageData
from wrsn_planner.reporting.status_cache import StatusCache

REPLY_TIMEOUT_S = 5.0
LAST_WORD_S = 0.6
"""Long enough for an open page to learn that the run has finished."""
MAX_BODY_BYTES = 1024
FILES = {
    "/": ("page.html", "text/html"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
    **{f"/{name}.css": (f"{name}.css", "text/css") for name in ("theme", "page")},
    **{
        f"/{name}.js": (f"{name}.js", "text/javascript")
        for name in ("page", "link", "map", "view", "vehicles", "formatting")
    },
}
HEADERS = {
    # No other site may frame the page, and so steal a click.
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

Send = Callable[[str, Action], "Future[Any]"]
"""Asks a vehicle to act. The answer has `accepted` and `message`."""


class Press(Record):
    action: Action
    vehicle: str | None = None
    """Every vehicle when absent."""


class Rejection(Exception):
    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def command(send: Send, vehicles: Sequence[str], action: Action) -> list[dict[str, object]]:
    """Every vehicle is asked before any is waited for."""
    futures = {vehicle: send(vehicle, action) for vehicle in vehicles}
    wait(futures.values(), REPLY_TIMEOUT_S)
    results: list[dict[str, object]] = []
    for vehicle, future in futures.items():
        # Cancelled, so that a vehicle that comes back later does not obey a forgotten press.
        if future.cancel() or not future.done():
            accepted, message = False, f"no answer in {REPLY_TIMEOUT_S:g} s"
        elif error := future.exception():
            accepted, message = False, str(error)
        else:
            accepted, message = future.result().accepted, future.result().message
        results.append({"vehicle": vehicle, "accepted": accepted, "message": message})
    return results


class PageServer(socketserver.ThreadingTCPServer):
    """Serves from threads of its own inside a `with` block."""

    daemon_threads = True

    def __init__(
        self,
        scenario: Scenario,
        status_cache: StatusCache,
        send: Send,
        address: str,
        token: str | None,
    ) -> None:
        # Not TCPServer's, which would make a socket of its own.
        socketserver.BaseServer.__init__(self, ("", 0), _Handler)
        self.socket = listen(address, token)
        self.token, self.status_cache, self.send = token, status_cache, send
        self.vehicles = scenario.fleet.names
        self.data = PageData(scenario)
        self.describe = lru_cache(maxsize=1)(lambda cached: self.data.status(cached.status))
        # Tells a page left open that another run now has this address.
        self.run_id = secrets.token_hex(8)
        self.connections: set[socket.socket] = set()

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        if host in ("0.0.0.0", "::"):
            host = socket.gethostname()
        # Browsers keep a fragment out of requests, logs and referrers.
        fragment = f"#token={self.token}" if self.token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/{fragment}"

    def __enter__(self) -> "PageServer":
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        last = self.status_cache.latest
        if self.connections and last and last.status.activity == "finished":
            time.sleep(LAST_WORD_S)
        self.shutdown()
        self.server_close()
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that hangs up is no news."""
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        try:
            super().handle()
        finally:
            self.server.connections.discard(self.connection)

    def log_message(self, *_: Any) -> None:
        pass

    def do_GET(self) -> None:
        self._answer(self._read)

    def do_POST(self) -> None:
        self._answer(self._press)

    def _answer(self, respond: Callable[[str, str], None]) -> None:
        path, _, query = self.path.partition("?")
        try:
            self._admit(path)
            respond(path, query)
        except Rejection as rejection:
            # The body may be unread, and must not be taken for the next request.
            self.close_connection = True
            self._send_json({"error": str(rejection)}, rejection.status)

    def _admit(self, path: str) -> None:
        token = self.server.token
        if token is None:
            # Another site can point its own name at 127.0.0.1, but cannot change this header.
            if not is_loopback(_host_name(self.headers.get("Host", ""))):
                raise Rejection(HTTPStatus.FORBIDDEN, "use 127.0.0.1 or localhost")
        elif path not in FILES:
            given = self.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, f"Bearer {token}".encode()):
                raise Rejection(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")

    def _read(self, path: str, query: str) -> None:
        server = self.server
        if path in FILES:
            name, content_type = FILES[path]
            self._send((STATIC / name).read_bytes(), content_type, HTTPStatus.OK)
        elif path == "/api/field":
            self._send_json({"run": server.run_id, **server.data.field()})
        elif path == "/api/status":
            news: dict[str, object] = {"run": server.run_id}
            if cached := server.status_cache.latest:
                news |= {"number": cached.number, "age_s": cached.age_s, "stale": cached.stale}
                if query != f"have={cached.number}":
                    news["status"] = server.describe(cached)
            self._send_json(news)
        else:
            raise Rejection(HTTPStatus.NOT_FOUND, "no such page")

    def _press(self, path: str, _query: str) -> None:
        if path != "/api/command":
            raise Rejection(HTTPStatus.NOT_FOUND, "no such page")
        origin = self.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != self.headers.get("Host"):
            raise Rejection(HTTPStatus.FORBIDDEN, "other sites may not command the fleet")
        # A browser sends this type across sites only with our consent, which we never give.
        if self.headers.get_content_type() != "application/json":
            raise Rejection(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")
        try:
            press = Press.model_validate_json(self._body())
        except ValidationError as error:
            problem = error.errors()[0]
            cause = ": ".join(map(str, (*problem["loc"], problem["msg"])))
            raise Rejection(HTTPStatus.BAD_REQUEST, cause) from None
        vehicles = self.server.vehicles
        if press.vehicle is not None:
            if press.vehicle not in vehicles:
                raise Rejection(HTTPStatus.BAD_REQUEST, f"no vehicle is named {press.vehicle!r}")
            vehicles = (press.vehicle,)
        self._send_json({"results": command(self.server.send, vehicles, press.action)})

    def _body(self) -> bytes:
        with suppress(ValueError):
            if 0 <= (length := int(self.headers.get("Content-Length", ""))) <= MAX_BODY_BYTES:
                return self.rfile.read(length)
        raise Rejection(HTTPStatus.BAD_REQUEST, f"give a Content-Length up to {MAX_BODY_BYTES}")

    def _send_json(self, content: Mapping[str, object], status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(json.dumps(content, separators=(",", ":")).encode(), "application/json", status)

    def _send(self, body: bytes, content_type: str, status: HTTPStatus) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        for name, value in HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""
