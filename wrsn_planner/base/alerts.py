"""Sending alerts through Apprise, on threads that nothing waits for."""

import hashlib
import logging
import math
import queue
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import ValidationError

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically
from wrsn_common.records import Record
from wrsn_planner.model.status import Alert, Level
from wrsn_planner.reporting.units import duration, printable

if TYPE_CHECKING:
    import apprise

GATHER_S, LONGEST_GATHER_S = 2.0, 600.0
"""Alerts this close together are one message. While they keep coming, the time doubles."""
BUSY_S = 120.0
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 900.0
MOST_LINES = 30
TITLE_LENGTH = len(": warning\r\n")
LATE_S = 60.0
"""A line that has waited this long says so."""
_TYPES = {"error": "failure", "warning": "warning", "info": "success"}
"""Apprise's name for each level, the worst first."""
_log = logging.getLogger(__name__)


def service_at(address: str, number: int) -> "apprise.Apprise":
    """An error leaves the address out, since it often holds a secret."""
    import apprise

    service = apprise.Apprise()
    if not service.add(address):
        scheme = address.partition("://")[0] if "://" in address else "it"
        raise InputError(f"alerts[{number}]: Apprise cannot use {scheme!r:.20} as it is written")
    # A text over the service's limit would else be refused at every try.
    if "overflow=" not in address:
        for server in service:
            server.overflow_mode = apprise.OverflowMode.SPLIT
    return service


class Line(Record):
    told_s: float
    level: Level
    text: str

    def words(self) -> str:
        age_s = time.time() - self.told_s
        return self.text + (f" ({duration(age_s)} ago)" if age_s > LATE_S else "")


class Outbox(Record):
    """What a receiver has yet to get. A trouble is told only once, so this outlives a restart."""

    version: Literal[1] = 1
    lines: tuple[Line, ...] = ()
    left_out: int = 0

    def plus(self, new: list[Line]) -> "Outbox":
        lines = (*self.lines, *new)
        left_out = self.left_out + len(lines[:-MOST_LINES])
        return Outbox(lines=lines[-MOST_LINES:], left_out=left_out)


class Receiver:
    """One address, with a thread of its own, so that a dead one delays no other."""

    def __init__(self, address: str, number: int, site: str, folder: Path) -> None:
        self._service, self._site = service_at(address, number), printable(site)
        self._path = folder / f"alerts-{hashlib.sha256(address.encode()).hexdigest()[:8]}.json"
        self._news = queue.SimpleQueue[Line]()
        self._has_news, self._outbox_lock = threading.Event(), threading.Lock()
        self._outbox = self._load()
        self._is_closed = self._is_retired = False
        self.is_failing = False
        """Its last message did not get through."""
        threading.Thread(target=self._serve, name="alerts", daemon=True).start()

    def send(self, line: Line) -> None:
        self._news.put(line)
        self._has_news.set()

    def retire(self) -> None:
        """One that is no longer wanted gets one more try for what waits."""
        self._is_retired = True
        self._has_news.set()

    def close(self) -> None:
        """What waits is left for the next start."""
        self._is_closed = True
        self._take_news()
        self._has_news.set()

    def _serve(self) -> None:
        gather_s, sent_s = GATHER_S, -math.inf
        while not (self._is_closed or self._is_retired):
            if not self._outbox.lines:
                self._wait(None)
                continue
            is_busy = time.monotonic() < sent_s + BUSY_S
            pause_s = gather_s = min(2 * gather_s, LONGEST_GATHER_S) if is_busy else GATHER_S
            while self._gather(pause_s) and not self._deliver():
                pause_s = min(max(2 * pause_s, FIRST_RETRY_S), LONGEST_RETRY_S)
            sent_s = time.monotonic()
        if self._is_retired:
            self._take_news()
            if self._outbox.lines and not self._deliver():
                _log.warning("%d alerts never reached a removed address", len(self._outbox.lines))
                self._keep(Outbox())

    def _wait(self, most_s: float | None) -> None:
        self._has_news.wait(most_s)
        self._has_news.clear()
        self._take_news()

    def _gather(self, for_s: float) -> bool:
        """Returns False if it is cut short."""
        end_s = time.monotonic() + for_s
        while not (self._is_closed or self._is_retired):
            if (left_s := end_s - time.monotonic()) <= 0:
                return True
            self._wait(left_s)
        return False

    def _take_news(self) -> None:
        with self._outbox_lock:
            if new := [self._news.get() for _ in range(self._news.qsize())]:
                self._keep(self._outbox.plus(new))

    def _deliver(self) -> bool:
        """Part by part, so that a failure repeats none that has arrived."""
        while self._outbox.lines and not self._is_closed and self._deliver_part():
            pass
        return not self.is_failing

    def _deliver_part(self) -> bool:
        outbox = self._outbox
        texts = [line.words() for line in outbox.lines]
        if outbox.left_out:
            texts[0] = f"{outbox.left_out} earlier ones are left out\n{texts[0]}"
        # Some services have no title, and get it as the first line.
        room = min(server.body_maxlen for server in self._service) - len(self._site) - TITLE_LENGTH
        count = max(sum(end <= room for end in accumulate(len(text) + 2 for text in texts)), 1)
        worst = min((line.level for line in outbox.lines[:count]), key=list(_TYPES).index)
        title = self._site + (": cleared" if worst == "info" else f": {worst}")
        try:
            # Apprise escapes plain text for a service that reads HTML or Markdown.
            self.is_failing = not self._service.notify(
                "\n".join(texts[:count]), title, _TYPES[worst], body_format="text"
            )
        except Exception:
            _log.exception("an alert could not be sent")
            self.is_failing = True
        with self._outbox_lock:
            # If `close` has added to it meanwhile, a line that comes twice is the lesser harm.
            if not self.is_failing and self._outbox is outbox:
                self._keep(Outbox(lines=outbox.lines[count:]))
        return not self.is_failing

    def _keep(self, outbox: Outbox) -> None:
        self._outbox = outbox
        # A full disk is itself one of the alerts, which must still go out.
        with suppress(OSError):
            if outbox.lines:
                write_atomically(self._path, outbox.model_dump_json())
            else:
                self._path.unlink(missing_ok=True)

    def _load(self) -> Outbox:
        try:
            return Outbox.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return Outbox()
        except (OSError, ValidationError):
            text = f"alerts that waited in {self._path.name} cannot be read: see the page's events"
            return Outbox(lines=(Line(told_s=time.time(), level="warning", text=text),))


class AlertSender:
    def __init__(self, site: str, folder: Path) -> None:
        self._site, self._folder = site, folder
        self._addresses: tuple[str, ...] = ()
        self._receivers: dict[str, Receiver] = {}

    def follow(self, addresses: Sequence[str]) -> None:
        """An address that stays keeps what waits for it."""
        for number, address in enumerate(addresses):
            if address not in self._receivers:
                self._receivers[address] = Receiver(address, number, self._site, self._folder)
        for address in self._receivers.keys() - addresses:
            self._receivers.pop(address).retire()
        self._addresses = tuple(addresses)

    @property
    def failing(self) -> list[str]:
        """The receivers whose last message did not get through, by their place in the list."""
        listed = enumerate(self._addresses)
        return [f"alerts[{n}]" for n, address in listed if self._receivers[address].is_failing]

    def send(self, alert: Alert) -> None:
        line = Line(told_s=time.time(), level=alert.level, text=printable(alert.text))
        for receiver in self._receivers.values():
            receiver.send(line)

    def close(self) -> None:
        for receiver in self._receivers.values():
            receiver.close()
