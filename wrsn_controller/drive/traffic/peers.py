"""What the other vehicles have claimed, and which of them have heard this one's request."""

import math
from collections.abc import Iterable

from wrsn_common.messages import Claim
from wrsn_common.records import Point

SILENT_S = 5.0
"""A vehicle that does not answer for so long is taken to be somewhere on its last claim."""
LONGEST_DELAY_S = 60.0
MOVED_M = 1.0
"""More than a standing vehicle's fix wanders."""


class Peers:
    def __init__(self, name: str) -> None:
        self._name = name
        self._heard_s: dict[str, float] = {}
        self._mute: set[str] = set()
        self._asked_s = -math.inf
        self._seen_m: dict[str, Point] = {}
        self.claims: dict[str, Claim] = {}
        self.request = 0
        self.unanswered: set[str] = set()
        self.owes_answer = False

    def hear(self, claim: Claim) -> bool:
        """Returns whether this vehicle is asked."""
        name, last = claim.vehicle, self.claims.get(claim.vehicle)
        if name == self._name or (last and not self._is_newer(claim, last)):
            return False
        self.claims[name] = claim
        self._heard_s.pop(name, None)
        self._mute.discard(name)
        self.owes_answer |= self._name in claim.asks
        if claim.heard.get(self._name) == self.request:
            self.unanswered.discard(name)
        return self._name in claim.asks

    def note_time(self, now_s: float) -> None:
        """Date what has been heard since the last step. Another's clock is not relied on."""
        for name in self.claims:
            self._heard_s.setdefault(name, now_s)

    def ask(self, fleet: Iterable[str], now_s: float) -> None:
        # From the clock, so that an answer from before a restart cannot pass for a new one.
        self.request = max(self.request + 1, round(now_s * 1000))
        self.unanswered = {*fleet, *self.claims} - self._mute - {self._name}
        self._asked_s = now_s

    def have_answered(self, now_s: float) -> bool:
        if self.is_overdue(now_s):
            self._mute |= self.unanswered
            self.unanswered = set()
        return not self.unanswered

    def is_overdue(self, now_s: float) -> bool:
        return now_s >= self._asked_s + SILENT_S

    def under_way(self, now_s: float) -> list[Claim]:
        """Those that will drive to the end of their claim, and can be asked to make way."""
        return [c for c in self.claims.values() if c.rank and not self._is_silent(c, now_s)]

    def staying(self, now_s: float) -> list[Claim]:
        """Parked, charging, halted or silent."""
        return [
            _with_overrun(claim) if is_silent else claim
            for claim in self.claims.values()
            if (is_silent := self._is_silent(claim, now_s)) or not claim.rank
        ]

    def take_movers(self, now_s: float) -> list[Claim]:
        """Those under way that have moved on since this call last returned them."""
        movers = []
        for claim in self.under_way(now_s):
            at_m = claim.way_m[0]
            if math.dist(self._seen_m.setdefault(claim.vehicle, at_m), at_m) > MOVED_M:
                self._seen_m[claim.vehicle] = at_m
                movers.append(claim)
        return movers

    def _is_newer(self, claim: Claim, last: Claim) -> bool:
        """By its stamp, unless it answers the present request from a clock that was set back."""
        if (claim.stamp_s, claim.sequence) > (last.stamp_s, last.sequence):
            return True
        is_first_answer = claim.vehicle in self.unanswered
        is_set_back = is_first_answer or claim.stamp_s < last.stamp_s - LONGEST_DELAY_S
        return is_set_back and claim.heard.get(self._name) == self.request

    def _is_silent(self, claim: Claim, now_s: float) -> bool:
        return claim.vehicle in self._mute or now_s >= self._heard_s[claim.vehicle] + SILENT_S


def _with_overrun(claim: Claim) -> Claim:
    if claim.overrun_m is None:
        return claim
    path_m = (*claim.way_m[:2], claim.overrun_m, *claim.way_m[1:])
    return claim.model_copy(update={"way_m": path_m})
