"""Which requests the live page takes, and how many may wait at once."""

import hmac
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from urllib.parse import urlsplit

from flask import abort, request

from wrsn_planner.reporting.live.access import is_loopback


def admit(token: str | None, is_public: bool) -> None:
    """Aborts the present request if it may not be answered. A public one needs no token."""
    host = request.headers.get("Host", "")
    if token is None:
        # Another site can point its own name at 127.0.0.1, but cannot change this header.
        if not is_loopback(_host_name(host)):
            abort(HTTPStatus.FORBIDDEN, "use 127.0.0.1 or localhost")
    elif not is_public:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {token}".encode()):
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
