"""Where a shed should stand, and where the vehicles in it park."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_planner.inputs.offers import Offers
from wrsn_planner.model.fleet import least_berth_spacing_m
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.areas import are_clear

GRID, NODES_TRIED, NODES_WEIGHED = 15, 75, 300
"""A large field is sampled evenly, for the spots beside nodes and for the driving."""
ROOM_M = 10.0
"""Between a proposed shed and any node or area."""


def shed_berths_m(site: Scenario, offers: Offers, most: int) -> list[list[Point]]:
    """For each shed, the berths of as many vehicles as it holds. The first is its own place."""
    places_m = {shed.name: shed.at_m for shed in offers.sheds if shed.at_m}
    unplaced = [shed.name for shed in offers.sheds if not shed.at_m]
    # The first were placed without knowing of the last, so each may move once more.
    for name in unplaced + unplaced[:-1]:
        places_m.pop(name, None)
        places_m[name] = _proposed_m(site, offers, list(places_m.values()))
    berths_m: list[list[Point]] = []
    for shed in offers.sheds:
        at_m = places_m[shed.name]
        if not np.isfinite(_travel_j(site, offers, at_m)).any():
            raise InputError(
                f"{offers.path}: sheds.{shed.name}: no path leads from there to any node; it is in"
                " a keep-out zone, outside the boundary, far from the tracks or on steep ground"
            )
        taken_m = [berth_m for others in berths_m for berth_m in others]
        berths_m.append(_berths_m(site, offers, at_m, min(shed.most, most), taken_m))
        if not berths_m[-1]:
            cause = "it has no room for a berth, clear of the nodes and of other sheds"
            raise InputError(f"{offers.path}: sheds.{shed.name}: {cause}")
    return berths_m


def _travel_j(site: Scenario, offers: Offers, at_m: Point) -> Floats:
    """To each node and back, by the vehicle that spends least; infinite where none has a path."""
    vehicles = (each.vehicle.model_copy(update={"berth_m": at_m}) for each in offers.vehicles)
    kinds = Reach(site.with_fleet(vehicles)).kinds
    return np.min([np.where(np.isinf(k.home_m), math.inf, k.travel_j) for k in kinds], axis=0)


def _proposed_m(site: Scenario, offers: Offers, others_m: Sequence[Point]) -> Point:
    """The spot that saves most driving, if each node is served from its nearest shed.

    A node weighs as often as it needs a visit. A shed inside an area is shut in whenever that is
    closed, so it goes there only if no other spot reaches as many nodes.
    """
    nodes_m, count = site.field.xy_m, len(site.field)
    field = site.field.part(np.arange(0, count, math.ceil(count / NODES_WEIGHED)))
    site = dataclasses.replace(site, field=field)
    low_m, high_m = nodes_m.min(axis=0) - 3 * ROOM_M, nodes_m.max(axis=0) + 3 * ROOM_M
    grid_m = np.stack(np.meshgrid(*np.linspace(low_m, high_m, GRID).T), axis=-1).reshape(-1, 2)
    beside_m = nodes_m[:: math.ceil(count / NODES_TRIED)] + ROOM_M
    spots_m = np.vstack([grid_m, beside_m]).round()
    if isinstance(site.terrain, TrackedGround):
        spots_m = site.terrain.nearest_m(spots_m)
    areas = [polygon for parts in site.areas.values() for polygon in parts]
    is_open = are_clear(areas, spots_m, ROOM_M) if areas else np.ones(len(spots_m), bool)
    without_j = np.full(len(field), math.inf)
    for other_m in others_m:
        without_j = np.minimum(without_j, _travel_j(site, offers, other_m))

    def rank(spot_m: Point, is_open: bool) -> tuple[Any, ...]:
        own_j = _travel_j(site, offers, spot_m)
        travel_j = np.minimum(without_j, own_j)
        has_path = np.isfinite(travel_j)
        is_crowded = np.hypot(*(nodes_m - spot_m).T).min() < ROOM_M
        driving_w = (field.power_w / field.capacity_j)[has_path] @ travel_j[has_path]
        return np.isinf(own_j).all(), -has_path.sum(), is_crowded, not is_open, driving_w

    spots = [(x_m, y_m) for x_m, y_m in spots_m.tolist()]
    return min(zip(spots, is_open, strict=True), key=lambda each: rank(*each))[0]


def _berths_m(
    site: Scenario, offers: Offers, at_m: Point, count: int, taken_m: Sequence[Point]
) -> list[Point]:
    """Vehicles that take up room park on a grid about the shed, with lanes between them."""
    if not site.fleet.separation_m:
        return [at_m] * count
    spacing_m, rings = least_berth_spacing_m(site.fleet.separation_m), math.isqrt(count) + 1
    steps = [
        (east, north) for east in range(-rings, rings + 1) for north in range(-rings, rings + 1)
    ]
    steps.sort(key=lambda step: math.hypot(*step))
    obstacles_m = np.array([*site.field.xy_m, *taken_m])
    has_path = np.isfinite(_travel_j(site, offers, at_m))
    spots_m = ((at_m[0] + spacing_m * east, at_m[1] + spacing_m * north) for east, north in steps)
    free_m = (
        spot_m
        for spot_m in spots_m
        if np.hypot(*(obstacles_m - spot_m).T).min() >= spacing_m
        and np.isfinite(_travel_j(site, offers, spot_m)[has_path]).all()
    )
    return list(islice(free_m, count))
