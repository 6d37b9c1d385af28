"""A CVRPLIB instance as a routing problem: one vehicle, many trips, and demand as energy.

The vrplib package is no help here: it drops each row's node number unread, so a missing or
reordered row would silently move every customer after it.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_common.text import MEGABYTE, quoted, read_text
from wrsn_planner.model.terrain import OpenGround
from wrsn_planner.routing.problem import RoutingProblem, RoutingSolution, Shift

LARGEST_FILE_BYTES = 32 * MEGABYTE
LARGEST_NUMBER = 1e12
"""Sums of such numbers stay exact."""

_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:\s*(.*)|([A-Za-z_]+_SECTION)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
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


class TsplibFile:
    """The syntax of a .vrp file: `KEY : value` lines, then sections of numbers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: dict[str, str] = {}
        self.sections: dict[str, list[tuple[int, list[str]]]] = {}
        """Each row's line number and words."""
        rows = None
        for number, line in enumerate(read_text(path, LARGEST_FILE_BYTES).split("\n"), 1):
            line = line.strip()
            if line.upper() == "EOF":
                break
            if keyword := _KEYWORD.fullmatch(line):
                key, rows = (keyword[1] or keyword[3]).upper(), None
                if key in self.sections or (key in self.values and key != "COMMENT"):
                    raise self.error(f"line {number}", f"{key} is given twice")
                if key.endswith("_SECTION"):
                    rows = self.sections[key] = []
                    line = keyword[2] or ""
                else:
                    self.values[key], line = keyword[2], ""
            if line and not line.startswith("#"):
                if rows is None:
                    cause = f"expected 'KEY : value' or a section's name, found {quoted(line)}"
                    raise self.error(f"line {number}", cause)
                rows.append((number, line.split()))

    def error(self, field: str, cause: str) -> InputError:
        return InputError(f"{self.path}: {field}: {cause}")

    def value(self, key: str) -> str:
        if key not in self.values:
            raise self.error(key, "is missing")
        return self.values[key]

    def choice(self, key: str, supported: tuple[str, ...]) -> str:
        if (value := self.value(key).upper()) not in supported:
            raise self.error(key, f"{quoted(value)} is not supported, only {', '.join(supported)}")
        return value

    def number(self, field: str, word: str) -> float:
        value = float(word) if _NUMBER.fullmatch(word) else math.nan
        if not abs(value) <= LARGEST_NUMBER:
            raise self.error(field, f"{quoted(word)} is not a number of at most {LARGEST_NUMBER:g}")
        return value

    def rows(self, section: str) -> list[tuple[str, list[float]]]:
        """Each row's place, for messages, and its numbers."""
        if section not in self.sections:
            raise self.error(section, "is missing")
        located = ((f"line {line}, {section}", words) for line, words in self.sections[section])
        return [(field, [self.number(field, word) for word in words]) for field, words in located]

    def numbers(self, section: str) -> list[float]:
        return [number for _, row in self.rows(section) for number in row]

    def by_node(self, section: str, nodes: int, columns: str) -> list[list[float]]:
        """Rows that start with a node's number, in any order, as a table in the nodes' order."""
        table: dict[float, list[float]] = {}
        for field, (node, *row) in self.rows(section):
            if len(row) != len(columns.split()):
                raise self.error(field, f"expected 'node {columns}', found {1 + len(row)} values")
            if not (node.is_integer() and 1 <= node <= nodes):
                raise self.error(field, f"node {node:g} is not from 1 to DIMENSION, {nodes}")
            if table.setdefault(node, row) is not row:
                raise self.error(field, f"node {node:g} is listed twice")
        if len(table) < nodes:
            absent = next(node for node in range(1, nodes + 1) if node not in table)
            raise self.error(section, f"has no row for node {absent}; DIMENSION is {nodes}")
        return [table[node] for node in range(1, nodes + 1)]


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
