"""A log of past reports: for each node, its best series of levels, with temperatures if any."""

import shlex
from collections.abc import Iterable
from datetime import datetime, tzinfo
from itertools import chain, compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.estimation.temperatures import COLDEST_C, HOTTEST_C, HOUR_S
from wrsn_planner.inputs.cells import is_missing
from wrsn_planner.inputs.logs import levels
from wrsn_planner.inputs.logs.exports import read_sheets
from wrsn_planner.inputs.logs.headings import DOUBTFUL, as_charge, to_celsius
from wrsn_planner.inputs.logs.naming import Naming
from wrsn_planner.inputs.logs.options import CHARGE_UNITS, LogOptions
from wrsn_planner.inputs.logs.owners import by_node, node_of_file
from wrsn_planner.inputs.logs.series import Layout, Series
from wrsn_planner.inputs.logs.sheets import Sheet
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.table.timestamps import read_times
from wrsn_planner.model.scenario import Scenario

DAY_S = 24 * HOUR_S
KEPT_DAYS = 365
"""Of each node's newest readings."""
BREAK_DAYS = 90
"""A few rows that lie this far from all the others were stamped by a clock that was not set."""
_NO_READING = ("unavailable", "unknown", "-9999", "-6999", "-7999", "7999")
_KEYS = "one of voltage_v, voltage_mv, soc (0 to 1) and soc_percent"
_WARMEST_USUAL_C = 50.0


class PastReports(NamedTuple):
    """One entry a report, as columns."""

    nodes: list[str]
    time_s: Floats
    value: Floats
    """A share of capacity, or volts."""
    is_voltage: NDArray[np.bool_]
    temperature_c: Floats
    """NaN where there is none."""


def read_past_reports(
    path: Path,
    scenario: Scenario,
    zone: tzinfo | None,
    now_s: float,
    remarks: Remarks,
    options: LogOptions | None = None,
) -> PastReports:
    """Times without a zone are in `zone`, or else in this computer's. Raises InputError."""
    return _Log(path, scenario, remarks, options or LogOptions()).read(zone, now_s)


class _Log:
    def __init__(
        self, path: Path, scenario: Scenario, remarks: Remarks, options: LogOptions
    ) -> None:
        self._path, self._scenario, self._remarks, self._options = path, scenario, remarks, options
        self._naming = Naming(scenario.field, options.aliases)
        self._damaged: dict[int, str] = {}
        self._odd_temperatures: list[str] = []
        self._time_s: dict[str, float] = {}
        self._unfit: dict[str, str] = {}
        """Why each node's readings fit no unit."""

    def read(self, zone: tzinfo | None, now_s: float) -> PastReports:
        path, options = self._path, self._options
        sheets = read_sheets(path, self._is_wanted, not options.counts_columns)
        self._damaged |= chain.from_iterable(sheet.damaged for sheet in sheets)
        layouts = [Layout(path, each, self._naming, options) for each in sheets if each.rows]
        found = [series for layout in layouts for series in layout.series()]
        self._refuse_without_levels(found, layouts, sheets)
        likely = node_of_file(path, sheets[0].above, self._naming, self._scenario.field.ids)
        owned = by_node(path, found, options.node, likely, self._remarks)
        self._read_times(chain.from_iterable(owned.values()), layouts[0].zone, zone)
        in_percent = levels.titles_in_percent(found)
        parts = [self._reports_of(node, own, in_percent, now_s) for node, own in owned.items()]
        columns = list(zip(*(part for part in parts if part and part.nodes), strict=True))
        if self._unfit:
            cause = next(iter(self._unfit.values()))
            if not columns:
                raise self._error(cause)
            self._warn(f"nothing is learnt of {listed([*self._unfit])}: {cause}")
        self._tell_of_damage(sum(map(len, columns[0])) if columns else 0)
        if not columns:
            raise self._error("has no reading of any node in the table")
        if odd := self._odd_temperatures:
            self._warn(f"temperatures that are left out: {len(odd):,}, such as {quoted(odd[0])}")
        return PastReports([*chain.from_iterable(columns[0])], *map(np.concatenate, columns[1:]))

    def _is_wanted(self, name: str) -> bool:
        mapped = self._options.columns.values()
        return bool(as_charge(name)) or any(each.is_named(name) for each in mapped)

    def _refuse_without_levels(
        self, found: list[Series], layouts: list[Layout], sheets: list[Sheet]
    ) -> None:
        titles = [title for layout in layouts for title in layout.titles]
        if not titles:
            self._tell_of_damage(0)
            raise self._error(
                f"found no header with a time and {_KEYS}, and rows under it; without one,"
                " number the columns, as in --column time=1 --column voltage_v=3"
            )
        has = listed([*map(quoted, dict.fromkeys(titles))], 20)
        for key, mapped in self._options.columns.items():
            is_met = any(s.factor and s.is_temperature != (key in CHARGE_UNITS) for s in found)
            if key not in ("time", "node") and not is_met:
                raise self._error(
                    f"--column {key}: no column {quoted(mapped.column)}; it has {has}"
                )
        if all(series.is_temperature for series in found):
            cells = [cell for cell, _ in self._scenario.cells.groups]
            likely = shlex.quote(
                f"voltage_v={levels.column_like_volts(sheets[0], cells) or 'NAME'}"
            )
            raise self._error(
                f"found no battery's voltage or charge among {has}; name its column, as in"
                f" --column {likely}, with {_KEYS}"
            )

    def _read_times(self, found: Iterable[Series], own: tzinfo | None, zone: tzinfo | None) -> None:
        texts = [*dict.fromkeys(text for series in found for text in series.times)]
        times = read_times(texts, own or zone, self._options.order)
        if np.isnan(times.time_s).all():
            example = f", such as {quoted(texts[0])}" if texts[0] else ""
            raise self._error(
                f"no column has a time that can be read{example}; write times like 2025-05-01 06:00"
                " or as Unix time, or name the column with --column time=NAME"
            )
        if times.order is None:
            raise self._error(
                f"in {quoted(texts[0])}, day and month could be either way round; give --dates dmy"
                " or --dates mdy"
            )
        if times.is_guessed:
            self._note(f"dates are taken as {times.order}, which leaves no gaps; see --dates")
        if times.is_local and not own:
            name = zone or datetime.now().astimezone().tzname()
            self._note(f"times without a zone are taken as {name}; see --timezone")
        self._time_s = dict(zip(texts, times.time_s.tolist(), strict=True))

    def _reports_of(
        self, node: str, own: list[Series], in_percent: set[str], now_s: float
    ) -> PastReports | None:
        if (chosen := self._choose(node, own, in_percent)) is None:
            return None
        series, values, unit = chosen
        is_voltage, values = unit.endswith("v"), values * levels.SCALES[unit]
        time_s = np.array([self._time_s[text] for text in series.times])
        is_usable = self._sift(series, time_s, values, is_voltage, now_s)
        # Files that were joined overlap.
        time_s, values = np.unique(np.stack([time_s, values])[:, is_usable], axis=1)
        if _is_of_several(time_s):
            if not series.name:
                raise self._error(
                    "has several readings at each time, so it seems to be of several nodes; name"
                    " their column with --column node=NAME"
                )
            self._warn("a node has several readings at each time; is a column of hours missing?")
        return PastReports(
            [node] * len(time_s),
            time_s,
            values if is_voltage else np.minimum(values, 1.0),
            np.full(len(time_s), is_voltage),
            self._temperatures_c([each for each in own if each.is_temperature], time_s),
        )

    def _choose(
        self, node: str, own: list[Series], in_percent: set[str]
    ) -> tuple[Series, Floats, str] | None:
        """The best series of levels that is mostly filled and fits a unit, with both."""
        cell = self._scenario.cells[self._scenario.field.index[node]]
        rivals = [(each, levels.numbers_of(each)) for each in own if not each.is_temperature]
        most = max((np.isfinite(values).sum() for _, values in rivals), default=0)
        filled = [each for each in rivals if 2 * np.isfinite(each[1]).sum() >= most]
        for series, values in filled:
            # A battery that cannot be read is no reason to read something else as one.
            if series.heading.rank[0] > filled[0][0].heading.rank[0]:
                break
            title = quoted(series.title)
            if unit := levels.unit_of(series, values, cell, series.title in in_percent):
                self._unfit.pop(node, None)
                if series.heading.rank[0] == DOUBTFUL:
                    self._warn(f"{title} is taken for the battery's, for want of another column")
                if unit != levels.stated_unit(series):
                    self._note(f"{title} is taken for {levels.UNIT_NAMES[unit]}")
                if rivals[1:] or any(series.heading.rank[1:2]):
                    self._note(f"readings are taken from {title}")
                return series, values, unit
            fault = "has no unit"
            if cell:
                fault = f"does not fit its cell's {cell.voltage_v[0]:g} to {cell.voltage_v[-1]:g} V"
            self._unfit[node] = (
                f"{title} is about {np.nanmedian(values):g} for {node}, which {fault}; give the"
                " scenario the right cell, or the column its unit, as in --column"
                f" 'voltage_v=NAME*0.01', with {_KEYS}"
            )
        return None

    def _sift(
        self, series: Series, time_s: Floats, values: Floats, is_voltage: bool, now_s: float
    ) -> NDArray[np.bool_]:
        """Which of its rows can be used. The others are noted."""
        is_usable = np.array([*map(_is_given, series.texts)])
        if not is_usable.all():
            self._note("rows without a reading are left out")

        def leave_out(is_bad: NDArray[np.bool_], cells: list[str], cause: str) -> None:
            for at in np.flatnonzero(is_bad & is_usable):
                self._damaged[series.numbers[at]] = f"{quoted(cells[at])} {cause}"
            is_usable[is_bad] = False

        leave_out(np.isnan(values), series.texts, "is not a number")
        leave_out(np.isnan(time_s), series.times, "is not a time")
        leave_out(time_s > now_s + 60, series.times, "is in the future")
        if not is_voltage:
            leave_out(
                (values < 0) | (values > levels.OVERFULL), series.texts, "is no state of charge"
            )
        ordered_s = np.sort(time_s[is_usable])
        runs = np.split(ordered_s, np.flatnonzero(np.diff(ordered_s) > BREAK_DAYS * DAY_S) + 1)
        for run in runs:
            if 0 < 10 * len(run) < max(map(len, runs)):
                leave_out(
                    (time_s >= run[0]) & (time_s <= run[-1]),
                    series.times,
                    "is far from the other rows' times",
                )
        is_old = time_s < time_s[is_usable].max(initial=-np.inf) - KEPT_DAYS * DAY_S
        if (is_old & is_usable).any():
            self._note("of each node's readings, only the last year's are used")
        return np.asarray(is_usable & ~is_old)

    def _temperatures_c(self, rivals: list[Series], time_s: Floats) -> Floats:
        """Those of the same rows, or else of the hour or so around them."""
        for series in rivals:
            cell_c = to_celsius(levels.numbers_of(series), levels.stated_unit(series))
            read_s = np.array([self._time_s[text] for text in series.times])
            is_read = (cell_c > COLDEST_C) & (cell_c < HOTTEST_C) & np.isfinite(read_s)
            if not is_read.any() or np.median(cell_c[is_read]) > _WARMEST_USUAL_C:
                continue
            read_s, firsts = np.unique(read_s[is_read], return_index=True)
            nearest = np.rint(np.interp(time_s, read_s, np.arange(len(read_s)))).astype(int)
            self._odd_temperatures += filter(_is_given, compress(series.texts, ~is_read))
            self._note(f"temperatures are taken from {quoted(series.title)}")
            is_near = np.abs(read_s[nearest] - time_s) <= HOUR_S
            return np.where(is_near, cell_c[is_read][firsts][nearest], np.nan)
        return np.full(len(time_s), np.nan)

    def _tell_of_damage(self, sound: int) -> None:
        """Where most rows are damaged, it is more likely that the whole file is misread."""
        causes = [f"row {number}: {cause}" for number, cause in sorted(self._damaged.items())]
        if len(causes) > sound:
            rest = f", and {len(causes) - 1:,} more rows are no better" if causes[1:] else ""
            raise InputError(f"{self._path}, {causes[0]}{rest}")
        if causes:
            rows = f"{len(causes):,} row{'s' * (len(causes) > 1)}"
            self._warn(f"{rows} not used: {listed(causes, 5, '; ')}")

    def _note(self, text: str) -> None:
        self._remarks.note(self._path, text)

    def _warn(self, text: str) -> None:
        self._remarks.warn(self._path, text)

    def _error(self, text: str) -> InputError:
        return InputError(f"{self._path}: {text}")


def _is_given(text: str) -> bool:
    return not is_missing(text) and text.lower() not in _NO_READING


def _is_of_several(time_s: Floats) -> bool:
    """A spreadsheet drops the seconds, so a quick logger's times repeat too."""
    steps_s = np.diff(time_s)
    is_crowded = len(steps_s) >= 10 and np.mean(steps_s == 0) > 0.4
    return bool(is_crowded and not 0 < np.sort(steps_s)[-len(steps_s) // 10] <= 60)
