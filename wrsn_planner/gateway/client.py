"""The link to an MQTT broker. It runs on a thread of its own, and connects again by itself."""

import ssl
import sys
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wrsn_common.errors import InputError
from wrsn_common.wire import read_secret
from wrsn_planner.gateway.settings import Gateway

MOST_WAITING, KEEP_ALIVE_S, LONGEST_RETRY_S = 100_000, 30, 10
PATIENCE_S = 30.0
"""A broker that restarts within this is no trouble."""


class GatewayClient:
    """`client_id` names a lasting session, so the broker can keep what comes while we are away."""

    def __init__(self, gateway: Gateway, client_id: str) -> None:
        self.gateway = gateway
        self._waiting: deque[tuple[bytes, bool]] = deque(maxlen=MOST_WAITING)
        self._lost_s: float | None = time.monotonic()
        self._cause = "it does not answer"
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, False)
        if gateway.username:
            secret = gateway.password_file and read_secret(gateway.password_file, "MQTT password")
            client.username_pw_set(
                gateway.username, secret.decode(errors="replace") if secret else None
            )
        if gateway.uses_tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=gateway.ca_file))
            except OSError as error:
                raise InputError(f"{gateway.ca_file}: no certificate to read: {error}") from None
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_connect_fail = self._on_lost, self._on_no_connection
        client.on_message = lambda _, __, m: self._waiting.append(
            (bytes(m.payload), bool(m.retain))
        )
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

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._cause = f"it refuses us: {reason}"
        else:
            self._cause = "it does not answer"
            client.subscribe([(topic, 1) for topic in self.gateway.topics])

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: list[Any], ____: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._cause = f"it refuses the topics {', '.join(self.gateway.topics)}"
        else:
            self._lost_s = None

    def _on_lost(self, *_: Any) -> None:
        self._lost_s = self._lost_s or time.monotonic()

    def _on_no_connection(self, *_: Any) -> None:
        # paho calls this while it handles the error, and does not pass it.
        self._cause = str(sys.exc_info()[1] or "it does not answer")
