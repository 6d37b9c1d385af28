"""The field from above, with every trip and how low each node fell."""

import math
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats, Point
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Line
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing import relief
from wrsn_planner.reporting.drawing.geometry import (
    area_label_m,
    boundary_rings,
    bounds_m,
    keep_out_polygons,
    legible,
    sheds,
)
from wrsn_planner.reporting.drawing.kinds import PRIORITY_LABEL, kind_groups, outlined
from wrsn_planner.reporting.drawing.markup import shortened, shortened_apart, tag
from wrsn_planner.reporting.drawing.palette import DEAD, vehicle_colour
from wrsn_planner.reporting.report.charts import (
    TimeAxis,
    kind_mark,
    legend,
    path_data,
    section,
    swatch,
)
from wrsn_planner.runs.history import History, NodeOutcome, near_miss_share
from wrsn_planner.runs.trips import TripOutcome

SIZE, MARGIN = 1000, 45
MOST_TRIPS, MOST_POINTS = 2000, 60_000
NAMED_NODES, LABELLED_NODES = 2000, 50
LETTER = 10.0, 18.0
NEAR_MISS = 1
LOW_SHARES = (0.25, 0.5)
# Dead, near miss, then greens: a good plan lets nodes run low, so low is no warning.
COLOURS = ("#d7301f", "#f59322", "#62bfb1", "#2a9d8f", "#176b61")


class _Frame:
    """From metres to the drawing, north up."""

    def __init__(self, scenario: Scenario, routes_m: Sequence[list[Point]]) -> None:
        points_m = np.vstack([bounds_m(scenario), *routes_m])
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        self.per_m = (SIZE - 2 * MARGIN) / float((high_m - low_m).max())
        self.height = round(max(float(high_m[1] - low_m[1]) * self.per_m + 3 * MARGIN, SIZE / 2))
        self._centre_m = (low_m + high_m) / 2

    def place(self, points_m: ArrayLike) -> Floats:
        offsets = (np.asarray(points_m) - self._centre_m) * (self.per_m, -self.per_m)
        return np.asarray(offsets + np.array([SIZE / 2, (self.height - MARGIN) / 2])).round(1)


def routes_section(history: History, axis: TimeAxis) -> Element:
    scenario, nodes, trips = history.scenario, history.nodes, history.trips
    routes_m = list(_routes_m(history))
    frame = _Frame(scenario, routes_m)
    colours = {name: vehicle_colour(at) for at, name in enumerate(scenario.fleet.names)}
    routes = [
        tag(
            "path",
            tag("title", _describe(history, outcome)),
            d=path_data(frame.place(route)),
            stroke=colours[outcome.trip.vehicle],
            data_vehicle=outcome.trip.vehicle,
            data_left=axis.percent(outcome.trip.depart_s),
            data_width=axis.percent(outcome.trip.return_s - outcome.trip.depart_s),
        )
        for outcome, route in zip(trips, routes_m, strict=False)
    ]
    # Faint where nodes are visited often, so that the ways most driven stand out.
    visits = sum(len(outcome.trip.stops) for outcome in trips[: len(routes)]) / len(nodes)
    faint = max(0.75 / math.sqrt(max(visits, 1.0)), 0.06)
    labels, bands = _bands(scenario, nodes)
    drawing = tag(
        "svg",
        *_ground(scenario, frame),
        tag("g", *routes, id="trips", stroke_opacity=f"{faint:.2f}"),
        *_nodes(scenario.field, frame.place(scenario.field.xy_m), nodes, bands),
        tag("path", id="chosen"),
        *_sheds(scenario, frame),
        *_scale(frame),
        id="map",
        viewBox=f"0 0 {SIZE} {frame.height}",
        role="img",
        aria_label="Map of the nodes and the routes",
    )
    counts = np.bincount(bands, minlength=len(COLOURS))
    cross = tag("span", "✕", class_="error")
    key = [
        (cross if band == DEAD else swatch(COLOURS[band]), label, tag("b", f"{counts[band]:,}"))
        for band, label in labels.items()
    ]
    shaped = kind_groups(scenario.field) if len(nodes) <= NAMED_NODES else []
    kinds = [(kind_mark(kind), kind.name) for kind in shaped if kind.name]
    if len(outlined(scenario.field)):
        kinds.append((swatch("none", "dot outlined"), PRIORITY_LABEL))
    ground = [(swatch(f"{shade.colour}66"), shade.label) for shade in relief.shades(scenario)]
    keys = [legend(each) for each in (key, kinds, ground) if each]
    shown = "Every trip" if len(routes) == len(trips) else f"The first {len(routes):,} trips"
    note = f"{shown}, north up. Nodes are coloured by the least charge that they held."
    if found := relief.contours(scenario):
        note += f" There is {found.label}."
    return section("Routes", note, drawing, *keys, _picker(len(routes)), name="routes")


def _ground(scenario: Scenario, frame: _Frame) -> Iterator[Element]:
    def drawn(lines: Sequence[Line], ending: str, kind: str) -> Element:
        return tag(
            "path", d="".join(path_data(frame.place(each)) + ending for each in lines), class_=kind
        )

    for _, colour, polygons in relief.shades(scenario):
        shade = drawn([ring for rings in polygons for ring in rings], "z", "avoided")
        shade.attrib |= {
            "fill": colour,
            "fill-opacity": str(relief.OPACITY),
            "fill-rule": "evenodd",
        }
        yield shade
    if found := relief.contours(scenario):
        lines = drawn(found.lines, "", "contours")
        lines.attrib |= {"fill": "none", "stroke": relief.CONTOUR, "stroke-width": "0.6"}
        yield lines
    yield from (drawn(rings, "z", "zone") for rings in keep_out_polygons(scenario))
    if tracks := scenario.terrain.tracks:
        yield drawn(tracks, "", "tracks")
    if boundary := boundary_rings(scenario):
        yield drawn(boundary, "z", "boundary")
    for name, polygons in scenario.areas.items():
        yield drawn([ring for rings in polygons for ring in rings], "z", "area")
        x, y = frame.place(area_label_m(scenario, name))
        yield tag("text", shortened(name, 24), x=x, y=f"{y - 8:g}", class_="area-name")


def _sheds(scenario: Scenario, frame: _Frame) -> Iterator[Element]:
    labels = sheds(scenario)
    for at_m, label in labels.items():
        x, y = frame.place(at_m)
        house = f"M{x} {y - 16:g}l16 15h-5v14h-22v-14h-5z"
        yield tag("path", tag("title", label), d=house, class_="base")
        if len(labels) > 1:
            yield tag("text", shortened(label, 24), x=x, y=f"{y - 22:g}", class_="shed")


def _routes_m(history: History) -> Iterator[list[Point]]:
    points = 0
    for trip in range(min(len(history.trips), MOST_TRIPS)):
        yield (route := history.path_m(trip))
        if (points := points + len(route)) > MOST_POINTS:
            return


def _describe(history: History, outcome: TripOutcome) -> str:
    trip = outcome.trip
    end = f"back at {units.clock(trip.return_s)}" if outcome.returned else history.ending(outcome)
    return (
        f"Trip {outcome.number}: {trip.vehicle} left at {units.clock(trip.depart_s)}, {end}; "
        f"{units.count(len(trip.stops), 'stop')}, {units.distance(outcome.travel_m)}"
    )


def _bands(scenario: Scenario, nodes: Sequence[NodeOutcome]) -> tuple[dict[int, str], list[int]]:
    """The labels of the colours that can occur, and each node's colour."""
    labels = {DEAD: "dead", NEAR_MISS: "near miss"}
    for band, share in enumerate(LOW_SHARES, 2):
        if share > near_miss_share(scenario):
            labels[band] = f"under {100 * share:.0f} %"
    labels[len(COLOURS) - 1] = "more"
    worst = {"dead": DEAD, "near miss": NEAR_MISS}
    return labels, [
        worst.get(node.fate, 2 + sum(node.lowest_share >= share for share in LOW_SHARES))
        for node in nodes
    ]


def _radius(crowd: int) -> float:
    return round(float(np.clip(SIZE / math.sqrt(crowd + 1) / 5, 0.8, 8)), 1)


def _shape(at: Floats, corners: Sequence[Point], radius: float) -> str:
    if corners:
        return path_data(at + np.multiply(corners, (radius, -radius))) + "z"
    return f"M{at[0]:g} {at[1] - radius:g}a{radius:g} {radius:g} 0 1 0 .01 0z"


def _nodes(
    field: Field, places: Floats, nodes: Sequence[NodeOutcome], bands: list[int]
) -> Iterator[Element]:
    corners = {row: kind.corners for kind in kind_groups(field) for row in kind.rows.tolist()}
    radius = _radius(len(nodes))
    rings = "".join(_shape(places[row], corners[row], 1.3 * radius) for row in outlined(field))
    yield tag("path", d=rings, id="outlined", stroke_width=f"{radius / 3:.1f}")
    # The worst off are drawn last, on top.
    for band in reversed(range(len(COLOURS))):
        members = [node for node in nodes if bands[node.row] == band]
        is_troubled = band in (DEAD, NEAR_MISS)
        # In a crowd, the few in trouble stay large and the rest give way to the routes.
        is_backdrop = len(nodes) > NAMED_NODES and not is_troubled
        is_pooled = is_backdrop or len(members) > NAMED_NODES
        radius = _radius(min(len(members) * 10, len(nodes)) if is_troubled else len(nodes))
        # A line of no length with round ends is the shortest way to write a dot.
        line, width = "h0", 2 * radius
        if band == DEAD:
            line = f"m-{radius} -{radius}l{width} {width}m0 -{width}l-{width} {width}"
            width = 0.6 * radius
        if is_pooled or band == DEAD:
            marks = [path_data(places[[node.row]]) + line for node in members]
            paint = {"stroke": COLOURS[band], "stroke_width": f"{width:g}"}
        else:
            marks = [_shape(places[node.row], corners[node.row], radius) for node in members]
            paint = {"fill": COLOURS[band]}
        if is_pooled:
            paths = [tag("path", d="".join(marks), opacity=0.3 if is_backdrop else None)]
        else:
            titles = (f"{node.node}: lowest {units.percent(node.lowest_share)}" for node in members)
            paths = [tag("path", tag("title", t), d=d) for t, d in zip(titles, marks, strict=True)]
        yield tag("g", *paths, class_="nodes", **paint)
    if len(nodes) <= LABELLED_NODES:
        # A name that would run into a neighbour, or into its name, is left to the tooltip.
        names = shortened_apart([node.node for node in nodes], 12)
        for row in legible(places, names, LETTER):
            x, y = places[row]
            if (np.abs(places - (x, y + 10)) < (30, 24)).all(axis=1).sum() == 1:
                yield tag("text", names[row], x=x, y=f"{y + 26:g}", class_="name")


def _scale(frame: _Frame) -> tuple[Element, Element]:
    most_m = SIZE / 5 / frame.per_m
    power_m = 10 ** math.floor(math.log10(most_m))
    length_m = max(digit * power_m for digit in (1, 2, 5) if digit * power_m <= most_m)
    length, y = round(length_m * frame.per_m, 1), frame.height - 20
    return (
        tag("path", d=f"M20 {y - 7}v7h{length}v-7", class_="scale"),
        tag("text", units.distance(length_m), x=f"{20 + length / 2:g}", y=y - 9),
    )


def _picker(trips: int) -> Element:
    """Hidden until the script brings it to life."""
    slider = tag("input", type="range", min=0, max=trips, value=0, aria_label="Trip")
    return tag("div", slider, tag("output"), id="picker", hidden="")
