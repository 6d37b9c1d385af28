"""The cheapest fleet that is safe, in few simulations.

Fleets are tried from the cheapest up, since weak ones fail quickly. If that takes long, the search
leaps ahead and bisects, and then returns to those that it skipped. It takes a part of a fleet that
failed to fail too.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from wrsn_planner.sizing.proving import Counts, ProvingGround

Needs = Callable[[Counts], list[Counts]]
"""The fleets that must be safe for this one to be the answer."""


class Found(NamedTuple):
    fleet: Counts | None
    is_settled: bool
    """False if the tries ran out while a cheaper fleet might still have been safe."""


def holds(fleet: Counts, part: Counts) -> bool:
    return all(count >= fewer for count, fewer in zip(fleet, part, strict=True))


def itself(fleet: Counts) -> list[Counts]:
    return [fleet]


@dataclass(eq=False)
class FleetSearch:
    ground: ProvingGround
    patience: int
    """How many fleets it tries one by one before it leaps."""
    safe: list[Counts] = field(default_factory=list)
    _failed: list[Counts] = field(default_factory=list)

    def cheapest(
        self, fleets: Sequence[Counts], needs: Needs = itself, tries: float = math.inf
    ) -> Found:
        """Of fleets in the order of their price. `tries` is how many it may simulate."""
        before = len(self.ground.runs)
        if (found := self._sweep(fleets, needs, before + min(self.patience, tries))).is_settled:
            return found
        best = self._leap(fleets, needs)
        found = self._sweep(fleets[: fleets.index(best)] if best else fleets, needs, before + tries)
        return Found(found.fleet or best, found.is_settled)

    def next_unlike(self, fleets: Sequence[Counts], chosen: Counts) -> Counts | None:
        """A safe fleet that is not just the chosen one with more vehicles, if one is found soon."""
        unlike = [fleet for fleet in fleets if not holds(fleet, chosen)]
        return self._sweep(unlike, itself, len(self.ground.runs) + self.patience).fleet

    def less_any_one(self, fleet: Counts) -> list[Counts]:
        """What may be left after the loss of a vehicle, and then the fleet.

        What still holds a safe fleet needs no trial, since the other vehicles can stay at home.
        """
        left = ((*fleet[:at], n - 1, *fleet[at + 1 :]) for at, n in enumerate(fleet) if n)
        return [*(each for each in left if not any(holds(each, s) for s in self.safe)), fleet]

    def passes(self, fleet: Counts, needs: Needs, later: Sequence[Counts] = ()) -> bool:
        def likely_next() -> Iterator[Counts]:
            for other in self._open(later, needs):
                yield from islice((n for n in needs(other) if n not in self.ground.runs), 1)

        if not self._may_pass(fleet, needs):
            return False
        for needed in needs(fleet):
            if not self.ground.is_safe(needed, likely_next):
                self._failed.append(needed)
                return False
            self.safe.append(needed)
        return True

    def _sweep(self, fleets: Sequence[Counts], needs: Needs, most_runs: float) -> Found:
        for at, fleet in enumerate(fleets):
            if not self._may_pass(fleet, needs):
                continue
            if len(self.ground.runs) >= most_runs:
                return Found(None, False)
            if self.passes(fleet, needs, fleets[at + 1 :]):
                return Found(fleet, True)
        return Found(None, True)

    def _leap(self, fleets: Sequence[Counts], needs: Needs) -> Counts | None:
        """Of each stretch of prices it tries one fleet: that with the most time to spare."""
        best, width, rest = None, 2, fleets
        while stretch := list(islice(self._open(rest, needs), width)):
            fleet = min(reversed(stretch), key=lambda f: max(map(self.ground.load, needs(f))))
            if self.passes(fleet, needs):
                best, rest = fleet, rest[: rest.index(fleet)]
            else:
                rest = rest[rest.index(stretch[-1]) + 1 :]
            width = (len(list(self._open(rest, needs))) + 1) // 2 if best else 2 * width
        return best

    def _open(self, fleets: Sequence[Counts], needs: Needs) -> Iterator[Counts]:
        return (fleet for fleet in fleets if self._may_pass(fleet, needs))

    def _may_pass(self, fleet: Counts, needs: Needs) -> bool:
        unproven = [each for each in needs(fleet) if each not in self.safe]
        if any(not any(n) or any(holds(bad, n) for bad in self._failed) for n in unproven):
            return False
        return all(self.ground.load(each) <= 1 for each in unproven)
