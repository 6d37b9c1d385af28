"""Stops, trips and nodes as rows, which the CSV files, the workbook and the GeoJSON share."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.table.projection import degrees_of
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.history import History

Cell = str | float
Row = dict[str, Cell]


@dataclass(frozen=True)
class ExportTable:
    columns: tuple[str, ...]
    rows: list[tuple[Cell, ...]]

    def records(self) -> list[Row]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


def lon_lat(scenario: Scenario, points_m: ArrayLike) -> Floats | None:
    """WGS 84 to about a millimetre; None for a field that has no place on Earth."""
    if (anchor := scenario.georeference) is None:
        return None
    degrees = degrees_of(points_m, anchor)
    if not np.isfinite(degrees).all():
        raise InputError(f"georeference: {anchor.crs!r} gives no longitude and latitude here")
    return degrees.round(8)


class RunTables:
    def __init__(self, history: History, is_plan: bool) -> None:
        self.history, self.is_plan = history, is_plan
        field = history.scenario.field
        columns = dict(zip(("x_m", "y_m"), field.xy_m.round(3).T.tolist(), strict=True))
        if (degrees := lon_lat(history.scenario, field.xy_m)) is not None:
            columns["longitude"], columns["latitude"] = degrees.T.tolist()
        if any(field.kinds):
            # Not "kind", which in the GeoJSON says what a feature is.
            columns["node_kind"] = field.kinds
        if (field.priority != 1).any():
            columns["priority"] = field.priority.tolist()
        self.nodes = ExportTable(tuple(columns), list(zip(*columns.values(), strict=True)))
        """What the scenario says of each node, in the field's order."""

    def named(self) -> dict[str, ExportTable]:
        """A plan ends before most nodes have had their turn, so it tells nothing of their fate."""
        tables = {"stops": self.stops, "trips": self.trips}
        return tables if self.is_plan else tables | {"outcomes": self.outcomes}

    @cached_property
    def stops(self) -> ExportTable:
        trips, stops = self.history.trip_log.trips, Counter[int]()
        index = self.history.scenario.field.index
        rows: list[tuple[Cell, ...]] = []
        for charge in sorted(self.history.charges, key=lambda charge: charge.trip):
            stops[charge.trip] += 1
            which = (charge.trip + 1, trips[charge.trip].vehicle, stops[charge.trip], charge.node)
            figures = _rounded(charge.arrive_s, charge.charge_s, charge.before_j, charge.after_j)
            node = self.nodes.rows[index[charge.node]]
            rows.append((*which, *figures, *node, *_rounded(charge.end_s)))
        columns = ("trip", "vehicle", "stop", "node", "arrive_s", "charge_s", "before_j", "after_j")
        return ExportTable((*columns, *self.nodes.columns, "end_s"), rows)

    @cached_property
    def trips(self) -> ExportTable:
        return ExportTable(
            (
                *("trip", "vehicle", "stops", "depart_s", "return_s"),
                *("travel_m", "charge_s", "spent_j", "returned", "travel_j", "sent_j"),
            ),
            [
                (
                    *(each.number, each.trip.vehicle, len(each.trip.stops)),
                    *_rounded(each.trip.depart_s, each.trip.return_s),
                    *_rounded(each.travel_m, each.charge_s, each.spent_j),
                    int(each.returned),
                    *_rounded(each.travel_j, each.sent_j),
                )
                for each in self.history.trips
            ],
        )

    @cached_property
    def outcomes(self) -> ExportTable:
        rows: list[tuple[Cell, ...]] = []
        for each in self.history.nodes:
            capacity_j = float(self.history.capacity_j[each.row])
            lowest_j, final_j = each.lowest_share * capacity_j, each.curve[-1, 1] * capacity_j
            figures = _rounded(capacity_j, lowest_j, each.lowest_s, final_j)
            rows.append((each.node, each.fate, each.charges, *figures, *self.nodes.rows[each.row]))
        columns = ("node", "fate", "charges", "capacity_j", "lowest_j", "lowest_at_s", "final_j")
        return ExportTable(columns + self.nodes.columns, rows)


def _rounded(*figures: float) -> tuple[float, ...]:
    return tuple(round(float(figure), 3) for figure in figures)
