"""Telling the operator of messages that were turned down, without a flood."""

import math
from collections import Counter

from wrsn_common.wire import Refused

TELL_EVERY_S = 3600.0
QUIET_CODES = ("duplicate",)
"""Repeats are what a reliable transport does after a restart."""


class Refusals:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.latest = ""
        self._told: dict[str, tuple[float, int]] = {}
        """For each code, when it was last told and its count then."""

    def add(self, refused: Refused, now_s: float) -> str | None:
        """Returns an event's text for the first of each kind, and then once an hour."""
        code = refused.code
        self.counts[code] += 1
        self.latest = str(refused)
        told_s, told = self._told.get(code, (-math.inf, 0))
        if code in QUIET_CODES or now_s < told_s + TELL_EVERY_S:
            return None
        self._told[code] = now_s, self.counts[code]
        others = self.counts[code] - told - 1
        return f"refused: {refused}" + (f" (and {others} more of its kind)" if others else "")
