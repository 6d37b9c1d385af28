"""How each node and each trip fared, for the report and the exports."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.history import History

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


def node_outcomes(history: History) -> list[NodeOutcome]:
    """In the field's order."""
    field, end_s = history.scenario.field, history.trip_log.duration_s
    limit = near_miss_share(history.scenario) - ROUNDING_SHARE
    charges = Counter(charge.node for charge in history.charges)
    outcomes = []
    for row, (node, whole) in enumerate(zip(field.ids, history.curves, strict=True)):
        end = (end_s, np.interp(end_s, *whole.T))
        curve = np.vstack([whole[whole[:, 0] < end_s], end]) / (1.0, history.capacity_j[row])
        lowest_s, lowest = curve[curve[:, 1].argmin()].tolist()
        fate: Fate = "near miss" if lowest < limit else "safe"
        if node in history.deaths:
            fate, lowest_s, lowest = "dead", history.deaths[node], 0.0
        outcomes.append(NodeOutcome(node, row, fate, curve, lowest, lowest_s, charges[node]))
    return outcomes
