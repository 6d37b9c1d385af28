"""Closures, repairs and cold spells, as shaded stretches of the timeline and as a list."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.report.charts import TimeAxis, table
from wrsn_planner.runs.spells import HeldClosure, Spells

SITE, COLD = "Whole site", "Cold"
SHADES = {
    "closed": "closed",
    "booked": "booked out",
    "broken": "broken down",
    "cold": "a node too cold to charge",
}
"""Each class of the style sheet, which has a pattern of its own, and what it stands for."""


class Stretch(NamedTuple):
    from_s: float
    until_s: float
    shade: str
    subject: str
    words: str


class Shading:
    def __init__(self, spells: Spells, axis: TimeAxis, began_at: datetime | None) -> None:
        self._axis, self._began_at = axis, began_at
        self._stretches = [*map(_of_closure, spells.closures)] + [
            Stretch(from_s, until_s, "cold", COLD, f"up to {units.count(nodes, 'node')} too cold")
            for from_s, until_s, nodes in spells.cold
        ]

    def in_lane_of(self, vehicle: str) -> list[Element]:
        """The times at which it was to stay in."""
        own = {("booked", vehicle), ("broken", vehicle), ("closed", SITE)}
        return self._shades(s for s in self._stretches if (s.shade, s.subject) in own)

    def lanes(self) -> list[Element]:
        """One for the site, for each area and for the cold, if it has something to show."""
        lanes = dict[tuple[str, str], list[Stretch]]()
        for stretch in self._stretches:
            if stretch.shade in ("closed", "cold"):
                lanes.setdefault((stretch.shade, stretch.subject), []).append(stretch)
        return [self._lane(stretches) for stretches in lanes.values()]

    def key(self) -> list[tuple[Element, str]]:
        shown = {stretch.shade for stretch in self._stretches}
        return [(tag("span", class_=f"block {s}"), SHADES[s]) for s in SHADES if s in shown]

    def listing(self) -> list[Element]:
        rows = [
            (s.subject, s.words, *self._times(s), units.duration(s.until_s - s.from_s))
            for s in sorted(self._stretches)
        ]
        listed = table(("What", "Was", "From", "Until", "For"), rows)
        summary = tag("summary", "Each closure, repair and cold spell")
        return [tag("details", summary, listed)] if rows else []

    def _lane(self, stretches: Sequence[Stretch]) -> Element:
        first, covered_s, reached_s = stretches[0], 0.0, 0.0
        for stretch in sorted(stretches):
            covered_s += max(stretch.until_s - max(stretch.from_s, reached_s), 0.0)
            reached_s = max(reached_s, stretch.until_s)
        times = units.count(len(stretches), "spell" if first.shade == "cold" else "closure")
        facts = tag("span", f"{times} · {units.duration(covered_s)} in all", class_="muted")
        track = tag("div", *self._shades(stretches), class_="track")
        return tag("div", tag("p", tag("b", first.subject), facts), track, class_="lane")

    def _shades(self, stretches: Iterable[Stretch]) -> list[Element]:
        percent = self._axis.percent
        return [
            tag(
                "span",
                class_=f"shade {s.shade}",
                style=f"left:{percent(s.from_s)};width:{percent(s.until_s - s.from_s)}",
                title=f"{s.subject}: {s.words}, {' to '.join(self._times(s))}",
            )
            for s in stretches
        ]

    def _times(self, stretch: Stretch) -> list[str]:
        return [units.clock(at_s, self._began_at) for at_s in (stretch.from_s, stretch.until_s)]


def _of_closure(closure: HeldClosure) -> Stretch:
    shade = "broken" if closure.is_breakdown else "booked" if closure.vehicle else "closed"
    subject = closure.vehicle or closure.area or SITE
    return Stretch(closure.from_s, closure.until_s, shade, subject, SHADES[shade])
