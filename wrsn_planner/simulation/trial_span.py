"""How long a trial of a fleet must last, and how few reports it can do with."""

import dataclasses
import math

import numpy as np

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import lifetime_groups

LEAST_SLOTS, MOST_SLOTS = 12, 60
LIFETIMES = 3
REPORTS_PER_SLOT = 20
WEATHER_REPORT_S = 3 * 3600.0
"""With fewer reports, the planner could not learn at what time of day a cell thaws."""


def telling_duration_s(scenario: Scenario) -> float:
    """Long enough for a fleet that is too small to show it: a few of the longest lifetimes."""
    groups = lifetime_groups(scenario)
    if not groups.group.any():
        return 0.0
    slots = np.clip(LIFETIMES * (groups.group.max() + 1), LEAST_SLOTS, MOST_SLOTS)
    return float(slots * groups.slot_s)


def with_fewer_reports(scenario: Scenario) -> Scenario:
    """Batteries that last for years would otherwise cost millions of steps."""
    period_s = lifetime_groups(scenario).slot_s / REPORTS_PER_SLOT
    if scenario.conditions.weather:
        period_s = min(period_s, WEATHER_REPORT_S)
    if not (scenario.conditions.report_period_s or math.inf) < period_s < math.inf:
        return scenario
    conditions = scenario.conditions.model_copy(update={"report_period_s": period_s})
    return dataclasses.replace(scenario, conditions=conditions)
