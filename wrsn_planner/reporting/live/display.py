"""Following the planner's statuses: for the page, and on the terminal."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from wrsn_common.errors import InputError
from wrsn_planner.control.commands import Send
from wrsn_planner.model.status import Briefing, FleetStatus
from wrsn_planner.reporting.live.access import read_only_token
from wrsn_planner.reporting.live.status_cache import Edition, SnapshotWatch, StatusCache
from wrsn_planner.reporting.live.terminal import status_display

TICK_S = 1.0
WARN_EVERY_S = 60.0


class StatusDisplay(ExitStack):
    """Inside a `with` block, give it each status, and call `tick` at least every `TICK_S`."""

    def __init__(self, folder: Path, console: Console, warn: Callable[[str], object]) -> None:
        super().__init__()
        self._folder, self._warn, self._warned_s = folder, warn, -math.inf
        self._console, self._snapshot = console, SnapshotWatch(folder)
        self.cache = StatusCache(self._snapshot.first)
        self._terminal = self.enter_context(ExitStack())
        self._draw_for(self.cache.edition)

    def serve_page(self, address: str, token: str | None, send: Send) -> None:
        from wrsn_planner.reporting.live.server import PageServer

        page = self.enter_context(PageServer(self.cache, send, self._folder, address, token))
        self._console.out(f"Live page: {page.url}", highlight=False)
        if token:
            url = f"{page.url.partition('#')[0]}#token={read_only_token(token)}"
            self._console.out(f"To look without commanding: {url}", highlight=False)

    def hear(self, text: str | bytes, briefing: Briefing | None = None) -> None:
        """On ROS, the briefing comes apart from the status."""
        try:
            if edited := self._snapshot.poll():
                self.cache.revise(edited)
        except InputError as error:
            self._warn(f"the edited field cannot be shown: {error}")
        if self._snapshot.is_reading:
            return
        try:
            status = FleetStatus.model_validate_json(text)
            cached = self.cache.post(
                status.model_copy(update={"briefing": briefing or status.briefing})
            )
        except ValueError as error:
            if time.monotonic() >= self._warned_s + WARN_EVERY_S:
                self._warned_s, cause = time.monotonic(), str(error).partition("\n")[0]
                self._warn(f"status ignored: {cause}")
            return
        if cached.edition is not self._edition:
            self._draw_for(cached.edition)
        self._show(cached.status, False)

    def tick(self) -> None:
        if (cached := self.cache.latest) and cached.stale:
            self._show(cached.status, True)

    def _draw_for(self, edition: Edition) -> None:
        self._terminal.close()
        self._edition = edition
        self._show = self._terminal.enter_context(status_display(edition.scenario, self._console))
