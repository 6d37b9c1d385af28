"""The live page's routes, who may use them, and how many requests may wait at once."""

import gzip
import hmac
import json
import logging
import queue
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from http import HTTPStatus
from pathlib import Path
from typing import Literal, TypeVar
from urllib.parse import urlsplit

from flask import Flask, Response, abort, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from wrsn_common.errors import InputError
from wrsn_common.messages import STOPPING_ACTIONS, Action
from wrsn_common.records import Record
from wrsn_planner.control.channel import ControlClient, PlannerAway
from wrsn_planner.control.commands import CommandResult, Send, ask_vehicles
from wrsn_planner.control.questions import NodeAction, OperatorRequest
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.dispatch.wording import BUTTONS, answer_words
from wrsn_planner.reporting.live.access import (
    HEADERS,
    LANE_WIDTHS,
    STATIC,
    is_loopback,
    read_only_token,
)
from wrsn_planner.reporting.live.data import describe_field, describe_status
from wrsn_planner.reporting.live.status_cache import StatusCache

TYPES = {
    ".html": "text/html",
    ".svg": "image/svg+xml",
    ".css": "text/css",
    ".js": "text/javascript",
}
FILES = {
    "/" if path.name == "page.html" else f"/{path.name}": path
    for path in STATIC.iterdir()
    if path.suffix in TYPES and path.stem != "report"
}
ZIPPED_FROM_BYTES = 16_384
EVENT_LETTERS = 600
_log = logging.getLogger(__name__)

Body = TypeVar("Body", bound=Record)


class Press(Record):
    action: Action
    vehicle: str | None = None
    """Every vehicle when absent."""


class NodePress(Record):
    action: NodeAction
    node: str


class ClosurePress(Record):
    """The part of an `OperatorRequest` that concerns closures."""

    verb: Literal["close", "move", "lift"]
    closure: int = 0
    area: str | None = None
    vehicle: str | None = None
    start: str | None = None
    end: str | None = None


def make_app(status_cache: StatusCache, send: Send, folder: Path, token: str | None) -> Flask:
    app = Flask(__name__, static_folder=None)
    routes = _Routes(status_cache, send, ControlClient(folder))
    app.before_request(lambda: _admit(token, is_public=request.path in FILES))
    app.after_request(_finish)
    app.register_error_handler(HTTPException, _refusal)
    for path in FILES:
        app.get(path)(_file)
    app.get("/metrics")(routes.metrics)
    for view in (routes.field, routes.status, routes.nodes, routes.node, routes.trips):
        app.get(f"/api/{view.__name__}")(view)
    app.post("/api/command")(routes.command)
    app.post("/api/node-action")(routes.node_action)
    app.post("/api/closure")(routes.closure)
    return app


class _Routes:
    def __init__(self, status_cache: StatusCache, send: Send, planner: ControlClient) -> None:
        self._status_cache, self._send, self._planner = status_cache, send, planner
        self._vehicles = status_cache.edition.scenario.fleet.names
        self._lanes = {name: Lane(width) for name, width in LANE_WIDTHS.items()}
        self._describe = lru_cache(maxsize=1)(describe_status)
        self._presses = queue.SimpleQueue[OperatorRequest]()
        # No answer to a press waits for the planner, which may be down.
        threading.Thread(target=self._tell_planner_of_presses, daemon=True).start()
        # Tells a page left open that another run now has this address.
        self._run = secrets.token_hex(8)

    def field(self) -> Response:
        edition = self._status_cache.edition
        heading = {"run": self._run, "edition": edition.number}
        return _json(heading | describe_field(edition.scenario))

    def status(self) -> Response:
        cache = self._status_cache
        news: dict[str, object] = {"run": self._run, "is_table_wrong": cache.is_table_wrong}
        if cached := cache.latest:
            news |= {"number": cached.number, "age_s": cached.age_s, "stale": cached.stale}
            news["edition"] = cached.edition.number
            if request.args.get("have") != str(cached.number):
                news["status"] = self._describe(cached)
        return _json(news)

    def metrics(self) -> Response:
        from wrsn_planner.reporting.live.metrics import CONTENT_TYPE, exposition

        nodes = request.args.get("nodes", "on")
        if nodes not in ("on", "off"):
            abort(HTTPStatus.BAD_REQUEST, "nodes: expected on or off")
        with self._lanes["scrapes"].place():
            text = exposition(self._status_cache, has_nodes=nodes == "on")
        return Response(text, content_type=CONTENT_TYPE)

    def nodes(self) -> Response:
        return self._ask("questions", OperatorRequest(verb="nodes"))

    def node(self) -> Response:
        node = request.args.get("id") or abort(HTTPStatus.BAD_REQUEST, "give a node's id")
        return self._ask("questions", OperatorRequest(verb="node", node=node))

    def trips(self) -> Response:
        return self._ask("questions", OperatorRequest(verb="trips"))

    def node_action(self) -> Response:
        press = _body(NodePress)
        return self._ask("presses", OperatorRequest(verb=press.action, node=press.node))

    def closure(self) -> Response:
        return self._ask("presses", OperatorRequest(**_body(ClosurePress).model_dump()))

    def command(self) -> Response:
        press, vehicles = _body(Press), self._vehicles
        if press.vehicle is not None:
            if press.vehicle not in vehicles:
                abort(HTTPStatus.BAD_REQUEST, f"no vehicle is named {press.vehicle!r}")
            vehicles = (press.vehicle,)
        # A stop goes out even when there is no room to wait for its answer.
        lane = self._lanes["stops" if press.action == "estop" else "presses"]
        with lane.place(or_refuse=press.action not in STOPPING_ACTIONS) as may_wait:
            answers = ask_vehicles(self._send, vehicles, press.action, may_wait)
        results = {v: r._replace(message=answer_words(r.message)) for v, r in answers.items()}
        self._presses.put(_as_event(press, results))
        return _json({"results": [{"vehicle": v} | r._asdict() for v, r in results.items()]})

    def _tell_planner_of_presses(self) -> None:
        while event := self._presses.get():
            try:
                self._planner.answer_json(event)
            except (PlannerAway, InputError):
                _log.warning("the planner was not told of this press: %s", event.text)

    def _ask(self, lane: str, question: OperatorRequest) -> Response:
        try:
            with self._lanes[lane].place():
                return Response(self._planner.answer_json(question), mimetype="application/json")
        except PlannerAway:
            abort(HTTPStatus.BAD_GATEWAY, "no planner answers")
        except InputError as error:
            abort(HTTPStatus.BAD_REQUEST, str(error))


def _as_event(press: Press, results: dict[str, CommandResult]) -> OperatorRequest:
    failures = [
        f"{'failed' if result.is_known else 'not confirmed'}"
        f"{'' if press.vehicle else f' for {name}'} ({result.message})"
        for name, result in results.items()
        if not result.accepted
    ]
    text = f"operator: {BUTTONS[press.action]} {press.vehicle or 'all'}: "
    text += name_some(failures, 3) or "done"
    return OperatorRequest(verb="pressed", text=text[:EVENT_LETTERS], has_failed=bool(failures))


def _file() -> Response:
    path = FILES[request.path]
    return Response(path.read_bytes(), mimetype=TYPES[path.suffix])


def _body(kind: type[Body]) -> Body:
    try:
        return kind.model_validate_json(request.get_data())
    except ValidationError as error:
        problem = error.errors()[0]
        abort(HTTPStatus.BAD_REQUEST, ": ".join(map(str, (*problem["loc"], problem["msg"]))))


def _json(content: object, status: int | None = None) -> Response:
    return Response(json.dumps(content, separators=(",", ":")), status, mimetype="application/json")


def _refusal(error: HTTPException) -> Response:
    if error.code in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
        return _json({"error": "no such page"}, HTTPStatus.NOT_FOUND)
    return _json({"error": error.description}, error.code)


def _finish(response: Response) -> Response:
    response.headers.update(HEADERS)
    if len(body := response.get_data()) >= ZIPPED_FROM_BYTES and request.accept_encodings["gzip"]:
        response.set_data(gzip.compress(body, compresslevel=1))
        response.content_encoding = "gzip"
    return response


def _admit(token: str | None, is_public: bool) -> None:
    """Aborts the present request if it may not be answered. A public one needs no token."""
    host = request.headers.get("Host", "")
    if token is None:
        # Another site can point its own name at 127.0.0.1, but cannot change this header.
        if not is_loopback(_host_name(host)):
            abort(HTTPStatus.FORBIDDEN, "use 127.0.0.1 or localhost")
    elif not is_public:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if hmac.compare_digest(given, f"Bearer {read_only_token(token)}".encode()):
            if request.method == "POST":
                abort(HTTPStatus.FORBIDDEN, "this address may only look; ask for the other one")
        elif not hmac.compare_digest(given, f"Bearer {token}".encode()):
            abort(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")
    if request.method == "POST":
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != host:
            abort(HTTPStatus.FORBIDDEN, "other sites may not command the fleet")
        # A browser sends this type across sites only with our consent, which we never give.
        if request.mimetype != "application/json":
            abort(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send application/json")


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


class Lane:
    """A share of the server's threads. Nothing queues for one: a full lane turns requests away."""

    def __init__(self, width: int) -> None:
        self._places = threading.Semaphore(width)

    @contextmanager
    def place(self, or_refuse: bool = True) -> Iterator[bool]:
        """Gives whether there was room."""
        has_room = self._places.acquire(blocking=False)
        if or_refuse and not has_room:
            abort(HTTPStatus.SERVICE_UNAVAILABLE, "earlier requests still wait for answers")
        try:
            yield has_room
        finally:
            if has_room:
                self._places.release()
