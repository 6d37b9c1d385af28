"""Planning apart the parts of a site whose sheds are far from each other."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from wrsn_planner.model.plan import Plan, Policy, Situation
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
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

    def is_overloaded(self, part: Situation) -> bool:
        needs = Needs(self.scenario, part)
        rows = needs.waiting()
        return bool(len(rows) and loads(needs, rows).sum() > MOST_LOAD * len(part.vehicles))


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

    def plan(self, situation: Situation) -> Plan:
        parts = {district: district.part_of(situation) for district in self._policies}
        if any(district.is_overloaded(part) for district, part in parts.items()):
            return self._whole.plan(situation)
        plans = [self._policies[district].plan(part) for district, part in parts.items()]
        unsaved = tuple(node for plan in plans for node in plan.unsaved)
        if unsaved:
            needs = Needs(self._scenario, situation)
            if set(unsaved).difference(needs.names(needs.beyond_help())):
                return self._whole.plan(situation)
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
