"""Nodes' reports on their way to the estimator: checked, and gathered into batches."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_common.wire import Refused
from wrsn_planner.model.scenario import Scenario

MOST_AHEAD_S = 60.0
"""A gateway's clock may be this far ahead of the planner's."""
FULLEST_SHARE = 1.001


class Reports(NamedTuple):
    """Of distinct nodes."""

    rows: NDArray[np.intp]
    time_s: Floats
    share: Floats


class Intake:
    """A report costs a few appends; the work is done for many at once, at the next step."""

    def __init__(self, scenario: Scenario) -> None:
        self._field, self._cell = scenario.field, scenario.cell
        self._batches: list[Reports] = []
        self._rows: list[int] = []
        self._times_s: list[float] = []
        self._shares: list[float] = []
        self.refused: list[Refused] = []

    def __bool__(self) -> bool:
        return bool(self._rows or self._batches or self.refused)

    def add(self, node: str, time_s: float, soc: float | None, voltage_v: float | None) -> None:
        try:
            row, share = self._row(node), self._share(node, soc, voltage_v)
            self._times_s.append(_number(node, "its time", time_s))
        except Refused as refused:
            self.refused.append(refused)
        else:
            self._rows.append(row)
            self._shares.append(share)

    def add_batch(self, reports: Reports) -> None:
        """For a simulator, whose reports need no checks."""
        self._batches.append(reports)

    def take(self, now_s: float) -> Iterator[Reports]:
        """Each node's reports come oldest first, one to a batch."""
        batches, self._batches = self._batches, []
        yield from batches
        rows, time_s = np.array(self._rows, np.intp), np.array(self._times_s)
        share = np.array(self._shares)
        self._rows, self._times_s, self._shares = [], [], []
        is_ahead = time_s > now_s + MOST_AHEAD_S
        for row, ahead_s in zip(rows[is_ahead], time_s[is_ahead] - now_s, strict=True):
            cause = f"{self._field.ids[row]} is stamped {ahead_s:.0f} s ahead of the planner"
            self.refused.append(Refused("from_the_future", cause))
        left = np.flatnonzero(~is_ahead)
        left = left[np.argsort(time_s[left], kind="stable")]
        while len(left):
            firsts = np.unique(rows[left], return_index=True)[1]
            batch, left = left[firsts], np.delete(left, firsts)
            yield Reports(rows[batch], np.minimum(time_s[batch], now_s), share[batch])

    def _row(self, node: str) -> int:
        row = self._field.index.get(node) if isinstance(node, str) else None
        if row is None:
            raise Refused("unknown_node", f"{node!r:.100} is not in the node table")
        return row

    def _share(self, node: str, soc: float | None, voltage_v: float | None) -> float:
        if soc is not None:
            share = _number(node, "its share", soc)
            if not 0 <= share <= FULLEST_SHARE:
                raise Refused("malformed", f"{node}: its share is {share:g}, not from 0 to 1")
            return min(share, 1.0)
        if voltage_v is None:
            raise Refused("malformed", f"{node} reports neither a share nor a voltage")
        if self._cell is None:
            raise Refused("no_cell", f"{node} reports only a voltage; give the scenario a cell")
        return float(self._cell.share_at(_number(node, "its voltage", voltage_v)))


def _number(node: str, what: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise Refused("malformed", f"{node}: {what} is {value!r:.30}, not a number")
