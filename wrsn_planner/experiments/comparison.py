"""Policies side by side on one field, and across several."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Literal

from wrsn_common.records import Record
from wrsn_planner.experiments.bound import least_travel_m
from wrsn_planner.experiments.differences import Difference, difference
from wrsn_planner.experiments.outcome import RunFigures, Trial, mean
from wrsn_planner.experiments.workers import run_trials
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import lifetime_groups
from wrsn_planner.simulation.trial_span import telling_duration_s
from wrsn_planner.simulation.worlds import world_for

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
    to_win_share: float | None = None
    """The most of its driving that any policy could save. None if the bound does not apply."""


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
    least_travel_m: tuple[float | None, ...]
    """The lower bound in each seed's world."""
    reference: str
    """The policy that was named first."""
    differences: dict[str, Difference]
    """Of each other policy, unless it or the reference failed."""

    def by_policy(self) -> ByPolicy:
        return {figures.policy: figures.runs for figures in self.policies}


class Study(Record):
    version: Literal[1] = 1
    fields: tuple[Comparison, ...]
    reference: str
    failed: tuple[str, ...]
    """On any field."""
    differences: dict[str, Difference]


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
    fields: Sequence[tuple[Scenario, float]],
    policies: Sequence[str],
    seeds: Sequence[int],
    workers: int | None = None,
) -> list[Comparison]:
    """Each field comes with its duration. A lone seed runs the scenario as it is written."""
    worlds = [
        [world_for(scenario, seed) if len(seeds) > 1 else scenario for seed in seeds]
        for scenario, _ in fields
    ]
    trials = [
        Trial(world, policy, seed, duration_s)
        for own, (_, duration_s) in zip(worlds, fields, strict=True)
        for policy in policies
        for world, seed in zip(own, seeds, strict=True)
    ]
    outcomes: dict[int, RunFigures] = {}
    run_trials(trials, workers, outcomes.__setitem__)
    runs = (outcomes[at] for at in range(len(trials)))
    return [
        _comparison(own, duration_s, {name: list(islice(runs, len(seeds))) for name in policies})
        for own, (_, duration_s) in zip(worlds, fields, strict=True)
    ]


def _comparison(worlds: Sequence[Scenario], duration_s: float, by_policy: ByPolicy) -> Comparison:
    scenario, reference = worlds[0], next(iter(by_policy))
    least_m = tuple(least_travel_m(world, duration_s) for world in worlds)
    figures = (_figures(name, runs, least_m) for name, runs in by_policy.items())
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
        least_travel_m=least_m,
        reference=reference,
        differences=_differences([by_policy], reference),
    )


def study_of(fields: Sequence[Comparison]) -> Study:
    reference, by_policy = fields[0].reference, [field.by_policy() for field in fields]
    return Study(
        fields=tuple(fields),
        reference=reference,
        failed=tuple(name for name in by_policy[0] if any(has_failed(f[name]) for f in by_policy)),
        differences=_differences(by_policy, reference),
    )


def _differences(fields: Sequence[ByPolicy], reference: str) -> dict[str, Difference]:
    sound = [name for name in fields[0] if not any(has_failed(field[name]) for field in fields)]
    return {
        name: difference([(field[name], field[reference]) for field in fields])
        for name in sound
        if name != reference and reference in sound
    }


def _figures(
    policy: str, runs: Sequence[RunFigures], least_m: Sequence[float | None]
) -> PolicyFigures:
    keys = ("dead_nodes", "charging_benefit", "metres_per_kj", "travel_m")
    figures = {key: mean(getattr(run.summary, key) for run in runs) for key in keys}
    is_bound = all(r.trips_are_sound and not (r.failure or r.summary.dead_nodes) for r in runs)
    if is_bound and None not in least_m and (travel_m := figures["travel_m"]):
        figures["to_win_share"] = 1 - (mean(least_m) or 0.0) / travel_m
    return PolicyFigures.model_validate(
        {"policy": policy, "runs": runs, "failed": has_failed(runs), **figures}
    )


def has_failed(runs: Iterable[RunFigures]) -> bool:
    return any(run.failure for run in runs)
