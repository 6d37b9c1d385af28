"""Planning for a vehicle whose factsheet differs from the scenario.

Each figure is taken from whichever of the two is more cautious. A vehicle that is better than
planned only comes early; one that is worse comes too late. An owner may also have lowered a figure
on purpose, as for mud, which the vehicle's own file knows nothing of.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from wrsn_common.messages import Figures
from wrsn_common.vehicle import HILL_FIGURES
from wrsn_planner.model.fleet import Vehicle

SAME_SHARE = 0.01
"""Figures this close are the same, but for rounding."""


class FigureRule(NamedTuple):
    words: str
    unit: str
    cautious: Callable[[float, float], float] | None
    """None for the battery: each state says what the vehicle can spend on a trip."""

    def amount(self, value: float) -> str:
        return (
            f"{value:g} {self.unit}"
            if math.isfinite(value)
            else "no limit"
            if self.unit == "degrees"
            else "any rate"
        )


COMPARED = {
    "capacity_j": FigureRule("has a battery of {}", "J", None),
    "speed_mps": FigureRule("drives at {}", "m/s", min),
    "travel_j_per_m": FigureRule("spends {} on driving", "J/m", max),
    "charge_power_w": FigureRule("charges at {}", "W", min),
    "turnaround_s": FigureRule("needs {} between trips", "s", max),
    "accel_mps2": FigureRule("speeds up at {}", "m/s2", min),
    "turn_rate_radps": FigureRule("turns at {}", "rad/s", min),
    "dock_s": FigureRule("needs {} to dock", "s", max),
    "mass_kg": FigureRule("weighs {}", "kg", max),
    "max_slope_deg": FigureRule("manages slopes of {}", "degrees", min),
    "drive_efficiency": FigureRule("puts {} of its energy into a climb", "J/J", min),
}


def figures_of(vehicle: Vehicle) -> Figures:
    return Figures.model_validate(vehicle.model_dump())


def reconcile(
    listed: Vehicle, stated: Figures, has_hills: bool = False
) -> tuple[Vehicle, list[str]]:
    """The vehicle to plan with, and an event's text for each figure that differs."""
    own, changes, texts = listed.model_copy(update=dict(stated)), {}, []
    for name, rule in COMPARED.items():
        if name in HILL_FIGURES and not (has_hills and getattr(stated, name)):
            continue
        own_value, listed_value = _figure(own, name), _figure(listed, name)
        if math.isclose(own_value, listed_value, rel_tol=SAME_SHARE):
            continue
        taken = "the energy that it reports"
        if rule.cautious:
            value = rule.cautious(own_value, listed_value)
            taken = rule.amount(value)
            if value == listed_value:
                taken += ", to be safe"
            else:
                changes[name] = value
        claim = rule.words.format(rule.amount(own_value))
        says = rule.amount(listed_value)
        texts.append(f"{listed.name} {claim}; the scenario says {says}. Planning with {taken}.")
    if changes.keys() & {"speed_mps", "travel_j_per_m"}:
        travel_j_per_m = changes.pop("travel_j_per_m", listed.travel_j_per_m)
        changes["travel_power_w"] = travel_j_per_m * changes.get("speed_mps", listed.speed_mps)
    return listed.model_copy(update=changes), texts


def _figure(vehicle: Vehicle, name: str) -> float:
    """A limit that is not given is infinite, and a mass nothing."""
    value = getattr(vehicle, name)
    return (0.0 if name == "mass_kg" else math.inf) if value is None else float(value)
