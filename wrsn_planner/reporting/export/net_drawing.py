"""One trip's part of the Petri net as SVG: a row for each stop, with every arc that the net has."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from wrsn_common.records import Point
from wrsn_planner.model.plan import Trip
from wrsn_planner.petri.field_net import ENERGY_PLACES, FieldNet, SteadyDrain
from wrsn_planner.petri.structure import Formula, Transition, Weight
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import shortened, tag
from wrsn_planner.reporting.export.pnml import arcs_of, full_name
from wrsn_planner.runs.history import History

WIDTH, TOP, ROW = 1180, 125, 270
SPINE_X = 250
# By kind, from the row's own height. The vehicle's places run down the spine.
SPOTS = {
    **dict.fromkeys(("travel", "return"), (SPINE_X, -ROW / 2)),
    "driving": (70, -ROW / 2),
    **dict.fromkeys(("refill", "release"), (420, 0)),
    "away": (590, 0),
    "charge": (530, -85),
    "spill": (530, 85),
    "occupied": (460, 0),
    "lost": (600, 0),
    "node": (810, 0),
    "dead": (810, -85),
    "expire": (970, -85),
    "consume": (970, 0),
    "sensing": (1110, 0),
}
SHARED = ("sensing", "driving", "lost", "away")
RADIUS, BOX = 29, (38, 14)
STYLE = (
    "text{font:12px Inter,system-ui,sans-serif;text-anchor:middle;fill:#1b232c}"
    ".aside{font-size:11px;fill:#5d6875;stroke:#fff;stroke-width:4;paint-order:stroke}"
    ".left{text-anchor:start}.title{font-size:17px;font-weight:600}"
    "circle{fill:#fff;stroke:#5d6875;stroke-width:1.4}.energy{fill:#dff1ee;stroke:#17766a}"
    ".shared{stroke-dasharray:3 3}.transition rect{fill:#1b232c}.transition text{fill:#fff}"
    ".transition .aside{fill:#5d6875}line{stroke:#5d6875;stroke-width:1.2;marker-end:url(#arrow)}"
    ".write{stroke-dasharray:5 4}.inhibitor{stroke:#c4241a;marker-end:url(#ring)}"
)
KEY = (
    "Green places hold joules and white ones are flags; a dotted place is one place, drawn again "
    "in each row. Solid arcs carry watts, dashed ones write, and red ones inhibit."
)


def write_drawing(path: Path, history: History, number: int) -> None:
    """Without any trip, the first node's part alone."""
    scenario, trips = history.scenario, history.trip_log.trips
    field, trip = scenario.field, trips[number - 1] if trips else None
    now_s = max(trip.depart_s, 0.0) if trip else 0.0
    nodes = [stop.node for stop in trip.stops] if trip else field.ids[:1]
    rows, energy_j = dict.fromkeys(field.index[node] for node in nodes), field.energy_j.copy()
    for row in rows:
        energy_j[row] = np.interp(now_s, *history.curves[row].T)
    model = FieldNet(
        scenario, SteadyDrain(field.power_w), now_s=now_s, energy_j=energy_j, rows=rows
    )
    sketch = _Sketch(model)
    if trip:
        sketch.add_trip(trip)
        title = f"trip {number} of {len(trips):,}, {trip.vehicle} from {units.clock(now_s)}"
    else:
        sketch.add_life(nodes[0], 1)
        title = "no trips; one node's part"
    height = TOP + ROW * (len(nodes) + 1 if trip else 1) + 70
    drawing = tag(
        "svg",
        tag("style", STYLE),
        *_markers(),
        tag("rect", width=WIDTH, height=height, fill="#fff"),
        tag("text", f"{shortened(scenario.name, 60)}: {title}", x=30, y=36, class_="left title"),
        tag("text", KEY, x=30, y=58, class_="left aside"),
        *sketch.arcs,
        *sketch.shapes.values(),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height}",
        width=WIDTH,
        height=height,
    )
    path.write_text(tostring(drawing, "unicode"), encoding="utf-8")


class _Sketch:
    def __init__(self, model: FieldNet) -> None:
        self._model = model
        self._lives = {event.transitions[0].label: event for event in model.net.events}
        self.arcs: list[Element] = []
        self.shapes: dict[Point, Element] = {}

    def add_trip(self, trip: Trip) -> None:
        events = self._model.add_trip(trip)
        self._add(events.departure.transitions[0], 0)
        for row, leg in enumerate(events.legs, 1):
            # A leg starts in the row before, where it also frees the node.
            move = leg.event.transitions[0]
            behind = {place: row - 1 for place, _ in (*move.inputs, *move.writes)}
            self._add(move, row, units.distance(leg.metres), behind)
        for row, (stop, event) in enumerate(zip(trip.stops, events.charges, strict=True), 1):
            charge, spill = event.transitions
            self._add(
                charge, row, f"{units.duration(stop.charge_s)} at {units.clock(event.start_s)}"
            )
            self._add(spill, row)
            self.add_life(stop.node, row)
        release = self._model.net.events[-1].transitions[0]
        self._add(release, len(events.legs))

    def add_life(self, node: str, row: int) -> None:
        for transition in self._lives[node].transitions:
            self._add(transition, row)

    def _add(
        self,
        transition: Transition,
        row: int,
        note: str = "",
        rows: Mapping[int, int] | None = None,
    ) -> None:
        x, y = box = _spot(transition.name, row)
        is_move = x == SPINE_X
        self.shapes[box] = tag(
            "g",
            tag("title", full_name(transition)),
            tag("rect", x=x - BOX[0], y=y - BOX[1], width=2 * BOX[0], height=2 * BOX[1], rx=3),
            tag("text", transition.name, x=x, y=y + 4),
            tag("text", note, x=x + 66 * is_move, y=y + 4 if is_move else y - 22, class_="aside"),
            class_="transition",
        )
        for kind, place, weight in arcs_of(transition):
            circle = self._place(place, (rows or {}).get(place, row))
            self.arcs += _arc(kind, circle, box, weight)

    def _place(self, index: int, row: int) -> Point:
        place = self._model.net.places[index]
        x, y = spot = _spot(place.name, row)
        look = ["energy"] * (place.name in ENERGY_PLACES) + ["shared"] * (place.name in SHARED)
        parts = [
            tag("title", full_name(place)),
            tag("circle", cx=x, cy=y, r=RADIUS, class_=" ".join(look)),
            tag("text", place.name, x=x, y=y + 4),
        ]
        if place.name == "node":
            about = f"{shortened(place.label, 16)}, {units.energy(place.initial)}"
            parts.append(tag("text", about, x=x + 14, y=y + RADIUS + 16))
        elif place.name == "vehicle":
            parts.append(tag("text", shortened(place.label, 24), x=x - 115, y=y + 4))
        self.shapes[spot] = tag("g", *parts, class_="place")
        return spot


def _spot(kind: str, row: int) -> Point:
    x, y = (SPINE_X, 0.0) if kind == "vehicle" else SPOTS[kind]
    return x, TOP + row * ROW + y


def _arc(kind: str, circle: Point, box: Point, weight: Weight | None) -> Iterator[Element]:
    along = np.subtract(box, circle) / math.dist(box, circle)
    across = np.array([-along[1], along[0]])
    # An inhibitor may share its two ends with a write arc.
    aside = across * {"inhibitor": -5, "write": 5}.get(kind, 0)
    edge = 1 / max(abs(along[0]) / BOX[0], abs(along[1]) / BOX[1])
    ends = (circle + along * (RADIUS + 1) + aside, box - along * (edge + 2) + aside)
    (x1, y1), (x2, y2) = np.round(ends if kind in ("input", "inhibitor") else ends[::-1], 1)
    yield tag("line", x1=x1, y1=y1, x2=x2, y2=y2, class_=kind)
    if weight is not None:
        text = weight.text if isinstance(weight, Formula) else f"{float(f'{weight:.4g}'):,.10g}"
        x, y = np.round((ends[0] + ends[1]) / 2 + aside, 1)
        yield tag("text", text, x=x, y=y + 4, class_="aside")


def _markers() -> Iterator[Element]:
    shapes = {
        "arrow": tag("path", d="M0 1 8 4 0 7z", fill="#5d6875"),
        "ring": tag("circle", cx=4, cy=4, r=3, style="stroke:#c4241a;stroke-width:1"),
    }
    for name, shape in shapes.items():
        size = {"markerWidth": 8, "markerHeight": 8, "refX": 8, "refY": 4}
        yield tag("marker", shape, id=name, orient="auto", **size)
