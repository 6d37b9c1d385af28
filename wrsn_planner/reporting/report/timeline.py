"""What each vehicle did, and when."""

from collections import defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_planner.model.fleet import Fleet
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.drawing.palette import vehicle_colour
from wrsn_planner.reporting.report.charts import HEIGHT, WIDTH, TimeAxis, legend, section, swatch
from wrsn_planner.runs.trips import TripOutcome


def timeline_section(fleet: Fleet, trips: Sequence[TripOutcome], axis: TimeAxis) -> Element:
    by_vehicle = defaultdict(list)
    for outcome in trips:
        by_vehicle[outcome.trip.vehicle].append(outcome)
    lanes = [
        _lane(name, vehicle_colour(at), by_vehicle[name], fleet.capacity_j, axis)
        for at, name in enumerate(fleet.names)
    ]
    key = legend(
        [
            (swatch("var(--muted)", "block"), "charging"),
            (swatch("var(--muted)", "block pale"), "driving or waiting"),
            (swatch("var(--page)", "block"), "at the base"),
        ]
    )
    note = "Each vehicle's time. Its lowest battery follows from the scenario's figures."
    return section("Timeline", note, *lanes, axis.labels(), key, name="timeline")


def _lane(
    name: str, colour: str, trips: list[TripOutcome], capacity_j: float, axis: TimeAxis
) -> Element:
    away = [(outcome.trip.depart_s, outcome.trip.return_s) for outcome in trips]
    charging = [(stop.arrive_s, stop.leave_s) for each in trips for stop in each.trip.stops]
    facts = "stayed at the base"
    if trips:
        lowest = 1 - max(outcome.spent_j for outcome in trips) / capacity_j
        facts = (
            f"{units.count(len(trips), 'trip')} · {units.count(len(charging), 'charge')} · "
            f"{units.distance(sum(outcome.travel_m for outcome in trips))} · "
            f"lowest battery {round(100 * lowest)} %"
        )
    if not all(outcome.returned for outcome in trips):
        facts += " · did not come back"
    plot = axis.plot(
        f"{name}: {facts}",
        tag("path", d=_bars(away, axis), fill=colour, class_="pale"),
        tag("path", d=_bars(charging, axis), fill=colour),
    )
    heading = tag("p", swatch(colour), tag("b", name), tag("span", facts, class_="muted"))
    return tag("div", heading, tag("div", plot, class_="track"), class_="lane", data_vehicle=name)


def _bars(spans_s: list[tuple[float, float]], axis: TimeAxis) -> str:
    """More spans than the plot could show apart are pooled, each slice keeping its busy share."""
    spans = np.array(sorted(spans_s)).reshape(-1, 2) * (WIDTH / axis.end_s)
    starts, widths = spans[:, 0], spans[:, 1] - spans[:, 0]
    if len(spans) > WIDTH:
        busy = np.cumsum(np.column_stack([np.zeros(len(spans)), widths]).ravel())
        edges = np.arange(WIDTH + 1.0)
        starts, widths = edges[:-1], np.diff(np.interp(edges, spans.ravel(), busy))
    bars = np.column_stack([starts, widths]).round(3).tolist()
    return "".join(f"M{x:g} 0h{width:g}v{HEIGHT}H{x:g}z" for x, width in bars if width > 0)
