"""Comparing a scenario with the one that it is to replace."""

import math
from itertools import accumulate

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Terrain
from wrsn_planner.terrain.zones.terrain import ZonedGround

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


def behind_new_zones(assignment: Assignment, terrain: Terrain) -> tuple[set[str], bool]:
    """The open stops from the first path that a zone now cuts, and whether leaving them out may
    not be enough: the vehicle may be on that path, or its way home is cut too."""
    order, first = assignment.order, len(assignment.results)
    if not isinstance(terrain, ZonedGround):
        return set(), False
    ends_m = [order.berth_m, *(stop.at_m for stop in order.stops)]
    numbers = [0, *accumulate(len(stop.path) for stop in order.stops)]
    wanted = [index for index, _ in assignment.wanted_stops()]
    ahead = range(first, max(wanted, default=first - 1) + 1)
    paths_m = [[ends_m[n], *(w.at_m for w in order.stops[n].path)] for n in ahead]
    is_cut = terrain.are_crossed(paths_m) if paths_m else []
    turn = first + is_cut.index(True) if any(is_cut) else ahead.stop
    home_m = [ends_m[turn], *order.corners_home(numbers[turn]), order.berth_m]
    is_under_way = turn == first and any(is_cut) and assignment.departed_s is not None
    nodes = {order.stops[index].node for index in wanted if index >= turn}
    return nodes, is_under_way or terrain.are_crossed([home_m])[0]


def likely_path_m(scenario: Scenario, origin: Point, target: Point) -> tuple[Point, ...]:
    """For sums and displays. A vehicle may have strayed, or have left before a zone was drawn."""
    try:
        return scenario.path_m(origin, target)
    except ValueError:
        return origin, target


def check_same_fleet(old: Scenario, new: Scenario) -> None:
    """Vehicles on their way home need their berths, and each has its topics."""
    if new.auto_fleet or set(old.fleet.names) != set(new.fleet.names):
        raise InputError("fleet.vehicles: other vehicles need a restart")
    for name in old.fleet.names:
        if math.dist(old.berth_m(name), new.berth_m(name)) > SAME_PLACE_M:
            raise InputError(f"the berth of {name} would move, which needs a restart")
