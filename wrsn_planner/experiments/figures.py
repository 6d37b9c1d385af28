"""The plots of the paper's section 6. Importing this needs matplotlib."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wrsn_planner.experiments.comparison import ByPolicy, has_failed
from wrsn_planner.experiments.design import NETS, PAPER_POLICY, RELAY, Case, Results
from wrsn_planner.experiments.outcome import RunFigures
from wrsn_planner.scheduling.policies import all_policy_names

# Okabe and Ito's colours, which are told apart also without red-green vision.
COLOURS: tuple[str, ...] = (
    "#0072b2",
    "#009e73",
    "#d55e00",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#555555",
)
COLOURS += ("#882255", "#999933", "#332288")
MARKERS = "osD^vPX*<>"
PANEL_INCHES = (4.0, 2.9)
LEGEND_INCHES = 0.3
DPI = 90
BENEFIT = "Charging benefit (%)"

Points: TypeAlias = Iterable[tuple[float, float | None]]
Curve: TypeAlias = Callable[[RunFigures], Points]
Series: TypeAlias = Sequence[tuple[str, int, Sequence[RunFigures]]]
"""For each line: its label, its place among the colours, and its runs."""


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _deaths(run: RunFigures) -> Points:
    ends_s = np.linspace(0, run.summary.duration_s, 41)
    dead = np.searchsorted(sorted(run.summary.deaths.values()), ends_s, side="right")
    return zip(ends_s / 3600, dead, strict=True)


SLOT, GROUP = "Slot", "Lifetime group"
BY_SLOT: dict[str, Curve] = {
    BENEFIT: lambda run: ((s.slot + 1, 100 * s.benefit) for s in run.slots),
    "Distance per node charged (m)": lambda run: (
        (s.slot + 1, s.travel_m / s.charges) for s in run.slots if s.charges
    ),
    "Charging delay (s)": lambda run: ((s.slot + 1, s.delay_s) for s in run.slots),
    "Energy for driving (kJ)": lambda run: ((s.slot + 1, s.travel_j / 1e3) for s in run.slots),
    "Energy for charging (kJ)": lambda run: ((s.slot + 1, s.charging_j / 1e3) for s in run.slots),
}
BY_GROUP: dict[str, Curve] = {
    "Charges per node": lambda run: ((g.group, g.charges_per_node) for g in run.groups),
    "Before a charge (%)": lambda run: ((g.group, _percent(g.before_share)) for g in run.groups),
    "After a charge (%)": lambda run: ((g.group, _percent(g.after_share)) for g in run.groups),
    "At the end (%)": lambda run: ((g.group, 100 * g.final_share) for g in run.groups),
}
BY_FLEET: dict[str, Callable[[RunFigures], float | None]] = {
    "Dead nodes (%)": lambda run: 100 * run.summary.dead_nodes / run.summary.nodes,
    "Distance per node charged (m)": lambda run: run.metres_per_charge,
    BENEFIT: lambda run: 100 * run.summary.charging_benefit,
}


def draw_experiments(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    kinds = (*NETS, RELAY)
    for kind in kinds:
        draw_comparison(results.by_policy(kind), folder, f"{kind}-")
    for kind in NETS:
        _save(_sizes(results, kind), folder / f"{kind}-sizes.png")
        fleets = [
            (f"fleet of {m}", at, results.of(kind, PAPER_POLICY, vehicles=m))
            for at, m in enumerate(results.design.fleets)
        ]
        _save(_slots(fleets), folder / f"{kind}-fleets.png")
    figure, panels = _panels(1, len(kinds))
    for axes, kind in zip(panels, kinds, strict=True):
        _boxes(axes, results.by_policy(kind))
        axes.set_title(kind)
    _save(figure, folder / "benefit-boxes.png")
    _save(_fields(results, kinds), folder / "fields.png")


def draw_comparison(by_policy: ByPolicy, folder: Path, prefix: str = "") -> None:
    styles = _styles(by_policy)
    series = [
        (f"{policy} (failed)", styles[policy], ())
        if has_failed(runs)
        else (policy, styles[policy], runs)
        for policy, runs in by_policy.items()
    ]
    _save(_slots(series), folder / f"{prefix}slots.png")
    figure, panels = _panels(2, 2)
    for axes, (label, curve) in zip(panels, BY_GROUP.items(), strict=True):
        _lines(axes, series, curve, GROUP, label)
    for axes in panels[1:]:
        axes.set_ylim(-3, 103)
    _save(figure, folder / f"{prefix}groups.png")
    figure, (left, right) = _panels(1, 2)
    _boxes(left, by_policy)
    _energy_split(right, by_policy)
    _save(figure, folder / f"{prefix}benefit.png")


def _slots(series: Series) -> Figure:
    figure, (*panels, last) = _panels(2, 3)
    for axes, (label, curve) in zip(panels, BY_SLOT.items(), strict=True):
        _lines(axes, series, curve, SLOT, label)
    _lines(last, series, _deaths, "Hours", "Dead nodes")
    _from_zero(last)
    return figure


def _sizes(results: Results, kind: str) -> Figure:
    design = results.design
    figure, panels = _panels(1, len(BY_FLEET))
    for axes, (label, value) in zip(panels, BY_FLEET.items(), strict=True):
        for at, nodes in enumerate(design.sizes):
            runs = (run for m in design.fleets for run in results.of(kind, PAPER_POLICY, nodes, m))
            _line(axes, ((run.summary.vehicles, value(run)) for run in runs), f"{nodes} nodes", at)
        axes.set(xlabel="Vehicles", ylabel=label, xticks=design.fleets)
    _from_zero(panels[0])
    return figure


def _fields(results: Results, kinds: Sequence[str]) -> Figure:
    design = results.design
    figure, panels = _panels(1, len(kinds))
    for axes, kind in zip(panels, kinds, strict=True):
        field = design.trial(Case(kind, design.nodes, 1, PAPER_POLICY, 0)).scenario.field
        dots = axes.scatter(field.xy_m[:, 0], field.xy_m[:, 1], s=14, c=1e3 * field.power_w)
        axes.plot(0, 0, "*", color=COLOURS[2], markersize=11)
        axes.set(title=kind, aspect="equal", xlabel="Metres", xlim=(-260, 260), ylim=(-260, 260))
        figure.colorbar(dots, ax=axes, label="Drain (mW)")
    return figure


def _styles(policies: Iterable[str]) -> dict[str, int]:
    """Each policy keeps its colour and marker from one figure to the next."""
    names = dict.fromkeys([*all_policy_names(), *sorted(policies)])
    return {name: at % len(COLOURS) for at, name in enumerate(names)}


def _boxes(axes: Axes, by_policy: ByPolicy) -> None:
    """Over the slots of every seed. Whiskers reach the best and the worst slot."""
    for at, (policy, runs) in enumerate(by_policy.items()):
        values = [100 * slot.benefit for run in runs for slot in run.slots]
        if values and not has_failed(runs):
            axes.boxplot(
                values,
                positions=[at],
                widths=0.6,
                whis=(0, 100),
                patch_artist=True,
                boxprops={"facecolor": COLOURS[_styles(by_policy)[policy]], "alpha": 0.8},
                medianprops={"color": "black"},
            )
    _name_policies(axes, by_policy)
    axes.set_ylabel("Benefit of a slot (%)")


def _energy_split(axes: Axes, by_policy: ByPolicy) -> None:
    below_kj = np.zeros(len(by_policy))
    parts = {"charging": "useful_j", "driving": "travel_j", "wasted": "wasted_j"}
    for (label, key), colour in zip(parts.items(), ("#33475b", "#b0bcc8", "#d7301f"), strict=True):
        runs = by_policy.values()
        part_kj = np.array([fmean(getattr(r.summary, key) for r in rs) / 1e3 for rs in runs])
        part_kj[[has_failed(rs) for rs in runs]] = 0.0
        axes.bar(range(len(part_kj)), part_kj, 0.6, bottom=below_kj, label=label, color=colour)
        below_kj = below_kj + part_kj
    _name_policies(axes, by_policy)
    axes.set(ylabel="Vehicles' energy (kJ)", ylim=(0, 1.05 * below_kj.max() or 1))


def _name_policies(axes: Axes, by_policy: ByPolicy) -> None:
    """Benefit is never shown without its deaths."""
    dead = {name: sum(run.summary.dead_nodes for run in runs) for name, runs in by_policy.items()}
    labels = [
        f"{name} (failed)" if has_failed(by_policy[name]) else f"{name} ({count} dead)"
        for name, count in dead.items()
    ]
    axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right", fontsize=8)
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _lines(axes: Axes, series: Series, curve: Curve, x_label: str, y_label: str) -> None:
    for label, style, runs in series:
        _line(axes, (point for run in runs for point in curve(run)), label, style)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _line(axes: Axes, points: Points, label: str, style: int) -> None:
    """The mean over the seeds, in a band from the least to the most."""
    seen = defaultdict[float, list[float]](list)
    for x, y in points:
        if y is not None:
            seen[x].append(y)
    xs, colour = sorted(seen), COLOURS[style]
    means, least, most = ([reduce(seen[x]) for x in xs] for reduce in (fmean, min, max))
    axes.plot(xs, means, marker=MARKERS[style], markersize=3, lw=1.2, color=colour, label=label)
    axes.fill_between(xs, least, most, color=colour, alpha=0.1, lw=0)


def _from_zero(axes: Axes) -> None:
    top = max(axes.get_ylim()[1], 1.0)
    axes.set_ylim(-0.05 * top, top)


def _panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    size = (columns * PANEL_INCHES[0], rows * PANEL_INCHES[1] + LEGEND_INCHES)
    figure = Figure(figsize=size)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
    return figure, panels


def _save(figure: Figure, path: Path) -> None:
    legends = [axes.get_legend_handles_labels() for axes in figure.axes]
    handles, labels = max(legends, key=lambda legend: len(legend[1]))
    figure.tight_layout(rect=(0, 0, 1, 1 - bool(labels) * LEGEND_INCHES / figure.get_figheight()))
    if labels:
        style = {"frameon": False, "columnspacing": 1.0, "handletextpad": 0.4, "fontsize": 9}
        figure.legend(handles, labels, loc="upper center", ncols=len(labels), **style)
    figure.savefig(path, dpi=DPI)
