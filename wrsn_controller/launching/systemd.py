"""Telling systemd that the launcher is up, and that it has not hung. See sd_notify(3)."""

import math
import os
import socket
import time
from contextlib import suppress

PINGS_PER_LIMIT = 4


class ServiceManager:
    """Does nothing outside a service. It takes its variables out of the children's environment."""

    def __init__(self) -> None:
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        limit_us = os.environ.pop("WATCHDOG_USEC", "")
        os.environ.pop("WATCHDOG_PID", None)
        self._period_s = int(limit_us) / 1e6 / PINGS_PER_LIMIT if limit_us.isdigit() else math.inf
        self._ping_s = -math.inf

    def tell(self, state: str) -> None:
        if not self._address:
            return
        address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
        # If it does not arrive, systemd itself says so, and acts.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.sendto(state.encode(), socket.MSG_DONTWAIT, address)

    def ping(self) -> None:
        if self._period_s < math.inf and time.monotonic() >= self._ping_s + self._period_s:
            self._ping_s = time.monotonic()
            self.tell("WATCHDOG=1")
