"""Planning for vehicles whose own figures are not the scenario's."""

import dataclasses
import math
from collections.abc import Iterable

from wrsn_common.messages import Figures
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.scenario import Scenario

SAME_SHARE = 0.01
"""Figures this close are the same, but for rounding."""


def figures_of(fleet: Fleet) -> Figures:
    return Figures.model_validate(fleet.model_dump())


def differences(stated: Figures, fleet: Fleet) -> list[str]:
    """Where a vehicle and the scenario disagree, in words."""
    found = []
    for name, own in stated:
        planned = getattr(fleet, name)
        if not math.isclose(own or 0.0, planned or 0.0, rel_tol=SAME_SHARE):
            own, planned = (f"{v:g}" if v is not None else "no limit" for v in (own, planned))
            found.append(f"{name} is {own}, not {planned}")
    return found


def for_slowest(scenario: Scenario, stated: Iterable[Figures]) -> Scenario:
    """The scenario with the worst of each figure, so that any of these vehicles keeps a plan.

    Capacity is left out: each vehicle gives its own budget in its states.
    """
    fleet = scenario.fleet
    every = [figures_of(fleet), *(own for own in stated if differences(own, fleet))]
    if len(every) == 1:
        return scenario
    worst: dict[str, float | None] = {}
    for name in ("speed_mps", "charge_power_w", "accel_mps2", "turn_rate_radps"):
        worst[name] = min(filter(None, (getattr(own, name) for own in every)), default=None)
    for name in ("turnaround_s", "dock_s"):
        worst[name] = max(getattr(own, name) for own in every)
    hungriest = max(every, key=lambda own: own.travel_power_w / own.speed_mps)
    slowing = min(own.speed_mps for own in every) / hungriest.speed_mps
    worst["travel_power_w"] = hungriest.travel_power_w * slowing
    slowest = fleet.model_copy(update=worst)
    return scenario if slowest == fleet else dataclasses.replace(scenario, fleet=slowest)
