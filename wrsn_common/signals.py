"""The signals that end a process in good order."""

import signal
from collections.abc import Callable


def on_stop_signals(handler: Callable[..., None]) -> None:
    """One that is ignored stays ignored, as `nohup` and a script's background jobs expect."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, handler)
