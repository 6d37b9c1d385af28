"""A finished run in a few lines."""

from datetime import datetime
from itertools import islice

from rich.console import Console
from rich.text import Text

from wrsn_planner.reporting import units
from wrsn_planner.runs.summary import Summary

NAMED_DEATHS = 5
LABEL_COLUMNS = 18


def print_summary(summary: Summary, began_at: datetime | None = None) -> None:
    """To standard output; in colour only on a terminal."""
    console = Console(soft_wrap=True)
    span = units.duration(summary.duration_s)
    span += f" from {units.clock(0, began_at)} {began_at:%Z}" if began_at else ""
    facts = (summary.policy, span, units.count(summary.nodes, "node"))
    name, about = units.printable(summary.scenario), ", ".join(filter(None, facts))
    console.print(Text.assemble((name, "bold"), ": ", units.printable(about)))
    for label, value in _rows(summary, began_at):
        console.print(Text.assemble("  ", (label.ljust(LABEL_COLUMNS), "dim"), value))


def _rows(summary: Summary, began_at: datetime | None) -> list[tuple[str, Text | str]]:
    rows: list[tuple[str, Text | str]] = [("Dead nodes", _deaths(summary, began_at))]
    if summary.dead_nodes and summary.dead_priority_nodes is not None:
        rows.append(("With a priority", f"{summary.dead_priority_nodes:,} of the dead"))
    if summary.node_hours_down:
        rows.append(("Time down", f"{summary.node_hours_down:,.1f} node-hours"))
    if summary.cold_visits:
        rows.append(("Too cold", f"at {units.count(summary.cold_visits, 'visit')}"))
    if summary.lowest_energy_share is not None:
        label = "Lowest survivor" if summary.dead_nodes else "Lowest node"
        rows.append((label, f"{units.percent(summary.lowest_energy_share)} of its capacity"))
    if not summary.trips:
        return [*rows, ("Trips", "none")]
    driven = units.distance(summary.travel_m)
    if summary.metres_per_kj is not None:
        driven += f", {summary.metres_per_kj:,.1f} m per kJ of charging"
    work = (
        f"{summary.trips:,} with {units.count(summary.charges, 'charge')}, "
        f"by {summary.vehicles_used} of {units.count(summary.vehicles, 'vehicle')}"
    )
    spent = (
        f"{units.energy(summary.useful_j)} charging, {units.energy(summary.travel_j)} driving, "
        f"{units.energy(summary.wasted_j)} wasted"
    )
    benefit = Text(units.percent(summary.charging_benefit), "bold")
    return [
        *rows,
        ("Charging benefit", benefit),
        ("Driven", driven),
        ("Trips", work),
        ("Energy spent", spent),
    ]


def _deaths(summary: Summary, began_at: datetime | None) -> Text:
    if not summary.dead_nodes:
        return Text("0", "bold green")
    first = islice(summary.deaths.items(), NAMED_DEATHS)
    named = ", ".join(
        f"{units.printable(node)} at {units.clock(at_s, began_at)}" for node, at_s in first
    )
    if summary.dead_nodes > NAMED_DEATHS:
        named += f" and {summary.dead_nodes - NAMED_DEATHS:,} more"
    return Text.assemble((f"{summary.dead_nodes:,}", "bold red"), f" ({named})")
