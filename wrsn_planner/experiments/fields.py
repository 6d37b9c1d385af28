"""Random fields of the kinds in section 6 of the paper."""

import math
import os
from pathlib import Path

import numpy as np
import yaml
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import MAX_VEHICLES, Fleet

KINDS = {
    "net1": "spread evenly over a disc",
    "net2": "Gaussian around the base",
    "relay": "spread evenly, with a drain that follows the traffic they forward",
}
RADIUS_M = 250.0
CAPACITY_J = 100.0
DRAIN_W = (0.01, 0.03)
SPREADS_PER_RADIUS = 3.0
"""The paper gives no spread for Net2."""
RELAY_LIFETIMES_S = (1478.0, 22_170.0)
"""Of the busiest node and of a leaf: the slot and the cycle of section 6.3."""
RADIO_NEIGHBOURS = 12
NODES_PER_VEHICLE = 25


def generate_field(kind: str, nodes: int, seed: int, radius_m: float = RADIUS_M) -> Field:
    """Full nodes around a base at (0, 0), rounded as a table holds them."""
    if kind not in KINDS:
        raise InputError(f"kind: {kind!r} is not one of {', '.join(KINDS)}")
    rng = np.random.default_rng([seed, nodes, list(KINDS).index(kind)])
    share, angle_rad = rng.random(nodes), rng.uniform(0, 2 * math.pi, nodes)
    if kind == "net2":
        inside = -math.expm1(-(SPREADS_PER_RADIUS**2) / 2)
        range_m = radius_m / SPREADS_PER_RADIUS * np.sqrt(-2 * np.log1p(-inside * share))
    else:
        range_m = radius_m * np.sqrt(share)
    xy_m = np.round(range_m[:, None] * np.c_[np.cos(angle_rad), np.sin(angle_rad)], 1)
    power_w = _relay_drain_w(xy_m) if kind == "relay" else rng.uniform(*DRAIN_W, nodes)
    ids = tuple(f"s{number}" for number in range(1, nodes + 1))
    return Field(
        ids, xy_m, np.full(nodes, CAPACITY_J), np.full(nodes, CAPACITY_J), power_w.round(5)
    )


def forwarded_for(xy_m: Floats) -> Floats:
    """How many others each node relays for, when a hop costs the square of its length."""
    base = len(xy_m)
    near = KDTree(xy_m).query(xy_m, range(1, min(RADIO_NEIGHBOURS + 1, base) + 1))[1]
    targets = np.c_[near, np.full(base, base)]
    # A sparse graph reads a hop that costs nothing as no hop.
    cost = ((np.vstack([xy_m, (0, 0)])[targets] - xy_m[:, None]) ** 2).sum(axis=2) + 1e-3
    sources = np.repeat(np.arange(base), targets.shape[1])
    hops = coo_matrix((cost.ravel(), (sources, targets.ravel())), (base + 1, base + 1))
    total, parent = dijkstra(hops.tocsr(), directed=False, indices=base, return_predecessors=True)
    count = np.zeros(base + 1)
    for node in np.argsort(-total[:base]):
        count[parent[node]] += count[node] + 1
    return count[:base]


def _relay_drain_w(xy_m: Floats) -> Floats:
    most_w, least_w = (CAPACITY_J / life_s for life_s in RELAY_LIFETIMES_S)
    count = forwarded_for(xy_m)
    return np.asarray(least_w + (most_w - least_w) * count / max(count.max(), 1))


def usual_vehicles(nodes: int) -> int:
    """The paper's four for 100 nodes, in proportion."""
    return min(math.ceil(nodes / NODES_PER_VEHICLE), MAX_VEHICLES)


def write_field(path: Path, field: Field, vehicles: int, comment: str) -> None:
    """Write a scenario and, beside it, its node table. Both or neither."""
    table = path.with_suffix(".csv")
    fleet = Fleet(vehicles=vehicles).model_dump(exclude_none=True)
    settings = {
        "version": 1,
        "nodes": table.name,
        "base": {"x": 0, "y": 0},
        "fleet": {key: value for key, value in fleet.items() if value},
    }
    rows = zip(field.ids, field.xy_m, field.capacity_j, field.energy_j, field.power_w, strict=True)
    lines = (f"{node},{x:.1f},{y:.1f},{c:g},{e:g},{p:.5f}\n" for node, (x, y), c, e, p in rows)
    texts = {
        table: "id,x,y,capacity_j,energy_j,power_w\n" + "".join(lines),
        path: f"# {comment}\n" + yaml.safe_dump(settings, sort_keys=False),
    }
    for target in (path, table):
        if os.path.lexists(target):
            raise InputError(f"--out: {target} exists, and is never overwritten")
    made: list[Path] = []
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for target, text in texts.items():
            with target.open("x", encoding="utf-8") as file:
                made.append(target)
                file.write(text)
    except OSError as error:
        for target in made:
            target.unlink()
        raise InputError(f"--out: cannot write {path}: {error.strerror}") from None
