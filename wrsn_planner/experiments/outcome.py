"""One simulated run, reduced to the figures that section 6 of the paper plots."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import redirect_stdout
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from wrsn_common.records import Record
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.breaches import warn_of
from wrsn_planner.runs.history import Charge, History
from wrsn_planner.runs.summary import Summary, summarise
from wrsn_planner.scheduling.groups import lifetime_groups
from wrsn_planner.simulation.offline import Simulation
from wrsn_planner.simulation.replay import replay


class Trial(NamedTuple):
    scenario: Scenario
    policy: str
    seed: int
    duration_s: float


class SlotFigures(Record):
    """Of the trips that left within one span of `slot_s`."""

    slot: int
    """Counted from 0. Slots in which no trip left are not listed."""
    benefit: float
    travel_m: float
    travel_j: float
    charging_j: float
    charges: int
    delay_s: float | None


class GroupFigures(Record):
    """Means over a lifetime group. Shares are of a node's capacity."""

    group: int
    nodes: int
    charges_per_node: float
    before_share: float | None
    after_share: float | None
    final_share: float


class RunFigures(Record):
    version: Literal[1] = 1
    seed: int
    summary: Summary
    slot_s: float
    metres_per_charge: float | None
    delay_s: float | None
    """From a trip's departure until a node's charge begins."""
    before_share: float | None
    after_share: float | None
    slots: tuple[SlotFigures, ...]
    groups: tuple[GroupFigures, ...]
    failure: str | None = None
    """If the policy failed, how. The figures are then partly those of its substitute."""
    trips_are_sound: bool = True
    """Every trip kept within its budget and hours, and came home, as the lower bound assumes."""


def run_trial(trial: Trial) -> RunFigures:
    scenario, policy, seed, duration_s = trial
    # What a policy prints must not end up in a command's JSON.
    with redirect_stdout(sys.stderr):
        simulation = Simulation(scenario, policy, duration_s, seed)
        history = replay(scenario, simulation.run())
    warn_of(history.breaches)
    return measure(history, policy, seed).model_copy(update={"failure": simulation.policy_failure})


def measure(history: History, policy: str, seed: int) -> RunFigures:
    summary, groups = summarise(history, policy), lifetime_groups(history.scenario)
    slot_s = min(groups.slot_s, history.trip_log.duration_s)
    before_share, after_share = _shares(history, history.charges)
    return RunFigures(
        seed=seed,
        summary=summary,
        slot_s=slot_s,
        metres_per_charge=summary.travel_m / summary.charges if summary.charges else None,
        delay_s=_delay_s(history, history.charges),
        before_share=before_share,
        after_share=after_share,
        slots=tuple(_by_slot(history, slot_s)),
        groups=tuple(_by_group(history, groups.group.tolist())),
        trips_are_sound=not history.trip_log.unfinished
        and not any(breach.limit in ("battery", "hours") for breach in history.breaches),
    )


def _by_slot(history: History, slot_s: float) -> Iterable[SlotFigures]:
    slot_of = [int(trip.depart_s // slot_s) for trip in history.trip_log.trips]
    trips, charges = defaultdict(list), defaultdict(list)
    for slot, trip in zip(slot_of, history.trips, strict=True):
        trips[slot].append(trip)
    for charge in history.charges:
        charges[slot_of[charge.trip]].append(charge)
    for slot in sorted(trips):
        travel_j = sum(trip.travel_j for trip in trips[slot])
        charging_j = sum(trip.sent_j for trip in trips[slot])
        useful_j = sum(charge.useful_j for charge in charges[slot])
        yield SlotFigures(
            slot=slot,
            benefit=useful_j / (travel_j + charging_j) if useful_j else 0.0,
            travel_m=sum(trip.travel_m for trip in trips[slot]),
            travel_j=travel_j,
            charging_j=charging_j,
            charges=len(charges[slot]),
            delay_s=_delay_s(history, charges[slot]),
        )


def _by_group(history: History, group_of: list[int]) -> Iterable[GroupFigures]:
    field, end_s = history.scenario.field, history.trip_log.duration_s
    final, charges = defaultdict[int, list[float]](list), defaultdict[int, list[Charge]](list)
    for group, curve, capacity_j in zip(group_of, history.curves, field.capacity_j, strict=True):
        final[group].append(float(np.interp(end_s, curve[:, 0], curve[:, 1]) / capacity_j))
    for charge in history.charges:
        charges[group_of[field.index[charge.node]]].append(charge)
    for group in sorted(final.keys() - {0}):
        before_share, after_share = _shares(history, charges[group])
        yield GroupFigures(
            group=group,
            nodes=len(final[group]),
            charges_per_node=len(charges[group]) / len(final[group]),
            before_share=before_share,
            after_share=after_share,
            final_share=fmean(final[group]),
        )


def _delay_s(history: History, charges: Iterable[Charge]) -> float | None:
    return mean(c.arrive_s - history.trip_log.trips[c.trip].depart_s for c in charges)


def _shares(history: History, charges: Iterable[Charge]) -> tuple[float | None, float | None]:
    field = history.scenario.field
    sized = [(c, float(field.capacity_j[field.index[c.node]])) for c in charges]
    return mean(c.before_j / j for c, j in sized), mean(c.after_j / j for c, j in sized)


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
