"""What a process's logic looks like to whatever paces it."""

from collections.abc import Callable
from typing import Protocol

MAX_WAIT_S = 1.0
MAX_STEP_BACK_S = 0.5

Step = Callable[[float], float]
"""Takes the time; returns when it is next needed."""


class Work(Protocol):
    """What a process's other threads do."""

    def is_running(self) -> bool: ...

    def is_pending(self) -> bool:
        """Running, or done with a result that no step has taken yet."""


def check_clock(now_s: float, before_s: float | None) -> float:
    """Returns `now_s`, unless the clock has been set back."""
    if before_s is not None and now_s < before_s - MAX_STEP_BACK_S:
        # Every time-out now lies far ahead. Exiting stops the drive and the charger, and the
        # launcher starts the process afresh.
        raise SystemExit(f"wrsn: the clock was set back by {before_s - now_s:.1f} s")
    return now_s
