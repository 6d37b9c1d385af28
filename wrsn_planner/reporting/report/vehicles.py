"""What each vehicle is, what it did and when, and what its battery held."""

from collections import defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.drawing.palette import vehicle_colour
from wrsn_planner.reporting.report.charts import (
    HEIGHT,
    WIDTH,
    TimeAxis,
    legend,
    reserve_line,
    section,
    swatch,
    table,
)
from wrsn_planner.reporting.report.spells import Shading
from wrsn_planner.runs.history import Charge, History, curve_until
from wrsn_planner.runs.trips import TripOutcome

HEADS = ("Vehicle", "Battery", "Reserve", "Speed", "Driving", "Charger", "Efficiency", "Turnaround")

Trips = list[tuple[TripOutcome, list[Charge]]]
"""One vehicle's, in order, each with its charges."""


def vehicles_sections(vehicles: Sequence[Vehicle]) -> list[Element]:
    """None, where all have the same figures."""
    figures = [
        (
            units.energy(vehicle.capacity_j),
            units.energy(vehicle.reserve_j),
            f"{vehicle.speed_mps:g} m/s",
            f"{vehicle.travel_j_per_m:,.1f} J/m",
            f"{vehicle.charge_power_w:g} W",
            units.percent(vehicle.efficiency),
            units.duration(vehicle.turnaround_s),
        )
        for vehicle in vehicles
    ]
    if len(set(figures)) == 1:
        return []
    names = (tag("span", swatch(vehicle_colour(at)), v.name) for at, v in enumerate(vehicles))
    rows = ((name, *own) for name, own in zip(names, figures, strict=True))
    return [section("Vehicles", "As the scenario gives them.", table(HEADS, rows), name="vehicles")]


def timeline_section(history: History, axis: TimeAxis, shading: Shading) -> Element:
    charges, by_vehicle = defaultdict[int, list[Charge]](list), defaultdict[str, Trips](list)
    for charge in history.charges:
        charges[charge.trip + 1].append(charge)
    for outcome in sorted(history.trips, key=lambda outcome: outcome.trip.depart_s):
        by_vehicle[outcome.trip.vehicle].append((outcome, charges[outcome.number]))
    lanes = [
        _lane(vehicle, vehicle_colour(at), by_vehicle[name], axis, shading, history)
        for at, (name, vehicle) in enumerate(history.scenario.vehicles.items())
    ]
    key = legend(
        [
            (swatch("var(--muted)", "block"), "charging"),
            (swatch("var(--muted)", "block pale"), "driving or waiting"),
            (swatch("var(--page)", "block"), "at its berth"),
            (swatch("var(--muted)", "stroke"), "its battery, from full to empty"),
            (swatch("var(--bad)", "stroke dashed"), "its reserve"),
            *shading.key(),
        ]
    )
    note = "Each vehicle's time. Its battery is worked out from its figures in the scenario."
    content = (*lanes, *shading.lanes(), axis.labels(), key, *shading.listing())
    return section("Timeline", note, *content, name="timeline")


def _lane(
    vehicle: Vehicle, colour: str, made: Trips, axis: TimeAxis, shading: Shading, history: History
) -> Element:
    name, trips = vehicle.name, [outcome for outcome, _ in made]
    away = [(outcome.trip.depart_s, outcome.trip.return_s) for outcome in trips]
    charging = [(charge.arrive_s, charge.end_s) for _, charges in made for charge in charges]
    facts, battery = "stayed at its berth", []
    if trips:
        lowest = 1 - max(outcome.spent_j for outcome in trips) / vehicle.capacity_j
        facts = (
            f"{units.count(len(trips), 'trip')} · {units.count(len(charging), 'charge')} · "
            f"{units.distance(sum(outcome.travel_m for outcome in trips))} · "
            f"{units.energy(sum(outcome.travel_j for outcome in trips))} driving · "
            f"{units.energy(sum(outcome.sent_j for outcome in trips))} charging · "
            f"lowest battery {round(100 * lowest)} %"
        )
        curve = _battery_curve(vehicle, made, axis.end_s).clip(0)
        line = tag("path", d=axis.line(*curve.T), class_="line", color=colour)
        reserve = reserve_line(vehicle.reserve_j / vehicle.capacity_j)
        battery = [tag("div", axis.plot(f"Battery of {name}", reserve, line), class_="battery")]
    facts += "".join(f" · {history.ending(outcome)}" for outcome in trips if not outcome.returned)
    plot = axis.plot(
        f"{name}: {facts}",
        tag("path", d=_bars(away, axis), fill=colour, class_="pale"),
        tag("path", d=_bars(charging, axis), fill=colour),
    )
    heading = tag("p", swatch(colour), tag("b", name), tag("span", facts, class_="muted"))
    track = tag("div", *shading.in_lane_of(name), plot, class_="track")
    return tag("div", heading, track, *battery, class_="lane", data_vehicle=name)


def _battery_curve(vehicle: Vehicle, made: Trips, end_s: float) -> Floats:
    """Rows of seconds and share. A trip's driving is spread evenly over its time between stops."""
    corners = [(0.0, 1.0)]
    nexts_s = [*(outcome.trip.depart_s for outcome, _ in made[1:]), np.inf]
    for (outcome, charges), next_s in zip(made, nexts_s, strict=True):
        trip = outcome.trip
        stops_s = (time_s for charge in charges for time_s in (charge.arrive_s, charge.end_s))
        times_s = [trip.depart_s, *stops_s, trip.return_s]
        # Legs and charges take turns, from a leg to a leg.
        legs_s, spent_j = np.diff(times_s)[::2].clip(1e-9), np.zeros(len(times_s) - 1)
        spent_j[::2] = outcome.travel_j * legs_s / legs_s.sum()
        spent_j[1::2] = [charge.charge_s * vehicle.charge_power_w for charge in charges]
        shares = 1 - np.cumsum([0.0, *spent_j]) / vehicle.capacity_j
        corners += zip(times_s, shares, strict=True)
        if not outcome.returned:
            return np.array(corners)
        corners.append((min(trip.return_s + vehicle.turnaround_s, next_s), 1.0))
    return curve_until(np.array(corners), end_s)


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
