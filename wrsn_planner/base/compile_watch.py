"""Keeping the watchdog from taking numba's work for a hang."""

import threading

from numba.core import event

from wrsn_common.watchdog import Watchdog

SLOWNESS = 30.0


class CompileWatch(event.Listener):  # type: ignore[misc]
    """A small computer needs minutes. Killed before the result is cached, it never starts."""

    def __init__(self, watchdog: Watchdog) -> None:
        self._watchdog = watchdog
        # This one comes before the wait for another thread's compilation, too.
        event.register("numba:compiler_lock", self)

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is threading.main_thread():
            self._watchdog.allow(SLOWNESS)

    def on_end(self, _: event.Event) -> None:
        pass
