"""Planning apart the parts of a site whose sheds are far from each other."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from wrsn_planner.availability.outings import as_driven
from wrsn_planner.model.plan import Plan, Policy, Situation, Trip
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.mts_haco import SETTLE_S
from wrsn_planner.scheduling.needs import Needs, Rows
from wrsn_planner.scheduling.slots import MOST_LOAD, loads

MakePolicy = Callable[[Scenario, int], Policy]


class District:
    """Some vehicles, and the nodes that no other vehicle is near."""

    def __init__(self, scenario: Scenario, rows: Rows, vehicles: set[str]) -> None:
        self.scenario = dataclasses.replace(scenario, field=scenario.field.part(rows))
        self.rows, self.vehicles = rows, vehicles

    def part_of(self, situation: Situation) -> Situation:
        columns: dict[str, Any] = {
            key: value[self.rows]
            for key, value in vars(situation).items()
            if isinstance(value, np.ndarray)
        }
        own_nodes = self.scenario.field.index
        return dataclasses.replace(
            situation,
            vehicles=tuple(v for v in situation.vehicles if v.vehicle in self.vehicles),
            bookings=tuple(b for b in situation.bookings if b.stop.node in own_nodes),
            **columns,
        )


def _is_overloaded(needs: Needs) -> bool:
    rows, vehicles = needs.waiting(), len(needs.situation.vehicles)
    return bool(len(rows) and loads(needs, rows).sum() > MOST_LOAD * vehicles)


def _rest_of(plan: Plan, needs: Needs) -> Plan | None:
    """What is left of an earlier plan, if it has not run out and still serves each node in time.

    A trip that is due waits for a vehicle that came home late, and the plan lasts until it leaves.
    """
    scenario, situation, now_s = needs.scenario, needs.situation, needs.situation.now_s
    ready_s = {vehicle.vehicle: max(vehicle.ready_s, now_s) for vehicle in situation.vehicles}
    rows, replan_s, trips = needs.waiting(), plan.replan_s, list[Trip]()
    for planned in plan.trips:
        name, is_due = planned.vehicle, planned.depart_s <= now_s
        if name not in ready_s:
            return None
        if is_due and (now_s > planned.depart_s + 2 * SETTLE_S or ready_s[name] > planned.return_s):
            continue  # It has left.
        trips.append(as_driven(scenario, planned, max(planned.depart_s, ready_s[name]), situation))
        if len(trips[-1].stops) < len(planned.stops):
            return None
        ready_s[name] = trips[-1].return_s + scenario.vehicle(name).turnaround_s
        if is_due:
            replan_s = max(replan_s, trips[-1].depart_s + SETTLE_S)
    stops = [stop for trip in trips for stop in trip.stops]
    visited = [scenario.field.index[stop.node] for stop in stops]
    served_s = replan_s + needs.reach.drive_s
    served_s[visited] = [stop.arrive_s for stop in stops]
    is_late = served_s[rows] > (needs.last_moment_s - needs.cushion_s / 2)[rows]
    if replan_s <= now_s or plan.unsaved or len(needs.beyond_help()) or is_late.any():
        return None
    if not np.isin(visited, rows).all() or vet_plan(scenario, situation, trips).objections:
        return None
    return Plan(tuple(trips), replan_s)


def districts(scenario: Scenario) -> list[District]:
    reach = Reach(scenario)
    is_linked = [reach.is_near[:, is_near].any(axis=1) for is_near in reach.is_near]
    _, labels = connected_components(np.array(is_linked))
    label_of = dict(zip(reach.kinds, labels.tolist(), strict=True))
    return [
        District(
            scenario,
            np.flatnonzero(labels[reach.usual] == label),
            {name for name, kind in reach.of.items() if label_of[kind] == label},
        )
        for label in np.unique(labels[reach.usual])
    ]


class ByDistrict:
    """Each district gets slots of its own, so that its nodes do not set the pace of the others.

    While one of them cannot keep its nodes alive, the site is planned whole, and far vehicles help.
    """

    def __init__(
        self, scenario: Scenario, seed: int, make: MakePolicy, parts: list[District]
    ) -> None:
        self._scenario, self._seed, self._make = scenario, seed, make
        self._policies = {district: make(district.scenario, seed) for district in parts}
        self._plans: dict[District, Plan] = {}

    def plan(self, situation: Situation) -> Plan:
        # When one district's plan runs out, the others keep theirs: a slot that is planned anew
        # half way through costs more driving. Any earlier call brings news, which all must hear.
        last, self._plans = self._plans, {}
        has_news = all(situation.now_s < plan.replan_s for plan in last.values())
        parts = {each: Needs(each.scenario, each.part_of(situation)) for each in self._policies}
        if any(map(_is_overloaded, parts.values())):
            return self._whole.plan(situation)
        plans = [
            (not has_news and _rest_of(last[district], own))
            or self._policies[district].plan(own.situation)
            for district, own in parts.items()
        ]
        unsaved = tuple(node for plan in plans for node in plan.unsaved)
        if unsaved:
            needs = Needs(self._scenario, situation)
            if set(unsaved).difference(needs.names(needs.beyond_help())):
                return self._whole.plan(situation)
        self._plans = dict(zip(parts, plans, strict=True))
        trips = sorted((trip for plan in plans for trip in plan.trips), key=lambda t: t.depart_s)
        return Plan(tuple(trips), min(plan.replan_s for plan in plans), unsaved)

    @cached_property
    def _whole(self) -> Policy:
        return self._make(self._scenario, self._seed)


def by_district(scenario: Scenario, seed: int, make: MakePolicy) -> Policy:
    parts = districts(scenario)
    if len(parts) == 1 and len(parts[0].vehicles) == len(scenario.vehicles):
        return make(scenario, seed)
    return ByDistrict(scenario, seed, make, parts)
