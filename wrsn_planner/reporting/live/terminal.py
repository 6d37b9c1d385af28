"""The fleet's status in a terminal while it runs."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus, Level
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.palette import (
    BAND_COLOURS,
    DEAD,
    OUT,
    OUT_LABEL,
    LifeBands,
    vehicle_colour,
)
from wrsn_planner.reporting.live.status_cache import briefing_of, in_force

LINE_PERIOD_S = 5.0
MAP_COLUMNS, MAP_ROWS = 34, 16
PANEL_COLUMNS = 42
VEHICLE_ROWS, EVENT_ROWS = 6, 3
LEVEL_STYLES = {"info": "dim", "warning": "yellow", "error": "red"}
STARTING = "Loading the solver. The first run on a computer has to compile it."
WAITING = "Waiting for the planner"

Show = Callable[[FleetStatus, bool], None]
"""Takes the latest status, and whether it is stale."""


@contextmanager
def status_display(scenario: Scenario, console: Console) -> Iterator[Show]:
    """A panel redrawn in place on a terminal; elsewhere, a line every few seconds."""
    if not console.is_interactive:
        yield _ProgressLines(scenario, console).show
        return
    panel = StatusPanel(scenario)
    with Live(WAITING, console=console, auto_refresh=False, transient=True) as live:
        live.refresh()
        yield lambda status, stale: live.update(
            panel.render(status, stale, console.width), refresh=True
        )


def progress_line(status: FleetStatus, bands: np.ndarray) -> str:
    if status.activity == "starting":
        return STARTING
    out = sum(vehicle.mode in ("travel", "charge", "return") for vehicle in status.vehicles)
    troubled = [
        f"{name} {words}" for name, (words, level) in _doings(status).items() if level != "info"
    ]
    totals = ", ".join(
        (
            f"{_elapsed(status)}: {out} of {len(status.vehicles)} vehicles out",
            f"{status.charges} charges",
            f"benefit {units.percent(status.charging_benefit)}",
            f"{len(status.at_risk)} low or at risk",
            f"{np.sum(bands == DEAD)} dead",
            *([f"{np.sum(bands == OUT)} {OUT_LABEL}"] if OUT in bands else []),
            *_hindrances(status),
            *troubled[:VEHICLE_ROWS],
        )
    )
    return units.printable(f"{totals}. {briefing_of(status).concerns[0].text}")


class _ProgressLines:
    def __init__(self, scenario: Scenario, console: Console) -> None:
        self._bands, self._console = LifeBands.of(scenario.field), console
        self._due_s = 0.0

    def show(self, status: FleetStatus, stale: bool) -> None:
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + LINE_PERIOD_S
            line = progress_line(status, self._bands.classify(status))
            line += " (no news from the planner)" if stale else ""
            self._console.out(line, highlight=False)


class StatusPanel:
    def __init__(self, scenario: Scenario) -> None:
        self._name = units.printable(scenario.name)
        self._bands = LifeBands.of(scenario.field)
        berths_m = np.array([vehicle.berth_m for vehicle in scenario.vehicles.values()])
        points_m = np.vstack([scenario.field.xy_m, berths_m])
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        width_m, height_m = np.maximum(high_m - low_m, 1.0)
        # A character is about twice as tall as it is wide.
        column_m = max(width_m / (MAP_COLUMNS - 1), height_m / (MAP_ROWS - 1) / 2)
        self._cell_m = np.array([column_m, -2 * column_m])
        self._centre_m = (low_m + high_m) / 2
        self._node_cells = self._cells(scenario.field.xy_m)
        self._berth_cells = self._cells(berths_m)

    def render(self, status: FleetStatus, stale: bool, width: int) -> RenderableType:
        bands = self._bands.classify(status)
        heading = Text.assemble(
            (self._name, "bold"),
            f"  {units.printable(status.policy)}  {_elapsed(status)}  ",
            ("no news from the planner", "bold red") if stale else (status.activity, "dim"),
        )
        lines = [*_vehicle_lines(status), Text(), *_totals(status), Text(), *self._legend(bands)]
        body = Table.grid(padding=(0, 3))
        if width >= MAP_COLUMNS + 3 + PANEL_COLUMNS:
            body.add_column(width=MAP_COLUMNS)
            body.add_row(self._map(status, bands), _block(lines))
        else:
            body.add_row(_block(lines))
        events = [
            Text(f"{units.clock(e.time_s)}  {units.printable(e.text)}", LEVEL_STYLES[e.level])
            for e in status.events[-EVENT_ROWS:]
        ]
        if status.activity == "starting":
            events = [Text(STARTING, "dim")]
        concern, styles = briefing_of(status).concerns[0], LEVEL_STYLES | {"info": "green"}
        answer = Text(
            "" if stale else units.printable(concern.text), f"bold {styles[concern.level]}"
        )
        return Group(_block([heading]), answer, body, _block(events))

    def _cells(self, points_m: Floats) -> np.ndarray:
        last = np.array([MAP_COLUMNS - 1, MAP_ROWS - 1])
        places = np.rint((points_m - self._centre_m) / self._cell_m + last / 2)
        column, row = np.clip(places, 0, last).astype(int).T
        return np.asarray(row * MAP_COLUMNS + column)

    def _map(self, status: FleetStatus, bands: np.ndarray) -> Text:
        # Of the nodes that share a cell, the worst off shows.
        worst = np.full(MAP_COLUMNS * MAP_ROWS, len(BAND_COLOURS))
        np.minimum.at(worst, self._node_cells, bands)
        looks = [*(_node_look(band) for band in range(len(BAND_COLOURS))), (" ", "")]
        cells = [looks[band] for band in worst]
        for cell in self._berth_cells:
            cells[cell] = ("B", "bold reverse")
        for index, vehicle in enumerate(status.vehicles):
            if vehicle.position_m and vehicle.mode != "idle":
                cell = self._cells(np.array([vehicle.position_m]))[0]
                cells[cell] = (vehicle.name[-1:], _badge(index))
        rows = (cells[start : start + MAP_COLUMNS] for start in range(0, len(cells), MAP_COLUMNS))
        return _block(
            [
                Text.assemble(
                    *((sign * len(list(run)), style) for (sign, style), run in groupby(r))
                )
                for r in rows
            ]
        )

    def _legend(self, bands: np.ndarray) -> list[Text]:
        counts = np.bincount(bands, minlength=len(BAND_COLOURS))
        entries = list(enumerate(self._bands.labels))[::-1]
        if counts[OUT]:
            entries.append((OUT, OUT_LABEL))
        return [
            Text.assemble(_node_look(band), f" {counts[band]:>5}  ", (label, "dim"))
            for band, label in entries
        ]


def _node_look(band: int) -> tuple[str, str]:
    return {DEAD: "x", OUT: "o"}.get(band, "•"), BAND_COLOURS[band]


def _badge(index: int) -> str:
    return f"bold white on {vehicle_colour(index)}"


def _block(lines: list[Text]) -> Text:
    return Text("\n", no_wrap=True, overflow="ellipsis").join(lines)


def _elapsed(status: FleetStatus) -> str:
    end = f" of {units.clock(status.duration_s)}" if status.duration_s else ""
    return units.clock(status.time_s) + end


def _doings(status: FleetStatus) -> dict[str, tuple[str, Level]]:
    """Each with its time among its words."""
    return {
        name: (
            units.printable(each.words)
            + ("" if each.time_s is None else f" {units.clock(each.time_s)}"),
            each.level,
        )
        for name, each in briefing_of(status).vehicles.items()
    }


def _hindrances(status: FleetStatus) -> list[str]:
    """Why vehicles may stay in while nodes run low."""
    cold = [f"{len(status.too_cold)} too cold"] if status.too_cold else []
    closed = (
        f"{each.vehicle} booked out" if each.vehicle else f"{each.area or 'site'} closed"
        for each in sorted(in_force(status), key=lambda each: bool(each.area or each.vehicle))
    )
    return [*cold, *map(units.printable, dict.fromkeys(closed))]


def _vehicle_lines(status: FleetStatus) -> list[Text]:
    lines, doings = [], _doings(status)
    # Where not all fit, those in trouble do.
    urgent = sorted(enumerate(status.vehicles), key=lambda pair: doings[pair[1].name][1] == "info")
    for index, vehicle in sorted(urgent[:VEHICLE_ROWS], key=lambda pair: pair[0]):
        words, level = doings[vehicle.name]
        bars = min(max(math.ceil(8 * (vehicle.battery or 0.0)), 0), 8)
        lines.append(
            Text.assemble(
                (f" {vehicle.name} ", _badge(index)),
                (" " + "━" * bars, vehicle_colour(index)),
                ("─" * (8 - bars), "dim"),
                "    ?  " if vehicle.battery is None else f" {vehicle.battery:4.0%}  ",
                (words, "" if level == "info" else f"bold {LEVEL_STYLES[level]}"),
            )
        )
    if len(status.vehicles) > VEHICLE_ROWS:
        lines.append(Text(f" and {len(status.vehicles) - VEHICLE_ROWS} more", "dim"))
    return lines


def _totals(status: FleetStatus) -> list[Text]:
    return [
        Text(f"{status.charges} charges, {units.distance(status.travel_m)} driven"),
        Text.assemble(
            f"benefit {units.percent(status.charging_benefit)}, ",
            (f"{len(status.at_risk)} low or at risk", "bold red" if status.at_risk else ""),
        ),
        *([Text(", ".join(hindrances), "yellow")] if (hindrances := _hindrances(status)) else []),
    ]
