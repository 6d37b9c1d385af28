"""Comparing a scenario with the one that it is to replace."""

import math

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario

SAME_PLACE_M = 0.01


def describe_edit(old: Field, new: Field) -> str:
    changes = {
        "added": [node for node in new.ids if node not in old.index],
        "removed": [node for node in old.ids if node not in new.index],
        "moved": [
            node
            for node in new.ids
            if node in old.index
            and math.dist(old.position(node), new.position(node)) > SAME_PLACE_M
        ],
    }
    told = [f"{verb} {name_some(nodes)}" for verb, nodes in changes.items() if nodes]
    return "; ".join(told) or "no node was added, removed or moved"


def moved_or_removed(assignment: Assignment, field: Field) -> set[str]:
    return {
        stop.node
        for _, stop in assignment.open_stops()
        if stop.node not in field.index
        or math.dist(stop.at_m, field.position(stop.node)) > SAME_PLACE_M
    }


def likely_path_m(
    scenario: Scenario, origin: Point, target: Point, vehicle: str | None = None
) -> tuple[Point, ...]:
    """For sums and displays. A vehicle may have strayed, or have left before a zone was drawn."""
    try:
        return scenario.path_m(origin, target, vehicle)
    except ValueError:
        return origin, target


def check_same_fleet(old: Scenario, new: Scenario) -> None:
    """Vehicles on their way home need their berths, and each has its topics."""
    if new.auto_fleet or set(old.fleet.names) != set(new.fleet.names):
        raise InputError("fleet.vehicles: other vehicles need a restart")
    if new.link != old.link:
        raise InputError("link: another link to the vehicles needs a restart")
    for name in old.fleet.names:
        if math.dist(old.berth_m(name), new.berth_m(name)) > SAME_PLACE_M:
            raise InputError(f"the berth of {name} would move, which needs a restart")
