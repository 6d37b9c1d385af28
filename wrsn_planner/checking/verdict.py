"""Whether a fleet can keep a field alive: by arithmetic where that settles it, else by trial."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from wrsn_common.text import quoted
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.groups import least_vehicles
from wrsn_planner.scheduling.policies import DEFAULT_POLICY

SHORT_SEARCH_ITERATIONS = 3

_TOO_FEW = "replacing what the nodes use takes at least {:,} vehicles"


@dataclass(frozen=True)
class Verdict:
    keeps_alive: bool | None
    """None when only a simulation could tell, and none was run."""
    reasons: list[str]
    smallest_safe: int | None = None
    """For the nodes that can be saved at all."""


def judge(scenario: Scenario, may_simulate: bool) -> Verdict:
    faults, least = _lost_nodes(scenario), least_vehicles(scenario)
    trial = _simulated(scenario, least) if may_simulate else None
    if scenario.fleet.vehicles < least and not scenario.auto_fleet:
        faults.append(_TOO_FEW.format(least))
    if trial is None:
        unsure = ["nothing rules it out, but only a simulation can tell; add --simulate"]
        return Verdict(False if faults else None, faults or unsure)
    if not faults:
        return trial
    faults += [] if trial.keeps_alive else [each for each in trial.reasons if each not in faults]
    return Verdict(False, faults, trial.smallest_safe)


def _simulated(scenario: Scenario, least: int) -> Verdict:
    """Only of the nodes that can be saved."""
    from wrsn_planner.simulation.fleet_size import (
        first_avoidable_death,
        smallest_safe_fleet,
        telling_duration_s,
    )

    if not (duration_s := telling_duration_s(scenario)):
        return Verdict(True, ["no node needs a charge"])
    # 'auto' must come out as it will in a run.
    hurried = scenario if scenario.auto_fleet else _with_short_search(scenario)
    smallest = smallest_safe_fleet(hurried, DEFAULT_POLICY)
    vehicles = smallest if scenario.auto_fleet else scenario.fleet.vehicles
    if vehicles is None:
        return Verdict(False, ["nodes die with every fleet that was simulated"])
    # Full batteries can carry a fleet that is slightly too small through the trial.
    smallest = smallest and max(smallest, least)
    if vehicles < least:
        return Verdict(False, [_TOO_FEW.format(least)], smallest)
    in_doubt = vehicles != smallest and first_avoidable_death(hurried, DEFAULT_POLICY)
    # A short search may fail where the full one does not.
    if in_doubt and (death := first_avoidable_death(scenario, DEFAULT_POLICY)):
        reason = f"in a simulation {quoted(death[0])} dies within {units.duration(death[1])}"
        return Verdict(False, [reason], smallest)
    duration = units.duration(duration_s)
    reason = f"no node dies in a simulated {duration} with {units.count(vehicles, 'vehicle')}"
    return Verdict(True, [reason], min(smallest or vehicles, vehicles))


def _lost_nodes(scenario: Scenario) -> list[str]:
    """Those that no number of vehicles would save."""
    field, reach = scenario.field, Reach(scenario)
    dead = field.energy_j <= 0
    chargeable = reach.chargeable(field.power_w)
    too_late = lasts_s(field.energy_j, field.power_w) <= reach.drive_s
    kinds = {
        "dead at the start": dead,
        "unreachable": ~dead & ~chargeable & (field.power_w > 0),
        "dead before a vehicle could arrive": ~dead & chargeable & too_late,
    }
    return [
        f"{units.count(len(rows), 'node')} {kind}: {quoted(field.ids[rows[0]])}"
        + (", ..." if len(rows) > 1 else "")
        for kind, lost in kinds.items()
        if len(rows := np.flatnonzero(lost))
    ]


def _with_short_search(scenario: Scenario) -> Scenario:
    search = scenario.search
    if search.iterations is not None and search.iterations <= SHORT_SEARCH_ITERATIONS:
        return scenario
    short = search.model_copy(update={"iterations": SHORT_SEARCH_ITERATIONS})
    return dataclasses.replace(scenario, search=short)
