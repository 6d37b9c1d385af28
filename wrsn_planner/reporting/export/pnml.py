"""The Petri net in PNML's core model. What that model has no word for is in `toolspecific`."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, tostring

from wrsn_planner.petri.field_net import FieldNet, SteadyDrain
from wrsn_planner.petri.structure import Formula, Place, Transition, Weight
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.runs.history import History

GRAMMAR = "http://www.pnml.org/version-2009/grammar"
ArcKind = Literal["input", "output", "write", "inhibitor"]


def full_name(part: Place | Transition) -> str:
    return part.name if part.label == part.name else f"{part.name} {part.label}"


def arcs_of(transition: Transition) -> Iterator[tuple[ArcKind, int, Weight | None]]:
    """Each with its place. Inputs and inhibitors point at the transition, the others away."""
    yield from (("input", place, weight) for place, weight in transition.inputs)
    yield from (("output", place, weight) for place, weight in transition.outputs)
    yield from (("write", place, weight) for place, weight in transition.writes)
    yield from (("inhibitor", place, None) for place in transition.inhibitors)


def write_pnml(path: Path, history: History) -> None:
    scenario = history.scenario
    model = FieldNet(scenario, SteadyDrain(scenario.field.power_w))
    for trip in sorted(history.trip_log.trips, key=lambda trip: trip.depart_s):
        model.add_trip(trip)
    # Piece by piece: a long run's net has millions of arcs.
    with path.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<pnml xmlns="{GRAMMAR}/pnml">\n')
        file.write(f'<net id="net" type="{GRAMMAR}/pnmlcoremodel">\n')
        file.write(f'{tostring(_name(scenario.name), "unicode")}\n<page id="page">\n')
        for element in itertools.chain(_places(model), _transitions(model)):
            file.write(tostring(element, "unicode") + "\n")
        file.write("</page>\n</net>\n</pnml>\n")


def _places(model: FieldNet) -> Iterator[Element]:
    field = model.scenario.field
    for index, place in enumerate(model.net.places):
        is_node = place.name == "node"
        details = _details(
            kind=place.name,
            initial=place.initial,
            low=_finite(place.low),
            high=_finite(place.high),
            drain=field.power_w[field.index[place.label]] if is_node else None,
        )
        yield tag("place", _name(full_name(place)), details, id=f"p{index}")


def _transitions(model: FieldNet) -> Iterator[Element]:
    numbers, arc_numbers = itertools.count(), itertools.count()
    for event_number, event in enumerate(model.net.events):
        for rank, transition in enumerate(event.transitions):
            this = f"t{next(numbers)}"
            details = _details(
                kind=transition.name,
                event=event_number,
                rank=rank,
                start=event.start_s,
                end=_finite(event.end_s),
                discrete="true" if transition.discrete else None,
            )
            yield tag("transition", _name(full_name(transition)), details, id=this)
            for kind, place, weight in arcs_of(transition):
                ends = (f"p{place}", this)
                source, target = ends if kind in ("input", "inhibitor") else ends[::-1]
                if isinstance(weight, Formula):
                    details = _details(kind=kind, formula=weight.text)
                else:
                    details = _details(kind=kind, weight=weight)
                yield tag("arc", details, id=f"a{next(arc_numbers)}", source=source, target=target)


def _name(text: str) -> Element:
    return tag("name", tag("text", text))


def _details(**attributes: object) -> Element:
    return tag("toolspecific", tag("gsccpns", **attributes), tool="wrsn", version=1)


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
