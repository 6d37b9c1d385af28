"""Serving the live page with waitress."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server
from waitress.task import ErrorTask
from waitress.utilities import BadRequest, RequestEntityTooLarge

from wrsn_planner.control.commands import Send
from wrsn_planner.reporting.live.access import HEADERS, LANE_WIDTHS, listen
from wrsn_planner.reporting.live.status_cache import StatusCache

LAST_WORD_S = 0.6
"""Long enough for an open page to learn that the run has finished."""
MAX_BODY_BYTES = 1024
IDLE_TIMEOUT_S = 30
SWEEP_S = 5
SPARE_THREADS = 4
"""For requests that wait for nobody."""


class _Refusal(ErrorTask):
    """What waitress answers by itself, before the application sees a request."""

    def execute(self) -> None:
        if isinstance(self.request.error, RequestEntityTooLarge):
            self.request.error = BadRequest(f"give a Content-Length up to {MAX_BODY_BYTES}")
        self.response_headers.extend(HEADERS.items())
        super().execute()


class _Channel(HTTPChannel):
    error_task_class = _Refusal


class PageServer:
    """Serves from threads of its own inside a `with` block. `folder` is the run's."""

    def __init__(
        self,
        status_cache: StatusCache,
        send: Send,
        folder: Path,
        address: str,
        token: str | None,
    ) -> None:
        self._status_cache, self._send, self._folder = status_cache, send, folder
        self._socket, self._token = listen(address, token), token
        self._app: Callable[..., Iterable[bytes]] | None = None
        self._app_lock = threading.Lock()
        self._channels: dict[int, Any] = {}
        # It warns whenever a request waits a moment for a thread.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            self._answer,
            self._channels,
            sockets=[self._socket],
            threads=sum(LANE_WIDTHS.values()) + SPARE_THREADS,
            connection_limit=500,
            channel_timeout=IDLE_TIMEOUT_S,
            cleanup_interval=SWEEP_S,
            max_request_body_size=MAX_BODY_BYTES + 1,
            # Else a long answer goes through a file, on a disk that may be full or an SD card.
            outbuf_overflow=2**30,
            log_socket_errors=False,
            ident="wrsn",
        )
        self._server.channel_class = _Channel
        self._is_closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    @property
    def url(self) -> str:
        host, port = self._socket.getsockname()[:2]
        if host in ("0.0.0.0", "::"):
            host = socket.gethostname()
        # Browsers keep a fragment out of requests, logs and referrers.
        fragment = f"#token={self._token}" if self._token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/{fragment}"

    def __enter__(self) -> "PageServer":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        last = self._status_cache.latest
        if self._server.active_channels and last and last.status.activity == "finished":
            time.sleep(LAST_WORD_S)
        self._is_closing = True
        self._server.pull_trigger()
        self._thread.join()
        self._server.task_dispatcher.set_thread_count(0)
        wasyncore.close_all(self._channels)

    def _serve(self) -> None:
        while not self._is_closing:
            wasyncore.loop(SWEEP_S, use_poll=True, map=self._channels, count=1)

    def _answer(self, environ: dict[str, Any], respond: Callable[..., Any]) -> Iterable[bytes]:
        with self._app_lock:
            if self._app is None:
                # A run that nobody looks at is spared Flask's import.
                from wrsn_planner.reporting.live.app import make_app

                self._app = make_app(self._status_cache, self._send, self._folder, self._token)
        return self._app(environ, respond)
