"""A comparison as a table on standard output."""

from rich.console import Console
from rich.text import Text

from wrsn_planner.experiments.comparison import Comparison, table_rows
from wrsn_planner.reporting import units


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
