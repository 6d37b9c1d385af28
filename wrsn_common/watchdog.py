"""Ending a process that has hung, so that its launcher starts it again.

The kernel does it, by a timer that sends SIGKILL. So it works under any launcher, and also on a
process that is suspended or that holds the interpreter's lock.
"""

import ctypes
import faulthandler
import math
import os
import signal
import sys
import time

from wrsn_common.errors import InputError

LIMIT_VARIABLE, USUAL_LIMIT_S = "WRSN_WATCHDOG_S", 20.0
FEEDS_PER_LIMIT = 10
TRACEBACK_AT_SHARE = 0.9
SIGEV_SIGNAL = 0
SLOW_START_AND_STOP = 10.0
"""Times the limit."""
USUAL_MOST_NODES = 2500
EXIT_S = 10.0
"""For a process that has written and closed all, since Fast DDS can lock up as it exits."""


class _SignalEvent(ctypes.Structure):
    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("rest", ctypes.c_char * 64),
    )


class Watchdog:
    """`slowness` multiplies the limit, for a process whose steps are long by nature."""

    def __init__(self, slowness: float = 1.0) -> None:
        self._limit_s, self._fed_s = slowness * _limit_s(), -math.inf
        self._allowed = 0.0
        self._library, self._timer = ctypes.CDLL("librt.so.1", use_errno=True), ctypes.c_void_p()
        event = _SignalEvent(signal=signal.SIGKILL, notify=SIGEV_SIGNAL)
        arguments = time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(self._timer)
        if self._library.timer_create(*arguments):
            raise OSError(ctypes.get_errno(), "the watchdog gets no timer")

    @classmethod
    def for_field(cls, nodes: int) -> "Watchdog":
        """For a process that is starting. One that works on many sensor nodes has longer steps."""
        watchdog = cls(max(nodes / USUAL_MOST_NODES, 1.0))
        watchdog.allow(SLOW_START_AND_STOP)
        return watchdog

    def feed(self) -> None:
        now_s = time.monotonic()
        if self._limit_s and now_s >= self._fed_s + self._limit_s / FEEDS_PER_LIMIT:
            self._fed_s, self._allowed = now_s, 1.0
            self._set(self._limit_s)

    def allow(self, times: float) -> None:
        """For one long piece of work: so many times the limit, until the next feed."""
        if times > self._allowed:
            self._fed_s, self._allowed = -math.inf, times
            self._set(times * self._limit_s)

    def kill_in(self, limit_s: float) -> None:
        seconds, nanoseconds = divmod(round(limit_s * 1e9), 10**9)
        once = (ctypes.c_long * 4)(0, 0, seconds, nanoseconds)
        self._library.timer_settime(self._timer, 0, once, None)

    def _set(self, limit_s: float) -> None:
        self.kill_in(limit_s)
        if limit_s and sys.__stderr__:
            # The log then shows where it hung.
            faulthandler.dump_traceback_later(TRACEBACK_AT_SHARE * limit_s, file=sys.__stderr__)


def _limit_s() -> float:
    text = os.environ.get(LIMIT_VARIABLE) or str(USUAL_LIMIT_S)
    try:
        if 0 <= float(text) < 1e6:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{LIMIT_VARIABLE}: {text!r} is not a number of seconds, or 0 for none")
