"""Nodes' reports on their way to the estimator: checked, and gathered into batches."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wrsn_common.wire import Refused
from wrsn_planner.dispatch.events import Outlier
from wrsn_planner.dispatch.ledger import MOST_SKEW_S, Ledger
from wrsn_planner.estimation import history
from wrsn_planner.estimation.temperatures import COLDEST_C, HOTTEST_C
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

MOST_AGE_S = 366 * 86_400.0
FULLEST_SHARE = 1.001
STRANGERS_KEPT, LONGEST_ID = 1000, 200
LEAST_VOLTAGE, MOST_VOLTAGE = 0.5, 1.5
"""Times the cell's when empty, and when full. Beyond them, a voltage is not this cell's."""
UNUSED_REPORTS = {
    history.WILD: ("wild", "a reading disagrees with those before and after it, and is left out"),
    history.TOO_OLD: ("stale", f"a report is older than its last {history.KEPT}, and is left out"),
}


class Intake:
    """A report costs an append; the work is done for many at once, at the next step."""

    def __init__(self, scenario: Scenario) -> None:
        self._field, self._cells = scenario.field, scenario.cells
        self._waiting: list[tuple[int, float, float, bool, float]] = []
        """A level or a temperature that a report lacks is NaN."""
        self._batches: list[Reports] = []
        self._in_percent: set[str] = set()
        """Nodes whose latest share was from 1 to 100."""
        self._refused: list[Refused] = []
        self.used = 0
        """How many reports have been taken."""
        self._strangers: dict[str, tuple[float, float | None, float | None, float | None]] = {}
        """The latest report of nodes that the table lacks: a sensor is often put out first."""

    def follow(self, scenario: Scenario) -> None:
        """Call it with no reports waiting."""
        self._field, self._cells = scenario.field, scenario.cells
        for node in [node for node in self._strangers if node in self._field.index]:
            self.add(node, *self._strangers.pop(node))

    def __bool__(self) -> bool:
        return bool(self._waiting or self._batches or self._refused)

    def add(
        self,
        node: str,
        time_s: float,
        soc: float | None,
        voltage_v: float | None,
        temperature_c: float | None = None,
    ) -> None:
        """A level and a temperature are judged apart, so that a bad one does not cost the other."""
        try:
            row, time_s = self._row(node), _number(node, "its time", time_s)
        except Refused as refused:
            self._refused.append(refused)
            if refused.code == "unknown_node" and isinstance(node, str) and len(node) <= LONGEST_ID:
                self._strangers.pop(node, None)
                self._strangers[node] = time_s, soc, voltage_v, temperature_c
                if len(self._strangers) > STRANGERS_KEPT:
                    del self._strangers[next(iter(self._strangers))]
            return
        value = cell_c = math.nan
        if soc is not None:
            value = self._unless_refused(self._share, node, soc)
        elif voltage_v is not None or temperature_c is None:
            value = self._unless_refused(self._voltage_v, node, voltage_v)
        if temperature_c is not None:
            cell_c = self._unless_refused(_temperature_c, node, temperature_c)
        if not (math.isnan(value) and math.isnan(cell_c)):
            self._waiting.append((row, time_s, value, soc is None, cell_c))

    def add_batch(self, reports: Reports) -> None:
        """For a simulator, whose reports need no checks."""
        self._batches.append(reports)

    def give(self, ledger: Ledger, now_s: float) -> list[Refused]:
        """Hand what waits to the ledger's estimator and weather. Returns what could not be used."""
        field = self._field
        leased = [field.index[node] for node in ledger.free_s(now_s)]
        for batch in self._take(now_s):
            self.used += len(batch.rows)
            if batch.temperature_c is not None:
                ledger.weather.report(batch.rows, batch.time_s, batch.temperature_c)
            has = ~np.isnan(batch.value)
            columns: list[Any] = [None if column is None else column[has] for column in batch]
            reports = Reports(*columns)
            fates = ledger.nodes.estimator.report(reports, leased)
            unused = [
                (Outlier if fate == history.WILD else Refused)(code, f"{field.ids[row]}: {cause}")
                for fate, (code, cause) in UNUSED_REPORTS.items()
                for row in reports.rows[fates == fate]
            ]
            self.used -= len(unused)
            self._refused += unused
        refused, self._refused = self._refused, []
        return refused

    def _take(self, now_s: float) -> list[Reports]:
        batches, waiting, self._batches, self._waiting = self._batches, self._waiting, [], []
        if not waiting:
            return batches
        rows, time_s, value, is_voltage, cell_c = map(np.array, zip(*waiting, strict=True))
        is_ahead, is_behind = time_s > now_s + MOST_SKEW_S, time_s < now_s - MOST_AGE_S
        for at in np.flatnonzero(is_ahead | is_behind):
            code = "from_the_future" if is_ahead[at] else "wrong_clock"
            cause = f"{self._field.ids[rows[at]]} is stamped {time_s[at]:.0f}"
            self._refused.append(
                Refused(code, f"{cause}, and the planner's clock reads {now_s:.0f}")
            )
        kept = np.flatnonzero(~is_ahead & ~is_behind)
        kept = kept[np.argsort(time_s[kept], kind="stable")]
        time_s = np.minimum(time_s[kept], now_s)
        return [*batches, Reports(rows[kept], time_s, value[kept], is_voltage[kept], cell_c[kept])]

    def _unless_refused(self, read: Callable[[str, Any], float], node: str, value: Any) -> float:
        try:
            return read(node, value)
        except Refused as refused:
            self._refused.append(refused)
            return math.nan

    def _row(self, node: str) -> int:
        row = self._field.index.get(node) if isinstance(node, str) else None
        if row is None:
            raise Refused("unknown_node", f"{node!r:.100} is not in the node table")
        return row

    def _share(self, node: str, soc: float) -> float:
        share = _number(node, "its state of charge", soc)
        if FULLEST_SHARE < share <= 100:
            self._in_percent.add(node)
        elif 0 < share < 1:
            self._in_percent.discard(node)
        # To a gateway that counts to 100, a 1 is nearly empty.
        if not 0 <= share <= FULLEST_SHARE or (share >= 1 and node in self._in_percent):
            advice = "; it seems to count in percent" if node in self._in_percent else ""
            raise Refused("malformed", f"{node}: its soc of {share:g} is not from 0 to 1{advice}")
        return min(share, 1.0)

    def _voltage_v(self, node: str, voltage_v: float | None) -> float:
        if voltage_v is None:
            raise Refused("malformed", f"{node} reports neither a state of charge nor a voltage")
        if (cell := self._cells[self._field.index[node]]) is None:
            raise Refused("no_cell", f"{node} reports only a voltage; give the scenario a cell")
        empty_v, *_, full_v = cell.voltage_v
        voltage_v = _number(node, "its voltage", voltage_v)
        if not LEAST_VOLTAGE * empty_v <= voltage_v <= MOST_VOLTAGE * full_v:
            cause = f"{voltage_v:g} V is far from the cell's {empty_v:g} to {full_v:g} V"
            raise Refused("wild", f"{node}: {cause}")
        return voltage_v


def _temperature_c(node: str, value: float) -> float:
    cell_c = _number(node, "its temperature", value)
    if not COLDEST_C < cell_c < HOTTEST_C:
        cause = f"a temperature of {cell_c:g} C is not between {COLDEST_C:g} and {HOTTEST_C:g} C"
        raise Refused("wild_temperature", f"{node}: {cause}")
    return cell_c


def _number(node: str, what: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise Refused("malformed", f"{node}: {what} is {value!r:.30}, not a number")
