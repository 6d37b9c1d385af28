"""What came of a run: each node's level over time, each charge and each trip."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.breaches import Breach, find_breaches
from wrsn_planner.runs.spells import Spells
from wrsn_planner.runs.trips import TripOutcome, driven_path_m, trip_outcomes

LEAST_NEAR_MISS_SHARE = 0.02
ROUNDING_SHARE = 0.0005
"""Plans go right down to the reserve, and touching it is no near miss."""

Fate = Literal["dead", "near miss", "safe"]


@dataclass(frozen=True, eq=False)
class NodeOutcome:
    node: str
    row: int
    fate: Fate
    curve: Floats
    """Rows of seconds and share of capacity, up to the run's duration."""
    lowest_share: float
    lowest_s: float
    """For a dead node, when it died."""
    charges: int


def near_miss_share(scenario: Scenario) -> float:
    return max(scenario.node_reserve, LEAST_NEAR_MISS_SHARE)


def curve_until(curve: Floats, end_s: float) -> Floats:
    """Of rows of seconds and a level, those before `end_s`, and one more at that time."""
    return np.vstack([curve[curve[:, 0] < end_s], (end_s, np.interp(end_s, *curve.T))])


@dataclass(frozen=True)
class Charge:
    trip: int
    """Index into the log's trips."""
    node: str
    arrive_s: float
    charge_s: float
    before_j: float
    after_j: float
    useful_j: float
    """Sent by the charger while the node could take it, before efficiency."""
    slowed_s: float = 0.0
    """How much longer than `charge_s` it took, because the node limits the power."""

    @property
    def end_s(self) -> float:
        return self.arrive_s + self.charge_s + self.slowed_s


@dataclass(frozen=True)
class Observation:
    """Marks a history whose levels are a planner's estimates, from reports where there were any."""

    began_s: float
    """On the planner's clock."""
    reporting: int
    verdicts: Mapping[str, str]
    """The planner's last on each node that was not ok. A curve ends when it goes out of service."""
    is_partly_computed: bool
    """The run began under a release that kept no levels."""

    def nodes_that_are(self, state: str) -> tuple[str, ...]:
        return tuple(node for node, verdict in self.verdicts.items() if verdict == state)


@dataclass(frozen=True, eq=False)
class History:
    scenario: Scenario
    trip_log: TripLog
    capacity_j: Floats
    """What each cell truly holds when full."""
    curves: tuple[Floats, ...]
    """For each node, rows of seconds and joules until the last return; linear in between."""
    deaths: dict[str, float]
    """When each node first ran out, earliest first. What comes after the run does not count."""
    charges: tuple[Charge, ...]
    trip_m: tuple[float, ...]
    """For each trip of the log."""
    observed: Observation | None = None
    spells: Spells = field(default_factory=Spells)
    ways_m: tuple[list[Point] | None, ...] = ()
    """For each trip, the way that a real vehicle was heard to drive, where that is known."""
    under_way: tuple[str, ...] = ()
    """Those of the log's `unfinished` vehicles that were simply still at work."""

    @cached_property
    def nodes(self) -> list[NodeOutcome]:
        """In the field's order."""
        charges, outcomes = Counter(charge.node for charge in self.charges), []
        limit = near_miss_share(self.scenario) - ROUNDING_SHARE
        for row, node in enumerate(self.scenario.field.ids):
            curve = curve_until(self.curves[row], self.trip_log.duration_s)
            curve /= (1.0, self.capacity_j[row])
            lowest_s, lowest = curve[curve[:, 1].argmin()].tolist()
            fate: Fate = "near miss" if lowest < limit else "safe"
            if node in self.deaths:
                fate, lowest_s, lowest = "dead", self.deaths[node], 0.0
            outcomes.append(NodeOutcome(node, row, fate, curve, lowest, lowest_s, charges[node]))
        return outcomes

    @cached_property
    def trips(self) -> list[TripOutcome]:
        return trip_outcomes(self.scenario, self.trip_log, self.trip_m)

    @cached_property
    def breaches(self) -> list[Breach]:
        """None for a real run, whose vehicles go by their own figures and not the scenario's."""
        if self.observed:
            return []
        return list(find_breaches(self.scenario, self.trips, self.spells.closures))

    def path_m(self, trip: int) -> list[Point]:
        """From the berth and back, for an index into the log's trips."""
        heard_m = self.ways_m[trip] if self.ways_m else None
        return heard_m or driven_path_m(self.scenario, self.trip_log, trip)

    def ending(self, outcome: TripOutcome) -> str:
        """In words, what became of a trip that has not returned."""
        return "under way" if outcome.trip.vehicle in self.under_way else "did not come back"

    @property
    def down_s(self) -> float:
        """How long the nodes were empty, all told."""
        curves = (node.curve for node in self.nodes if node.fate == "dead")
        return float(sum(np.diff(c[:, 0])[c[1:, 1] + c[:-1, 1] == 0].sum() for c in curves))

    @property
    def useful_j(self) -> float:
        return sum(charge.useful_j for charge in self.charges)

    @property
    def wasted_j(self) -> float:
        """Sent to nodes that were full or dead, which only a simulation knows."""
        sent_j = sum(trip.sent_j for trip in self.trips)
        return 0.0 if self.observed else max(sent_j - self.useful_j, 0.0)
