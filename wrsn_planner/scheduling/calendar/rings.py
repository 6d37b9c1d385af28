"""A calendar as the search holds it: what visits cost, and the trips that make them.

A *place* is one of a patch's nodes or, after those, the berth of one of a period's trips. What a
visit takes and costs depends on the node's *last* visit, given as that visit's period plus one, or
0 for none. Costs are in metres that a vehicle of average thirst drives.
"""

from typing import NamedTuple

import numpy as np

from wrsn_planner.routing.compiled import Table, inlined, routine

NO_TRIP = -1
MOST_OVERTIME, FAR_OVERTIME_PRICE = 0.12, 20.0
"""Past this share of a trip's limit, overtime costs this many times more."""

VEHICLE = np.dtype(
    [
        ("price", "f8"),  # Of each metre.
        ("trip_m", "f8"),  # The cost of leaving the berth at all.
        ("s_per_m", "f8"),
        ("stop_s", "f8"),  # What a visit takes besides its charge.
        ("budget_s", "f8"),  # Its energy, as seconds of charging.
        ("budget_s_per_m", "f8"),
    ]
)
LINK = np.dtype([(name, "i4") for name in ("before", "after", "trip", "last")] + [("busy_s", "f8")])
TOTAL = np.dtype([("length_m", "f8"), ("busy_s", "f8"), ("stops", "i8")])


class Tables(NamedTuple):
    """Each node must have some set of visits whose cost is finite."""

    distance_m: Table
    """By place and place."""
    near: Table
    """For each node, all nodes, nearest first."""
    visit_m: Table
    """By node, period and last: a visit's cost besides the detour. It is infinite if the node would
    not last until then, or cannot be visited in that period."""
    end_m: Table
    """By node and last: the cost of the state in which the horizon finds the node."""
    charge_s: Table
    """By node, period and last: how long the node's usual vehicle takes to charge it."""
    pace: Table
    """By node and trip: how many times as long this trip's vehicle takes; 0 if it cannot do it."""
    vehicles: Table
    """A `VEHICLE` for each trip."""
    limit_s: Table
    """By period and trip: how long it may take; negative if its vehicle cannot be used then."""
    overtime_m_per_s: float
    """A trip that is too long makes its charges shorter, which leaves work for another day."""
    hop_m: float
    """The usual distance from a node to its neighbours."""


class Rings(NamedTuple):
    """Each trip is a ring of places through its berth."""

    links: Table
    """A `LINK` by period and place. A node that is not visited then has NO_TRIP."""
    totals: Table
    """A `TOTAL` by period and trip. All patches add to the same ones."""


def empty_links(nodes: int, periods: int, trips: int) -> Table:
    links = np.zeros((periods, nodes + trips), LINK)
    links["before"] = links["after"] = np.arange(nodes + trips)
    links["trip"] = np.r_[np.full(nodes, NO_TRIP), np.arange(trips)]
    return links


@inlined
def detour_m(tables: Tables, node: int, before: int, after: int) -> float:
    distance_m = tables.distance_m
    return distance_m[node, before] + distance_m[node, after] - distance_m[before, after]


@inlined
def service_s(tables: Tables, node: int, period: int, trip: int, last: int) -> float:
    charge_s = tables.charge_s[node, period, last] * tables.pace[node, trip]
    return charge_s + tables.vehicles[trip].stop_s


@inlined
def overtime_m(tables: Tables, period: int, trip: int, length_m: float, busy_s: float) -> float:
    """What a trip pays for overrunning its time or its vehicle's energy."""
    vehicle, limit_s = tables.vehicles[trip], tables.limit_s[period, trip]
    late_s = busy_s + length_m * vehicle.s_per_m - limit_s
    over_s = max(late_s, busy_s + length_m * vehicle.budget_s_per_m - vehicle.budget_s, 0.0)
    far_over_s = max(over_s - MOST_OVERTIME * min(limit_s, vehicle.budget_s), 0.0)
    return tables.overtime_m_per_s * (over_s + FAR_OVERTIME_PRICE * far_over_s)


@inlined
def _count(tables: Tables, rings: Rings, node: int, period: int, sign: int) -> float:
    """Add a visit to its trip's totals, or take it off them. Returns the change in cost."""
    link = rings.links[period, node]
    total, vehicle = rings.totals[period, link.trip], tables.vehicles[link.trip]
    way_m = detour_m(tables, node, link.before, link.after)
    own_m = vehicle.price * way_m + tables.visit_m[node, period, link.last]
    own_m += vehicle.trip_m if link.before == link.after else 0.0
    was_m = overtime_m(tables, period, link.trip, total.length_m, total.busy_s)
    total.length_m += sign * way_m
    total.busy_s += sign * link.busy_s
    total.stops += sign
    now_m = overtime_m(tables, period, link.trip, total.length_m, total.busy_s)
    return sign * own_m + now_m - was_m


@routine
def set_visit(
    tables: Tables, rings: Rings, node: int, period: int, trip: int, before: int, last: int
) -> float:
    """Put a node on a trip, or on NO_TRIP, in place of any other. Returns the change in cost."""
    links, link, change_m = rings.links[period], rings.links[period, node], 0.0
    if link.trip != NO_TRIP:
        change_m += _count(tables, rings, node, period, -1)
        links[link.before].after, links[link.after].before = link.after, link.before
    link.trip = trip
    if trip != NO_TRIP:
        link.before, link.after, link.last = before, links[before].after, last
        link.busy_s = service_s(tables, node, period, trip, last)
        links[link.before].after = links[link.after].before = node
        change_m += _count(tables, rings, node, period, 1)
    return change_m
