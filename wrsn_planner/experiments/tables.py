"""Figures over several seeds, in words and as a table of policies."""

from collections.abc import Iterable
from statistics import fmean

from rich.console import Console
from rich.text import Text

from wrsn_planner.experiments.comparison import ByPolicy, Comparison
from wrsn_planner.experiments.outcome import mean
from wrsn_planner.reporting import units


def spread(values: Iterable[float | None], digits: int = 0, unit: str = "") -> str:
    """The mean, and the range where that shows."""
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    least, most = _text(min(known), digits), _text(max(known), digits)
    if least == most:
        return least + unit
    # One death in five seeds must not read as none.
    usual = _text(fmean(known), digits if digits or abs(fmean(known)) >= 10 else 1)
    return f"{usual}{unit} ({least} to {most})"


def _text(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def table_rows(by_policy: ByPolicy) -> list[list[str]]:
    """The first row is the heading."""
    rows = [["Policy", "Dead", "Benefit", "m per kJ", "Lowest node", "Charges", "Delay"]]
    for policy, runs in by_policy.items():
        summaries = [run.summary for run in runs]
        lowest = (0.0 if s.dead_nodes else s.lowest_energy_share or 0.0 for s in summaries)
        metres = [s.metres_per_kj for s in summaries]
        rows.append(
            [
                policy,
                spread(s.dead_nodes for s in summaries),
                spread((100 * s.charging_benefit for s in summaries), 1, " %"),
                spread(metres, 2 if (mean(metres) or 0) < 100 else 0),
                spread([100 * min(lowest)], 1, " %"),
                spread([mean(s.charges for s in summaries)]),
                spread([mean(run.delay_s for run in runs)], 0, " s"),
            ]
        )
    return rows


def print_comparison(comparison: Comparison) -> None:
    """Rows are never folded or cut, so that no figure is lost in a narrow terminal or a pipe."""
    console = Console(soft_wrap=True)
    facts = [
        units.count(comparison.nodes, "node"),
        units.count(comparison.vehicles, "vehicle"),
        units.duration(comparison.duration_s),
        units.count(len(comparison.policies[0].runs), "seed"),
    ]
    if comparison.iterations:
        facts.append(units.count(comparison.iterations, "search iteration"))
    name = units.printable(comparison.scenario)
    console.print(Text.assemble((name, "bold"), ": ", ", ".join(facts)))
    rows = table_rows(comparison.by_policy())
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    styles = ["dim", *("red" if figures.dead_nodes else "" for figures in comparison.policies)]
    for (policy, *cells), style in zip(rows, styles, strict=True):
        line = "  ".join(["", policy.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        console.print(Text(line, style))
    if not any(figures.travel_m for figures in comparison.policies):
        console.print("No vehicle left the base; try a longer --duration.", highlight=False)
