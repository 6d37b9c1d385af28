"""How many of a scenario's own vehicles keep its field alive: `vehicles: auto`."""

import dataclasses
import logging

from wrsn_common.errors import InputError
from wrsn_planner.model.fleet import MAX_VEHICLES
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import least_vehicles
from wrsn_planner.simulation.trial_span import telling_duration_s, with_fewer_reports
from wrsn_planner.sizing.proving import ProvingGround
from wrsn_planner.sizing.search import FleetSearch
from wrsn_planner.sizing.trial import FleetTrial, savable

_log = logging.getLogger(__name__)


def _proving_ground(scenario: Scenario, policy: str, seed: int) -> ProvingGround:
    """One world, in which no vehicle breaks down.

    A node counts if any listed vehicle could save it, or a fleet would pass for safe by leaving
    that vehicle out.
    """
    whole = scenario.with_vehicles(max(scenario.fleet.vehicles, len(scenario.fleet.berths or ())))
    conditions = with_fewer_reports(whole).conditions.model_copy(update={"faults": ()})
    return ProvingGround(
        [(seed, dataclasses.replace(scenario, conditions=conditions))],
        lambda world, fleet: world.with_vehicles(*fleet),
        policy,
        telling_duration_s(whole) or 1.0,
        savable(whole),
    )


def try_own_fleet(scenario: Scenario, policy: str, seed: int = 0) -> FleetTrial:
    ground, fleet = _proving_ground(scenario, policy, seed), (scenario.fleet.vehicles,)
    ground.is_safe(fleet)
    return ground.runs[fleet][0]


def smallest_safe_fleet(scenario: Scenario, policy: str, seed: int = 0) -> int | None:
    """None when more vehicles do not help. Of listed vehicles, it tries the first so many."""
    least = min(least_vehicles(scenario), MAX_VEHICLES)
    most = max(min(len(scenario.field), 16 * least + 16, MAX_VEHICLES), least)
    listed = scenario.fleet.berths or ()
    # `auto` adds none to a list; and where vehicles differ, nothing says what one more is like.
    if listed and (scenario.auto_fleet or any(berth.figures for berth in listed)):
        least, most = min(least, len(listed)), len(listed)
    search = FleetSearch(_proving_ground(scenario.with_vehicles(least), policy, seed), patience=2)
    fleet, _ = search.cheapest([(vehicles,) for vehicles in range(least, most + 1)])
    return fleet[0] if fleet else None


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
