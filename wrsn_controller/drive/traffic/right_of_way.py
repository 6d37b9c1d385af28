"""Which path a standing vehicle takes next, and who makes way for whom.

The vehicle that set off first has the right of way, so there is always one that gets on. It
lends its rank to whoever must clear its path, so that they can move those behind them in turn.
One that has nowhere to go, as in a dead end, takes the right of way for itself.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from wrsn_common.messages import Claim, Rank, Traffic
from wrsn_common.records import Floats, Point
from wrsn_controller.drive.closures import ClosedArea
from wrsn_controller.drive.geometry import Polyline, least_gap_m, point_gaps_m, segments_of
from wrsn_controller.drive.traffic.detours import (
    RING_RADII,
    DistanceLeft,
    Passage,
    distance_to,
)
from wrsn_controller.drive.traffic.ground import Ground

CROSS_TRACK_ERROR_M = 0.25
"""How far from its line a vehicle may be."""
# On top of the gap between claims. Each exceeds the one before, so that a vehicle that has made
# way is no longer in the way, and a path that was found can be claimed.
PLANNING_M = 0.05
IN_THE_WAY_M = 0.15
WAITING_M = 0.3
REFUGE_M = 0.45


@dataclass(frozen=True)
class Course:
    rank: Rank
    points_m: list[Point] | None = None
    """None if there is no path for now."""
    arrives: bool = True
    """Otherwise it only makes way."""


class RightOfWay:
    def __init__(
        self, name: str, traffic: Traffic, ground: Ground, closed: Collection[ClosedArea]
    ) -> None:
        self._name = name
        self.traffic = traffic
        self.gap_m = traffic.separation_m + 2 * CROSS_TRACK_ERROR_M
        self.berths: list[Polyline] = [
            [at] for owner, at in traffic.berths_m.items() if owner != name
        ]
        self._detours = ground.detours(self.gap_m + PLANNING_M, closed)

    def seniors(self, rank: Rank, under_way: list[Claim]) -> list[Claim]:
        """Those that outrank this vehicle, the strongest first, unless it lent them the rank."""
        ranked = sorted((c.rank, c.vehicle, c) for c in under_way if c.rank and c.next_m)
        return [claim for its, _, claim in ranked if its < rank and self._name not in its[1]]

    def is_in_the_way(self, at_m: Point, senior: Claim) -> bool:
        return least_gap_m([at_m], senior.next_m) < self.gap_m + IN_THE_WAY_M

    def holds_up(self, path_m: Polyline, claim: Claim) -> bool:
        return least_gap_m(path_m, [*claim.way_m, *claim.next_m]) < self.gap_m + WAITING_M

    def choose(
        self, leg: Passage, rank: Rank, under_way: list[Claim], staying: list[Claim]
    ) -> Course:
        fixed: list[Polyline] = [*self.berths, *(claim.way_m for claim in staying)]
        everyone: list[Polyline] = [*fixed, *(claim.way_m[-1:] for claim in under_way)]
        find = partial(self._detours.find, leg)
        free_path = find(self._arrival(leg, everyone), everyone, [])
        seniors = self.seniors(rank, under_way)
        held_up = [senior for senior in seniors if self.is_in_the_way(leg.start_m, senior)]
        if held_up and held_up[0].rank:
            since_s, lenders = held_up[0].rank
            lent = since_s, (*lenders, self._name)
            ahead = self.seniors(lent, under_way)
            wanted: list[Polyline] = [senior.next_m for senior in ahead]
            refuge = self._refuge(wanted)
            if free_path and not refuge(np.array(free_path[-1:]))[0]:
                return Course(lent, free_path)
            unyielding: list[Polyline] = [*fixed, *(senior.way_m[-1:] for senior in ahead)]
            for vehicles in (everyone, unyielding):
                if (path := find(refuge, vehicles, wanted)) is not None:
                    return Course(lent, path, arrives=False)
            rank = since_s - 1.0, (self._name,)
        if free_path is not None:
            return Course(rank, free_path)
        return Course(rank, find(self._arrival(leg, fixed), fixed, []))

    def _arrival(self, leg: Passage, vehicles: list[Polyline]) -> DistanceLeft:
        taken_m = point_gaps_m([leg.target_m], segments_of(vehicles)).min(initial=np.inf)
        is_taken = leg.is_corner and taken_m < self.gap_m + PLANNING_M
        enough_m = (RING_RADII[-1] + 0.1) * (self.gap_m + PLANNING_M) if is_taken else 0.0
        return distance_to(leg.target_m, enough_m)

    def _refuge(self, wanted: list[Polyline]) -> DistanceLeft:
        def left_m(points: Floats) -> Floats:
            apart_m = point_gaps_m(points, segments_of(wanted)).min(axis=1)
            return np.asarray(np.maximum(self.gap_m + REFUGE_M - apart_m, 0.0))

        return left_m
