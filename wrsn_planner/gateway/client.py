"""The link to an MQTT broker. It runs on a thread of its own, and connects again by itself."""

import re
import ssl
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wrsn_common.errors import InputError
from wrsn_common.wire import read_secret
from wrsn_planner.gateway.settings import TOPICS, Gateway

MOST_WAITING, KEEP_ALIVE_S, LONGEST_RETRY_S = 100_000, 30, 10
PATIENCE_S = 30.0
"""A broker that restarts within this is no trouble."""
NO_ANSWER = "it does not answer"


class GatewayClient:
    """`client_id` names a lasting session, so the broker can keep what comes while we are away."""

    def __init__(self, gateway: Gateway, client_id: str) -> None:
        self.gateway = gateway
        self._waiting: deque[tuple[bytes, bool]] = deque(maxlen=MOST_WAITING)
        self._lost_s: float | None = time.monotonic()
        self._cause = NO_ANSWER
        self._is_answered = False
        """The broker has accepted or refused the present connection."""
        # A shared subscription's messages come under their own topics.
        self._filters = [re.sub(r"^\$(share/[^/]+|queue)/", "", each) for each in gateway.topics]
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, False)
        if gateway.username:
            secret = gateway.password_file and read_secret(gateway.password_file, "MQTT password")
            client.username_pw_set(
                gateway.username, secret.decode(errors="replace") if secret else None
            )
        if gateway.uses_tls:
            try:
                self._tls = ssl.create_default_context(cafile=gateway.ca_file)
            except OSError as error:
                raise InputError(f"{gateway.ca_file}: no certificate to read: {error}") from None
            self._load_certificate()
            client.tls_set_context(self._tls)
        client.on_pre_connect, client.on_log = self._on_attempt, self._on_log
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_connect_fail = self._on_lost, self._on_no_connection
        client.on_message = self._on_message
        client.reconnect_delay_set(1, LONGEST_RETRY_S)

    def start(self) -> None:
        self._client.connect_async(*self.gateway.broker, KEEP_ALIVE_S)
        self._client.loop_start()

    def close(self) -> None:
        """It does not wait for the thread, which may be in the middle of connecting."""
        self._client.disconnect()

    def take(self) -> Iterator[tuple[bytes, bool]]:
        """Each message that has come, and whether the broker had retained it."""
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()

    @property
    def is_listening(self) -> bool:
        return self._lost_s is None

    @property
    def trouble(self) -> str | None:
        """Why there has been no link for some time."""
        lost_s = self._lost_s
        return (
            self._cause if lost_s is not None and time.monotonic() > lost_s + PATIENCE_S else None
        )

    def _load_certificate(self) -> None:
        cert_file, key_file = self.gateway.cert_file, self.gateway.key_file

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
            client.subscribe([(topic, 1) for topic in self.gateway.topics])

    def _on_message(self, client: mqtt.Client, _: Any, message: mqtt.MQTTMessage) -> None:
        """A lasting session keeps the filters of earlier scenarios, and cannot list them."""
        with suppress(UnicodeDecodeError):
            if any(mqtt.topic_matches_sub(each, message.topic) for each in self._filters):
                self._waiting.append((bytes(message.payload), bool(message.retain)))
                return
            for usual in (each for topics in TOPICS.values() for each in topics):
                if mqtt.topic_matches_sub(usual, message.topic):
                    client.unsubscribe(usual)

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._cause = f"it refuses the topics {', '.join(self.gateway.topics)}"
        else:
            self._lost_s = None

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
        if not self.gateway.uses_tls:
            return "does it need mqtts://?"
        if "CERTIFICATE_VERIFY_FAILED" in error:
            return "check ca_file, and the host's name"
        if self.gateway.cert_file:
            return "does this port speak TLS, and trust the certificate in cert_file?"
        return "does this port speak TLS, and need a client certificate in cert_file?"
