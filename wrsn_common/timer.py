"""Real seconds, for what must expire whatever happens to the clock."""

import time


def timer_s() -> float:
    """It is never set, and also runs while the computer sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)
