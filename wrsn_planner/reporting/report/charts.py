"""Pieces of charts. Plots stretch with the page; their labels are HTML, and so keep their size."""

import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing.kinds import KindGroup
from wrsn_planner.reporting.drawing.markup import tag

WIDTH, HEIGHT = 1000, 100
MOST_TICKS = 7
SAMPLES = 500


class TimeAxis:
    def __init__(self, end_s: float) -> None:
        self.end_s = max(end_s, 1.0)
        least_s = self.end_s / MOST_TICKS
        steps_s = (step_s for step_s in (1, 5, 10, *units.ROUND_TIMES_S) if step_s >= least_s)
        step_s = next(steps_s, math.ceil(least_s / units.DAY_S) * units.DAY_S)
        self._ticks_s = np.arange(0, self.end_s + 1e-6, step_s).tolist()

    def percent(self, time_s: float) -> str:
        return f"{100 * time_s / self.end_s:.3f}%"

    def plot(self, label: str, *shapes: Element) -> Element:
        grid = "".join(f"M{WIDTH * at_s / self.end_s:.1f} 0V{HEIGHT}" for at_s in self._ticks_s)
        return tag(
            "svg",
            tag("path", d=grid, class_="grid"),
            *shapes,
            class_="plot",
            viewBox=f"0 0 {WIDTH} {HEIGHT}",
            preserveAspectRatio="none",
            role="img",
            aria_label=label,
        )

    def labels(self) -> Element:
        spans = (
            tag("span", units.duration(at_s) if at_s else "0", style=f"left:{self.percent(at_s)}")
            for at_s in self._ticks_s
        )
        return tag("div", *spans, class_="times")

    def line(self, time_s: Floats, share: Floats) -> str:
        """Path data; a share of 1 is the top of the plot."""
        return path_data(_thinned(self._placed(time_s, share)))

    def band(self, time_s: Floats, low: Floats, high: Floats, colour: str) -> Element:
        outline = np.vstack([self._placed(time_s, high), self._placed(time_s, low)[::-1]])
        return tag("path", d=path_data(outline), class_="pale", fill=colour)

    def chart(self, plot: Element, step: int, name: str | None = None) -> Element:
        """A plot with its labels: the times, and a share at every `step` per cent."""
        shares = tag(
            "div", *(tag("span", f"{n} %") for n in range(100, -1, -step)), class_="shares"
        )
        return tag("div", shares, plot, self.labels(), id=name, class_="chart")

    def _placed(self, time_s: Floats, share: Floats) -> Floats:
        return np.column_stack([WIDTH * time_s / self.end_s, HEIGHT * (1 - share)])


def _thinned(curve: Floats) -> Floats:
    """Keeps each stretch's lowest and highest point, and both ends."""
    if len(curve) <= SAMPLES:
        return curve
    kept = {0, len(curve) - 1}
    for rows in np.array_split(np.arange(len(curve)), SAMPLES // 2):
        kept |= {rows[curve[rows, 1].argmin()], rows[curve[rows, 1].argmax()]}
    return curve[sorted(kept)]


def reserve_line(share: float) -> Element:
    return tag("path", d=f"M0 {HEIGHT * (1 - share):g}H{WIDTH}", class_="reserve")


def path_data(points: Floats) -> str:
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in points.round(1).tolist())


def section(title: str, note: str, *content: Element, name: str) -> Element:
    heading = (tag("h2", title), tag("p", note, class_="note"))
    return tag("section", *heading, *content, id=name, class_="card")


def swatch(colour: str, shape: str = "dot") -> Element:
    return tag("span", class_=shape, style=f"--colour:{colour}")


def kind_mark(kind: KindGroup) -> Element:
    return tag("span", class_="kind", style=f"--shape:{kind.clip_path}")


def legend(entries: Iterable[Sequence[Element | str]]) -> Element:
    return tag("ul", *(tag("li", *entry) for entry in entries), class_="legend")


def table(heads: Sequence[str], rows: Iterable[Sequence[Element | str]]) -> Element:
    head = tag("tr", *(tag("th", text) for text in heads))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")
