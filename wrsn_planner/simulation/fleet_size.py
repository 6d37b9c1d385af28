"""The smallest fleet that keeps a field alive, found by simulation."""

import dataclasses
import logging
import math
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_planner.model.fleet import MAX_VEHICLES
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import least_vehicles, lifetime_groups
from wrsn_planner.simulation.offline import Simulation

LEAST_SLOTS, MOST_SLOTS = 12, 60
LIFETIMES = 3
REPORTS_PER_SLOT = 20
_log = logging.getLogger(__name__)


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
    if not (scenario.conditions.report_period_s or math.inf) < period_s < math.inf:
        return scenario
    conditions = scenario.conditions.model_copy(update={"report_period_s": period_s})
    return dataclasses.replace(scenario, conditions=conditions)


class FleetTrial(NamedTuple):
    death: tuple[str, float] | None
    """Which node died first, and by when."""
    longest_trip_s: float


def try_fleet(scenario: Scenario, policy: str, seed: int = 0) -> FleetTrial:
    """Simulate the telling duration, or until a node dies.

    Nodes that no vehicle could reach in time do not count. Listed vehicles that are left out of
    this fleet are asked too, or it would pass for safe by reaching fewer nodes. No vehicle
    breaks down.
    """
    field, listed = scenario.field, len(scenario.fleet.berths or ())
    whole = scenario.with_vehicles(max(scenario.fleet.vehicles, listed))
    life_s, counts = lasts_s(field.energy_j, field.power_w), np.zeros(len(field), bool)
    for kind in Reach(whole).kinds:
        counts |= (kind.gives_j(field.power_w) > 0) & (life_s > kind.drive_s) & (field.energy_j > 0)
    conditions = with_fewer_reports(whole).conditions.model_copy(update={"faults": ()})
    scenario = dataclasses.replace(scenario, conditions=conditions)
    duration_s = telling_duration_s(whole)
    simulation = Simulation(scenario, policy, duration_s, seed)
    death = None
    while not (simulation.is_over or death):
        simulation.step()
        if len(dead := np.flatnonzero(counts & (simulation.energy_j() <= 0))):
            death = field.ids[dead[0]], simulation.now_s
    trips = simulation.finish().trips
    return FleetTrial(death, max((trip.return_s - trip.depart_s for trip in trips), default=0.0))


def smallest_safe_fleet(scenario: Scenario, policy: str, seed: int = 0) -> int | None:
    """None when more vehicles do not help. It takes a larger fleet to be no less safe.

    Of listed vehicles, it tries the first so many.
    """
    least = min(least_vehicles(scenario), MAX_VEHICLES)
    most = max(min(len(scenario.field), 16 * least + 16, MAX_VEHICLES), least)
    listed = scenario.fleet.berths or ()
    # `auto` adds none to a list; and where vehicles differ, nothing says what one more is like.
    if listed and (scenario.auto_fleet or any(berth.figures for berth in listed)):
        least, most = min(least, len(listed)), len(listed)

    def is_safe(vehicles: int) -> bool:
        _log.info("simulating %d vehicle(s)", vehicles)
        return try_fleet(scenario.with_vehicles(vehicles), policy, seed).death is None

    too_few, enough = least - 1, least
    while not is_safe(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(math.ceil(1.5 * enough), most)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_safe(middle) else (middle, enough)
    return enough


def resolve_fleet(scenario: Scenario, policy: str, seed: int = 0) -> Scenario:
    """Settle `vehicles: auto`; any other scenario comes back unchanged."""
    if not scenario.auto_fleet:
        return scenario
    _log.warning("note: vehicles: auto: simulating to find the smallest fleet with no deaths")
    vehicles = smallest_safe_fleet(scenario, policy, seed)
    if vehicles is None:
        raise InputError(
            f"{scenario.name}: fleet.vehicles: auto: nodes die under '{policy}' with every fleet"
            " that was tried; give a number, or raise node_reserve"
        )
    _log.warning("note: vehicles: auto: %d", vehicles)
    return scenario.with_vehicles(vehicles)
