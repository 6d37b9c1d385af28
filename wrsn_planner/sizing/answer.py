"""The buyer's answer: the cheapest safe fleets, what each costs to run, and what else was tried."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from wrsn_common.text import quoted
from wrsn_planner.experiments.pool import worker_pool
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.unreachable import unreachable
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.runs.spells import HeldClosure, announced_closures, breakdowns, listed_closures
from wrsn_planner.scheduling.groups import lifetime_groups
from wrsn_planner.simulation.trial_span import MOST_SLOTS, telling_duration_s, with_fewer_reports
from wrsn_planner.simulation.worlds import CHANCE_KEYS, world_for
from wrsn_planner.sizing.catalogue import Catalogue
from wrsn_planner.sizing.proving import Counts, ProvingGround
from wrsn_planner.sizing.search import FleetSearch
from wrsn_planner.sizing.trial import YEAR_S, FleetTrial, savable

PATIENCE = 12
LEAST_SEEDS, MOST_SEEDS, NODE_SLOTS = 5, 15, 10_000
"""The cheapest fleet to pass a few seeds is often just lucky, so a site gets as many as it can
afford. A run costs about its nodes times its slots."""


@dataclass(frozen=True)
class Sizing:
    catalogue: Catalogue
    ground: ProvingGround
    safe: dict[Counts, bool]
    """The cheapest first, and whether each survives the loss of any one vehicle."""
    closest: Counts | None
    """If none is safe."""
    reasons: list[str]
    """Why none is safe, or why a better answer may have been missed."""
    ruled_out: int
    """By the bounds, of the fleets that cost less than the first answer."""

    @property
    def swaps_per_year(self) -> float:
        """If a person put in a full battery each time that a node was down to its reserve."""
        site = self.catalogue.site
        used_j = np.mean([each.used_j for each in self.ground.demands], axis=0)
        swaps = used_j / ((1 - site.node_reserve) * site.field.capacity_j)
        return float(swaps[self.ground.counted].sum()) * YEAR_S / self.ground.duration_s


def proving_ground(
    catalogue: Catalogue,
    policy: str,
    seeds: Sequence[int] | int,
    duration_s: float | None = None,
) -> ProvingGround:
    """`seeds` lists them all, or is the first of as many as suit the site."""
    whole = catalogue.with_everything
    site = dataclasses.replace(catalogue.site, conditions=with_fewer_reports(whole).conditions)
    slot_s = lifetime_groups(whole).slot_s
    if not duration_s:
        ends_s = (end_s + slot_s for _, end_s in _troubles_s(site))
        within_s = (end_s for end_s in ends_s if end_s <= MOST_SLOTS * slot_s < math.inf)
        duration_s = max([telling_duration_s(whole) or units.DAY_S, *within_s])
    if isinstance(seeds, int):
        affordable = round(NODE_SLOTS / max(len(site.field) * duration_s / slot_s, 1.0))
        seeds = range(seeds, seeds + min(max(affordable, LEAST_SEEDS), MOST_SEEDS))
    worlds = [(seed, world_for(site, seed)) for seed in seeds]
    return ProvingGround(worlds, catalogue.equip, policy, duration_s, savable(whole))


def _held(site: Scenario) -> list[HeldClosure]:
    return [*listed_closures(site), *announced_closures(site), *breakdowns(site)]


def _troubles_s(site: Scenario) -> list[tuple[float, float]]:
    """When each dated trouble begins and ends. One that lasts for good ends as it begins."""
    conditions = site.conditions
    episodes = [
        *conditions.outages,
        *(conditions.weather.cold_spells if conditions.weather else ()),
    ]
    spans_s = [(c.from_s, c.until_s) for c in _held(site)] + [(e.at_s, e.until_s) for e in episodes]
    return [(from_s, until_s if until_s < math.inf else from_s) for from_s, until_s in spans_s]


def what_is_assumed(catalogue: Catalogue, ground: ProvingGround) -> Iterator[str]:
    site, conditions = catalogue.site, catalogue.site.conditions
    if not any(getattr(conditions, key) for key in CHANCE_KEYS):
        yield (
            "the scenario's simulation section leaves nothing to chance, so its figures are taken"
            " as true; a real site needs more in hand, so give drain_error and the other troubles"
        )
    if np.isfinite(site.field.charge_above_c).any() and not conditions.weather:
        yield "no cell is ever too cold, since the scenario has no simulation.weather"
    if late := [from_s for from_s, _ in _troubles_s(site) if from_s >= ground.duration_s]:
        yield (
            f"the trials last {units.duration(ground.duration_s)}, and miss a closure or other"
            f" trouble after {units.duration(min(late))}; set --duration or simulation.start"
        )
    if any(each.vehicle for each in _held(site)):
        yield "breakdowns and repairs of the scenario's own vehicles pass to the bought ones"
    if any(fault.kind != "breakdown" for fault in conditions.faults):
        yield "simulation.faults act only on the live fleet ('wrsn up'), but for a breakdown"
    is_late = ~ground.counted
    is_late[list(unreachable(catalogue.with_everything))] = False
    if len(rows := np.flatnonzero(is_late)):
        ids = listed([quoted(site.field.ids[row]) for row in rows])
        yield f"nodes that are dead before any vehicle could arrive do not count: {ids}"


def size_fleet(
    catalogue: Catalogue,
    ground: ProvingGround,
    tries: int,
    workers: int = 1,
    on_run: Callable[[Counts, Sequence[FleetTrial]], None] | None = None,
) -> Sizing:
    """`tries` is how many fleets it may simulate for the cheapest, and again for a spare."""
    search, fleets = FleetSearch(ground, PATIENCE), catalogue.fleets
    safe: dict[Counts, bool] = {}
    with worker_pool(workers) if workers > 1 else nullcontext() as pool:
        ground.pool, ground.workers, ground.on_run = pool, workers, on_run or ground.on_run
        first, is_settled = search.cheapest(fleets, tries=tries)
        reasons = list(_out_of_reach(catalogue))
        if first and not reasons:
            safe, is_spare_settled = _with_alternatives(search, fleets, first, tries)
            if not any(safe.values()) and is_spare_settled:
                reasons.append(f"{_no_fleet(catalogue)} survives the loss of a vehicle")
            if not is_spare_settled:
                reasons.append(_unsettled("fleet that survives the loss of a vehicle", tries))
        ground.pool = None
    if not is_settled:
        reasons.append(_unsettled("safe fleet", tries))
    closest = None if safe else first or _closest(catalogue, ground)
    if closest and not first:
        reasons.append(_shortfall(catalogue, ground, closest))
    cheaper = takewhile(lambda fleet: fleet != first, fleets)
    ruled_out = sum(ground.load(fleet) > 1 for fleet in cheaper)
    return Sizing(catalogue, ground, safe, closest, reasons, ruled_out)


def _with_alternatives(
    search: FleetSearch, fleets: list[Counts], first: Counts, tries: int
) -> tuple[dict[Counts, bool], bool]:
    """The cheapest fleet with a spare, and the next cheapest if that costs less."""
    spared, is_settled = search.cheapest(fleets[fleets.index(first) :], search.less_any_one, tries)
    between = fleets[fleets.index(first) + 1 : fleets.index(spared) if spared else None]
    chosen = filter(None, (first, search.next_unlike(between, first)))
    safe = {fleet: search.passes(fleet, search.less_any_one) for fleet in chosen}
    return safe | ({spared: True} if spared else {}), is_settled


def _out_of_reach(catalogue: Catalogue) -> Iterator[str]:
    whole = catalogue.with_everything
    field = whole.field
    lost = [
        f"{quoted(field.ids[row])}, since {cause}"
        for row, cause in unreachable(whole).items()
        if field.power_w[row] > 0
    ]
    if lost:
        nodes = units.count(len(lost), "node")
        yield f"no vehicle on offer can serve {nodes}: {listed(lost, 3, '; ')}"


def _no_fleet(catalogue: Catalogue) -> str:
    return f"no fleet of up to {units.count(catalogue.most_vehicles, 'vehicle')}"


def _unsettled(what: str, tries: int) -> str:
    return f"a {what} may be among the cheaper ones that were not tried; raise --tries from {tries}"


def _closest(catalogue: Catalogue, ground: ProvingGround) -> Counts:
    """The fleet that lasted longest; or, if none was worth a trial, the least overloaded."""
    lasted = {fleet: (len(r), r[-1].death.by_s) for fleet, r in ground.runs.items() if r[-1].death}
    if lasted:
        return max(lasted, key=lambda fleet: (lasted[fleet], -catalogue.price(fleet)))

    def rank(fleet: Counts) -> tuple[float, int]:
        if (load := ground.load(fleet)) < math.inf:
            return load, 0
        return load, len(unreachable(catalogue.equip(catalogue.site, fleet)))

    return min(catalogue.fleets, key=rank)


def _shortfall(catalogue: Catalogue, ground: ProvingGround, fleet: Counts) -> str:
    if fleet in ground.runs and (death := ground.runs[fleet][-1].death):
        return (
            f"every fleet that was tried lost a node: with the closest, {quoted(death.node)} dies"
            f" within {units.duration(death.by_s)}"
        )
    if (load := ground.load(fleet)) < math.inf:
        return (
            f"{_no_fleet(catalogue)} can replace what the nodes use: the closest would need at"
            f" least {units.percent(load)} of its time"
        )
    lost = unreachable(catalogue.equip(catalogue.site, fleet))
    return f"{_no_fleet(catalogue)} reaches every node: the closest misses {len(lost):,}"
