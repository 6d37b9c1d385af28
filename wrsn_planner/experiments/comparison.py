"""Policies side by side on one field."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Literal

from rich.console import Console
from rich.text import Text

from wrsn_common.records import Record
from wrsn_planner.experiments.outcome import RunFigures, Trial, mean
from wrsn_planner.experiments.workers import run_trials
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.groups import lifetime_groups
from wrsn_planner.simulation.fleet_size import telling_duration_s

ByPolicy = Mapping[str, Sequence[RunFigures]]
"""One outcome a seed."""

NODE_SLOTS = 6000
"""A run costs about its nodes times its slots, so a large field gets fewer slots."""
LEAST_SLOTS = 3
ITERATIONS = 5
IDLE_DURATION_S = 86_400.0


class PolicyFigures(Record):
    """Means over the seeds."""

    policy: str
    dead_nodes: float
    charging_benefit: float
    metres_per_kj: float | None
    travel_m: float
    runs: tuple[RunFigures, ...]
    failed: bool = False


class Comparison(Record):
    version: Literal[1] = 1
    scenario: str
    nodes: int
    vehicles: int
    node_reserve: float
    duration_s: float
    iterations: int | None
    policies: tuple[PolicyFigures, ...]
    """Fewest deaths first, then highest benefit. Those that failed come last."""

    def by_policy(self) -> ByPolicy:
        return {figures.policy: figures.runs for figures in self.policies}


def usual_duration_s(scenario: Scenario) -> float:
    """Long enough to tell policies apart where that is affordable, and always past a first need."""
    field, groups = scenario.field, lifetime_groups(scenario)
    if not (served := groups.group > 0).any():
        return IDLE_DURATION_S
    affordable_s = max(NODE_SLOTS / len(field), LEAST_SLOTS) * groups.slot_s
    first_need_s = float(lasts_s(field.energy_j, field.power_w)[served].min())
    return round(max(min(telling_duration_s(scenario), affordable_s), first_need_s + groups.slot_s))


def with_search(scenario: Scenario, iterations: int | None) -> Scenario:
    """A brief search, unless the caller or the scenario says how long to search."""
    search = scenario.search
    if not iterations and (search.iterations or search.time_limit_s):
        return scenario
    search = search.model_copy(update={"iterations": iterations or ITERATIONS})
    return dataclasses.replace(scenario, search=search)


def compare(
    scenario: Scenario,
    policies: Sequence[str],
    seeds: Sequence[int],
    duration_s: float,
    workers: int | None = None,
) -> Comparison:
    trials = [Trial(scenario, policy, seed, duration_s) for policy in policies for seed in seeds]
    outcomes: dict[int, RunFigures] = {}
    run_trials(trials, workers, outcomes.__setitem__)
    figures = (
        _figures(policy, [outcomes[at] for at, t in enumerate(trials) if t.policy == policy])
        for policy in policies
    )
    return Comparison(
        scenario=scenario.name,
        nodes=len(scenario.field),
        vehicles=scenario.fleet.vehicles,
        node_reserve=scenario.node_reserve,
        duration_s=duration_s,
        iterations=scenario.search.iterations,
        policies=tuple(
            sorted(figures, key=lambda f: (f.failed, f.dead_nodes, -f.charging_benefit))
        ),
    )


def _figures(policy: str, runs: list[RunFigures]) -> PolicyFigures:
    keys = ("dead_nodes", "charging_benefit", "metres_per_kj", "travel_m")
    means = {key: mean(getattr(run.summary, key) for run in runs) for key in keys}
    return PolicyFigures.model_validate(
        {"policy": policy, "runs": runs, "failed": has_failed(runs), **means}
    )


def has_failed(runs: Iterable[RunFigures]) -> bool:
    return any(run.failure for run in runs)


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
        if has_failed(runs):
            rows.append([policy, "failed", *"-" * (len(rows[0]) - 2)])
            continue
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
    styles = ["dim", *("red" if f.dead_nodes or f.failed else "" for f in comparison.policies)]
    for (policy, *cells), style in zip(rows, styles, strict=True):
        line = "  ".join(["", policy.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        console.print(Text(line, style))
    if not any(figures.travel_m for figures in comparison.policies):
        console.print("No vehicle left the base; try a longer --duration.", highlight=False)
