"""How each node fared in a run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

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


def node_outcome(
    scenario: Scenario, row: int, curve: Floats, died_s: float | None, charges: int
) -> NodeOutcome:
    node = scenario.field.ids[row]
    if died_s is not None:
        return NodeOutcome(node, row, "dead", curve, 0.0, died_s, charges)
    lowest_s, lowest = curve[curve[:, 1].argmin()].tolist()
    fate: Fate = "near miss" if lowest < near_miss_share(scenario) - ROUNDING_SHARE else "safe"
    return NodeOutcome(node, row, fate, curve, lowest, lowest_s, charges)
