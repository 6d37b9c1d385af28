"""The connection to an MQTT broker. It has a thread of its own, and dials again by itself."""

import hashlib
import socket
import ssl
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wrsn_common.errors import InputError
from wrsn_common.mqtt.settings import BrokerAccess
from wrsn_common.wire import read_secret

MOST_WAITING, LONGEST_RETRY_S, CONNECT_TIMEOUT_S = 100_000, 10, 10.0
PATIENCE_S = 30.0
"""A broker that restarts within this is no trouble."""
NO_ANSWER = "it does not answer"


class Publication(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool = False


def client_id(*names: object) -> str:
    """The same for these names on this computer. A broker need not take over 23 characters."""
    text = ":".join(map(str, (socket.gethostname(), *names)))
    return f"wrsn{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:16]}"


class BrokerConnection:
    """In a lasting session, the broker keeps what comes while we are away.

    A link that dies without closing is given up after twice `keep_alive_s`. Raises InputError.
    """

    def __init__(
        self, access: BrokerAccess, client_id: str, keep_alive_s: int, is_lasting: bool
    ) -> None:
        self._access, self._keep_alive_s = access, keep_alive_s
        self._topics: Sequence[str] = ()
        self.sessions = 0
        """How often it has connected and subscribed."""
        self.on_news: Callable[[], None] = lambda: None
        """Called on the connection's thread, after a message or a new session."""
        self._waiting: deque[Publication] = deque(maxlen=MOST_WAITING)
        self._lost_s: float | None = time.monotonic()
        self._cause = NO_ANSWER
        self._is_answered = False
        """The broker has accepted or refused the present connection."""
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, not is_lasting)
        self._qos = int(is_lasting)
        client.connect_timeout = CONNECT_TIMEOUT_S
        if access.username:
            secret = access.password_file and read_secret(access.password_file, "MQTT password")
            client.username_pw_set(
                access.username, secret.decode(errors="replace") if secret else None
            )
        if access.uses_tls:
            try:
                self._tls = ssl.create_default_context(cafile=access.ca_file)
            except OSError as error:
                raise InputError(f"{access.ca_file}: no certificate to read: {error}") from None
            self._load_certificate()
            client.tls_set_context(self._tls)
        client.on_pre_connect, client.on_log = self._on_attempt, self._on_log
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_connect_fail = self._on_lost, self._on_no_connection
        client.on_message, client.on_socket_open = self._on_message, self._on_socket
        client.reconnect_delay_set(1, LONGEST_RETRY_S)

    def start(self, topics: Sequence[str], retracted: str | None = None) -> None:
        """The broker forgets the retained message on `retracted` if the connection breaks."""
        self._topics = topics
        if retracted:
            self._client.will_set(retracted, b"", retain=True)
        self._client.connect_async(*self._access.broker, self._keep_alive_s)
        self._client.loop_start()

    def close(self) -> None:
        """It does not wait for the thread, which may be in the middle of connecting."""
        self._client.disconnect()

    def publish(self, message: Publication) -> None:
        """At most once: nothing is queued for a later connection."""
        if self.is_listening:
            self._client.publish(message.topic, message.payload, retain=message.is_retained)

    def follow_route(self) -> None:
        """Dial again at once if the broker is now reached from another address or interface."""
        # Without any route it waits, since the same address may come back.
        with suppress(OSError):
            if isinstance(link := self._client.socket(), socket.socket):
                with socket.socket(link.family, socket.SOCK_DGRAM) as probe:
                    # This only asks the kernel, and sends nothing.
                    probe.connect(link.getpeername())
                    if probe.getsockname()[0] != link.getsockname()[0]:
                        # Not an SSLSocket's own, which would go on in plain text.
                        socket.socket.shutdown(link, socket.SHUT_RDWR)

    def take(self) -> Iterator[Publication]:
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()

    @property
    def is_listening(self) -> bool:
        return self._lost_s is None

    @property
    def trouble(self) -> str | None:
        """Why there has been no link for some time. Empty with one, and None in between."""
        if (lost_s := self._lost_s) is None:
            return ""
        return self._cause if time.monotonic() > lost_s + PATIENCE_S else None

    def _load_certificate(self) -> None:
        cert_file, key_file = self._access.cert_file, self._access.key_file

        def refuse_to_ask() -> NoReturn:
            raise InputError(f"{key_file or cert_file}: the key is locked by a passphrase")

        try:
            if cert_file:
                self._tls.load_cert_chain(cert_file, key_file, refuse_to_ask)
        except OSError as error:
            files = f"{cert_file} and {key_file}" if key_file else f"{cert_file} and no key_file"
            raise InputError(f"{files}: no certificate with its key, as PEM: {error}") from None

    def _on_attempt(self, *_: Any) -> None:
        self._is_answered = False
        # A certificate expires, and its owner replaces the files while the base runs.
        with suppress(InputError):
            self._load_certificate()

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self._is_answered = True
        if reason.is_failure:
            self._cause = f"it refuses us: {reason}"
        else:
            self._cause = NO_ANSWER
            client.subscribe([(topic, self._qos) for topic in self._topics])

    def _on_socket(self, _: Any, __: Any, link: Any) -> None:
        # A stop must not wait for the acknowledgement of what was sent before it.
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_message(self, _: Any, __: Any, message: mqtt.MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            payload = bytes(message.payload)
            self._waiting.append(Publication(message.topic, payload, bool(message.retain)))
            self.on_news()

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._cause = f"it refuses the topics {', '.join(self._topics)}"
        else:
            self._lost_s, self.sessions = None, self.sessions + 1
            self.on_news()

    def _on_log(self, _: Any, __: Any, level: int, ___: str) -> None:
        """Under TLS 1.3 a broker refuses a certificate after the handshake; paho only logs that."""
        error = sys.exc_info()[1]
        if level == mqtt.MQTT_LOG_ERR and isinstance(error, ssl.SSLError) and not self._is_answered:
            self._on_no_connection()

    def _on_lost(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        self._lost_s = self._lost_s or time.monotonic()
        if not self._is_answered and reason != "Keep alive timeout":
            self._on_hang_up()

    def _on_no_connection(self, *_: Any) -> None:
        # paho calls this while it handles the error, and does not pass it.
        error = sys.exc_info()[1]
        if isinstance(error, ssl.SSLEOFError | ConnectionResetError | BrokenPipeError):
            self._on_hang_up()
        elif isinstance(error, ssl.SSLError):
            self._cause = f"TLS fails: {error}; {self._advice(str(error))}"
        else:
            self._cause = str(error or NO_ANSWER)

    def _on_hang_up(self) -> None:
        """A broker's reason can be lost as it hangs up, so one that came earlier stands."""
        if not self._cause.startswith("TLS fails"):
            self._cause = f"it hangs up at once; {self._advice('')}"

    def _advice(self, error: str) -> str:
        if not self._access.uses_tls:
            return "does it need mqtts://?"
        if "CERTIFICATE_VERIFY_FAILED" in error:
            return "check ca_file, and the host's name"
        if self._access.cert_file:
            return "does this port speak TLS, and trust the certificate in cert_file?"
        return "does this port speak TLS, and need a client certificate in cert_file?"
