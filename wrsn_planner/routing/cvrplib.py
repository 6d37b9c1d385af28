"""A CVRPLIB instance as a routing problem: one vehicle, many trips, and demand as energy."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wrsn_common.records import Floats, Point
from wrsn_common.text import quoted
from wrsn_planner.model.terrain import OpenGround
from wrsn_planner.routing.problem import RoutingProblem, RoutingSolution, Shift
from wrsn_planner.routing.tsplib import TsplibFile

_ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "EUC_2D": lambda metres: np.floor(metres + 0.5),
    "CEIL_2D": np.ceil,
}
_TRIANGLES = {
    "LOWER_ROW": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_ROW": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
}
_UNDERSTOOD = {
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"),
    *("EDGE_WEIGHT_SECTION", "DEMAND_SECTION", "DEPOT_SECTION"),
}


class RoundedGround(OpenGround):
    def __init__(self, edge_weight_type: str) -> None:
        self._round = _ROUNDINGS[edge_weight_type]

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return self._round(super().distances_m(origin, targets))

    def matrix_m(self, points: Floats) -> Floats:
        return self._round(super().matrix_m(points))


class TabledGround(OpenGround):
    """A point's x is its row in a table of distances."""

    def __init__(self, table_m: Floats) -> None:
        self._table_m = table_m

    def distances_m(self, origin: Point, targets: Floats) -> Floats:
        return self._table_m[int(origin[0]), targets[:, 0].astype(int)]

    def matrix_m(self, points: Floats) -> Floats:
        rows = points[:, 0].astype(int)
        return self._table_m[np.ix_(rows, rows)]


@dataclass(frozen=True)
class Cvrp:
    problem: RoutingProblem
    customers: tuple[int, ...]
    """What a solution file calls each stop: its node number less one."""

    def solution_text(self, solution: RoutingSolution) -> str:
        lines = [
            f"Route #{number}: {' '.join(str(self.customers[stop]) for stop in route.stops)}"
            for number, route in enumerate(solution.routes, 1)
        ]
        return "\n".join([*lines, f"Cost {solution.distance_m:.15g}"])


def read_cvrp(path: Path) -> Cvrp:
    file = TsplibFile(path)
    if "TYPE" in file.values:
        file.choice("TYPE", ("CVRP",))
    nodes = file.number("DIMENSION", file.value("DIMENSION"))
    if not nodes.is_integer() or nodes < 1:
        raise file.error("DIMENSION", f"{quoted(file.value('DIMENSION'))} is not a count of nodes")
    for key in (*file.values, *file.sections):
        if key not in _UNDERSTOOD:
            raise file.error(key, "is not supported: the only limit that can be set is CAPACITY")
    capacity = file.number("CAPACITY", file.value("CAPACITY"))
    if capacity <= 0:
        raise file.error("CAPACITY", f"must be above 0, not {capacity:g}")

    xy_m, terrain = _ground(file, int(nodes))
    demands = np.array(file.by_node("DEMAND_SECTION", int(nodes), "demand"))[:, 0]
    depot = _depot(file, int(nodes))
    for node, demand in enumerate(demands, 1):
        if not 0 <= demand <= capacity:
            cause = f"node {node}'s demand of {demand:g} is not from 0 to CAPACITY, {capacity:g}"
            raise file.error("DEMAND_SECTION", cause)
    if demands[depot]:
        raise file.error("DEMAND_SECTION", f"node {depot + 1} is the depot, and must have demand 0")
    customers = np.delete(np.arange(int(nodes)), depot)
    problem = RoutingProblem(
        base_m=(xy_m[depot, 0], xy_m[depot, 1]),
        xy_m=xy_m[customers],
        shifts=(Shift(budget_j=capacity),),
        charge_s=demands[customers],
        terrain=terrain,
    )
    return Cvrp(problem, tuple(customers.tolist()))


def _depot(file: TsplibFile, nodes: int) -> int:
    depots = [node for node in file.numbers("DEPOT_SECTION") if node != -1]
    if len(depots) != 1:
        raise file.error("DEPOT_SECTION", f"must name one depot, not {len(depots)}")
    if not (depots[0].is_integer() and 1 <= depots[0] <= nodes):
        raise file.error("DEPOT_SECTION", f"node {depots[0]:g} is not from 1 to DIMENSION, {nodes}")
    return int(depots[0]) - 1


def _ground(file: TsplibFile, nodes: int) -> tuple[Floats, OpenGround]:
    kind = file.choice("EDGE_WEIGHT_TYPE", (*_ROUNDINGS, "EXPLICIT"))
    if kind in _ROUNDINGS:
        return np.array(file.by_node("NODE_COORD_SECTION", nodes, "x y")), RoundedGround(kind)
    terrain = TabledGround(_table_m(file, nodes))
    return np.column_stack([np.arange(nodes), np.zeros(nodes)]), terrain


def _table_m(file: TsplibFile, nodes: int) -> Floats:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    weights = np.array(file.numbers("EDGE_WEIGHT_SECTION"))
    wanted = nodes**2 if layout == "FULL_MATRIX" else nodes * (nodes - 1) // 2
    wanted += nodes * ("DIAG" in layout)
    if len(weights) != wanted:
        cause = f"has {len(weights)} numbers, but {layout} for {nodes} nodes takes {wanted}"
        raise file.error("EDGE_WEIGHT_SECTION", cause)
    if layout == "FULL_MATRIX":
        table_m = weights.reshape(nodes, nodes)
    else:
        indices, diagonal = _TRIANGLES[layout]
        rows, columns = indices(nodes, diagonal)
        table_m = np.zeros((nodes, nodes))
        table_m[rows, columns] = table_m[columns, rows] = weights
    np.fill_diagonal(table_m, 0.0)
    for first, second in np.argwhere((table_m != table_m.T) | (table_m < 0))[:1] + 1:
        cause = f"the distance from node {first} to {second} is negative, or not the same back"
        raise file.error("EDGE_WEIGHT_SECTION", cause)
    return table_m
