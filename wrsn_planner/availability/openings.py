"""The coming periods, and in which of them each node can be visited.

Working hours, closures and frost all end here, so a policy need not tell them apart.
"""

import math
from collections.abc import Iterator
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.availability.frost import thaws
from wrsn_planner.availability.outings import closed_areas, free_span
from wrsn_planner.model.plan import Availability, Situation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.workdays import ALWAYS, WINDOWS_AHEAD, Windows
from wrsn_planner.terrain.closing import around

DAY_S, LONGEST_DAY_S = 86_400.0, 25 * 3600.0
SHORTEST_THAW_S = 1800.0
SURGE = 1.0
"""A node must outlast a night, or a closure, in which its drain rises by this much."""
RISK = 0.003
"""A node is left for later only if all its later periods are lost with less than this chance."""
MOST_IN_HAND = 0.3
"""Of a node's lifetime: what that may cost it."""

_cut_off: WeakKeyDictionary[Scenario, dict[frozenset[str], NDArray[np.bool_]]] = WeakKeyDictionary()


class Openings:
    """A period is a working day, or the part of one between two closures; at most a day long.

    Arrays are by node and period. `back_s` is the soonest that any vehicle could be back.
    """

    def __init__(self, scenario: Scenario, situation: Situation, back_s: float) -> None:
        self._scenario, self._situation = scenario, situation
        coming = list(islice(in_days(situation.windows, back_s), WINDOWS_AHEAD))
        self.opens_s, self.closes_s = np.array(coming).T
        """By period. The first is the first in which a vehicle can still go out."""
        shape = len(scenario.field), len(coming)
        self.is_open = np.ones(shape, dtype=bool)
        for period, opens_s in enumerate(self.opens_s.tolist() if situation.closures else ()):
            if areas := closed_areas(situation, max(opens_s, situation.now_s)):
                self.is_open[:, period] = ~_is_cut_off(scenario, areas)
        self.from_s = np.broadcast_to(self.opens_s, shape)
        self.until_s = np.broadcast_to(self.closes_s, shape)
        """The part of each period in which the node takes a charge."""
        self._chance = np.broadcast_to(1 - situation.closure_chance, shape)
        self.begins_s, self.ends_s = self.opens_s, self.closes_s
        """By period: the part in which most nodes do."""
        if situation.cold_chance is not None:
            self._add_frost()
        later_s = np.where(self.is_open, self.from_s, math.inf)[:, ::-1]
        later_s = np.minimum.accumulate(later_s, axis=1)[:, ::-1].clip(max=self.closes_s[-1])
        self.first_s: Floats = later_s[:, 0]
        """By node: when it is first open."""
        self.next_s: Floats = later_s[:, 1:]
        """For all periods but the last: when the node is next open."""

    @staticmethod
    def matter(situation: Situation) -> bool:
        """False if every node and vehicle is available at all times, and likely to stay so."""
        is_limited = situation.windows or situation.closures or situation.closure_chance
        return bool(is_limited) or situation.cold_chance is not None

    def period_at(self, time_s: float) -> int:
        """The one that is open then, or else the next."""
        return int(np.searchsorted(self.closes_s[:-1], time_s, side="right"))

    def needed_s(self, life_s: Floats, caution: float, is_daily: bool) -> Floats:
        """For all periods but the last: how long a node must last, to be passed over in it.

        That is until it is next open, with a margin of which this keeps the share `caution`.
        A margin takes at most half of what a full node, which lasts `life_s`, has to spare.
        """
        closed_s = self.next_s - self.closes_s[:-1]
        spare_s = (life_s[:, None] - (self.next_s - self.opens_s[:-1])).clip(0)
        margin_s = caution * SURGE * closed_s
        if is_daily and self._chance.min() < 1:
            in_hand_s = np.minimum(self._sure_s() - self.next_s, MOST_IN_HAND * life_s[:, None])
            margin_s = np.maximum(margin_s, caution * in_hand_s)
        needed_s = self.next_s + np.minimum(margin_s, spare_s / 2)
        return np.where(self.is_open[:, :-1], needed_s, -math.inf)

    def spans_of(self, vehicle: Availability) -> tuple[Floats, Floats]:
        """By period: from when until when it can work. Reversed where it cannot."""
        situation, name = self._situation, vehicle.vehicle
        from_s, until_s = np.maximum(self.begins_s, vehicle.ready_s), self.closes_s.copy()
        for period in range(len(from_s)) if situation.closures else ():
            from_s[period], closes_s = free_span(situation, name, from_s[period])
            until_s[period] = min(until_s[period], closes_s)
            areas = closed_areas(situation, from_s[period])
            if areas and np.isinf(around(self._scenario, areas).home_m(name)).all():
                until_s[period] = -math.inf
        return from_s, until_s

    def _add_frost(self) -> None:
        self.from_s, self.until_s, none = thaws(self._situation, self.opens_s, self.closes_s)
        left_s = self.closes_s - np.maximum(self.opens_s, self._situation.now_s)
        warm_s = self.until_s - np.maximum(self.from_s, self._situation.now_s)
        self.is_open &= warm_s >= np.minimum(SHORTEST_THAW_S, left_s)
        self._chance = self._chance * (1 - none)
        counts = self.is_open & np.isfinite(self._scenario.field.charge_above_c)[:, None]
        middle, periods = counts.sum(axis=0) // 2, np.arange(len(left_s))
        self.begins_s, self.ends_s = (
            np.where(middle > 0, np.sort(np.where(counts, own_s, math.inf), 0)[middle, periods], s)
            for own_s, s in ((self.from_s, self.opens_s), (self.until_s, self.closes_s))
        )

    def _sure_s(self) -> Floats:
        """After each period, the opening by which the node has almost surely had another."""
        nodes, periods = self.is_open.shape
        enough = -math.log(RISK)
        safety = -np.log((1 - self._chance * self.is_open).clip(RISK / 2))
        # Each node's sums are set above those of the node before, so that one search does all.
        sums = safety.cumsum(axis=1) + 2 * enough * (periods + 1) * np.arange(nodes)[:, None]
        sure = np.searchsorted(sums.ravel(), sums[:, :-1] + enough)
        sure -= periods * np.arange(nodes)[:, None]
        return np.asarray(self.opens_s[sure.clip(max=periods - 1)])


def in_days(windows: Windows, back_s: float) -> Iterator[tuple[float, float]]:
    """Those that close before `back_s` are left out, but never more than half of them."""
    windows = windows or (ALWAYS,)
    if windows[-1][1] < math.inf:
        back_s = min(back_s, windows[len(windows) // 2][1])
    for opens_s, closes_s in (window for window in windows if window[1] >= back_s):
        if closes_s - opens_s > LONGEST_DAY_S:
            opens_s = max(opens_s, (math.ceil(back_s / DAY_S) - 1) * DAY_S)
            while (midnight_s := (opens_s // DAY_S + 1) * DAY_S) < closes_s:
                yield opens_s, midnight_s
                opens_s = midnight_s
        yield opens_s, closes_s


def _is_cut_off(scenario: Scenario, areas: frozenset[str]) -> NDArray[np.bool_]:
    known = _cut_off.setdefault(scenario, {})
    if areas not in known:
        homes_m = map(around(scenario, areas).home_m, scenario.vehicles)
        known[areas] = np.isinf(np.min([*homes_m], axis=0))
    return known[areas]
