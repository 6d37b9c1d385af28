"""A fleet's messages through a broker, on topics such as wrsn/fleet/mv1/state.

Nothing is queued for a link that is down. A vehicle's last texts are sent again whenever it
connects. So a broker needs no disk, and no backlog is played out later.

No order is kept. The planner repeats one until it is echoed, and a copy that outlived its trip
would send a vehicle that has lost its journal on that trip again.
"""

import gzip
import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from wrsn_common.messages import Claim
from wrsn_common.mqtt.connection import BrokerConnection, Publication, client_id
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.timer import timer_s
from wrsn_common.transport import FLEETING, Channel
from wrsn_common.wire import MAX_MESSAGE_CHARS, Refused, decode

KEEP_ALIVE_S = 10
DELIVER_PERIOD_S = 1.0
REPEAT_S = 5.0
"""TCP loses nothing in between, so a text that says nothing new is sent no sooner than this."""
STANDING_REPEAT_S, STANDING_M = 60.0, 0.1
ZIPPED_FROM_BYTES, GZIP_MAGIC = 700, b"\x1f\x8b"


class MqttTransport:
    """Add the listeners and `start`. Then call `deliver` on news, and every `DELIVER_PERIOD_S`."""

    def __init__(
        self, connection: BrokerConnection, root: str, timer_s: Callable[[], float] = timer_s
    ) -> None:
        self.connection, self._root, self._timer_s = connection, root, timer_s
        self._listeners: dict[str, list[Callable[[str], bool]]] = defaultdict(list)
        self._last: dict[str, str] = {}
        self._sent: dict[str, tuple[str, float]] = {}
        self._states: deque[str] = deque(maxlen=64)
        self._session, self._route_checked_s = 0, -math.inf

    def sender(self, vehicle: str, channel: Channel) -> Callable[[str], None]:
        return partial(self._send, self._topic(vehicle, channel), channel)

    def listen(self, vehicle: str, channel: Channel, on_text: Callable[[str], bool]) -> None:
        topic = self._topic("+" if channel == "claim" else vehicle, channel)
        self._listeners[topic].append(on_text)

    def start(self, on_news: Callable[[], None], own: str | None = None) -> None:
        """`on_news` is called on another thread. The connection ends with the process.

        The broker then drops the last state of vehicle `own`, as it does when the link breaks.
        """
        self.connection.on_news = on_news
        self.connection.start(list(self._listeners), own and self._topic(own, "state"))

    def deliver(self) -> bool:
        """Hand over what has come. Returns whether a step is now due."""
        connection, now_s, is_due = self.connection, self._timer_s(), False
        if now_s >= self._route_checked_s + DELIVER_PERIOD_S / 2:
            self._route_checked_s = now_s
            connection.follow_route()
        if self._session != (session := connection.sessions):
            self._session = session
            self._sent.clear()
            for topic, text in self._last.items():
                self._publish(topic, text, is_retained=True)
        for message in connection.take():
            topic, text = message.topic, _unpacked(message.payload)
            if not text or text in self._states:
                continue
            if topic.endswith("/state"):
                # The broker gives the last one again at each connection.
                self._states.append(text)
            elif topic.endswith("/claim"):
                topic = self._topic("+", "claim")
                self._expect_answers(text)
            for on_text in self._listeners.get(topic, ()):
                is_due |= on_text(text)
        return is_due

    def _topic(self, vehicle: str, channel: Channel) -> str:
        return f"{self._root}/{vehicle}/{channel}"

    def _send(self, topic: str, channel: Channel, text: str) -> None:
        if channel in FLEETING:
            self._publish(topic, text, is_retained=False)
            return
        if is_kept := channel != "order":
            self._last[topic] = text
        before, sent_s = self._sent.get(topic, ("", -math.inf))
        age_s = self._timer_s() - sent_s
        if channel == "claim" and age_s < STANDING_REPEAT_S and _stands_as_before(text, before):
            return
        if text != before or age_s >= REPEAT_S:
            self._publish(topic, text, is_retained=is_kept)

    def _publish(self, topic: str, text: str, is_retained: bool) -> None:
        self._sent[topic] = text, self._timer_s()
        payload = text.encode(errors="replace")
        if len(payload) >= ZIPPED_FROM_BYTES:
            payload = gzip.compress(payload, compresslevel=6, mtime=0)
        self.connection.publish(Publication(topic, payload, is_retained))

    def _expect_answers(self, text: str) -> None:
        """The next claim of a vehicle that is asked goes out, even if it says nothing new."""
        with suppress(Refused):
            for name in decode(text, Claim).asks:
                self._sent.pop(self._topic(name, "claim"), None)


def transport_to(link: BrokerLink, process: str) -> MqttTransport:
    """Not yet started. Raises InputError if its password or certificates cannot be read."""
    name = client_id(link.topic, process)
    return MqttTransport(BrokerConnection(link, name, KEEP_ALIVE_S, is_lasting=False), link.topic)


def _stands_as_before(text: str, before: str) -> bool:
    """The others keep clear of a standing vehicle's claim, however old it is."""
    try:
        new, old = decode(text, Claim), decode(before, Claim)
    except Refused:
        return False
    renewed = {"stamp_s", "sequence", "way_m"}
    return (
        not (new.rank or new.asks)
        and new.model_dump(exclude=renewed) == old.model_dump(exclude=renewed)
        and all(math.dist(at_m, old.way_m[0]) < STANDING_M for at_m in (*new.way_m, *old.way_m))
    )


def _unpacked(payload: bytes) -> str:
    """What is damaged or too long stays so, for its reader to refuse by name."""
    if payload.startswith(GZIP_MAGIC):
        with suppress(zlib.error):
            payload = zlib.decompressobj(wbits=31).decompress(payload, MAX_MESSAGE_CHARS + 1)
    return payload.decode(errors="replace")
