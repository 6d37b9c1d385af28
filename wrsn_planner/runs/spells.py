"""`spells.json`: when ground, vehicles and cells were not to be had. Times count from the start."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from wrsn_common.records import Record
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.scenario import Scenario


@dataclass(frozen=True)
class HeldClosure(Closure):
    announced_s: float = 0.0
    """When the planner was told of it."""
    is_breakdown: bool = False
    """Its vehicle could not move, wherever it stood. Nobody announces that."""


class ColdSpell(NamedTuple):
    """A time in which some cell was too cold to charge."""

    from_s: float
    until_s: float
    nodes: int
    """The most that were, at one time."""


class Spells(Record):
    version: Literal[1] = 1
    closures: tuple[HeldClosure, ...] = ()
    cold: tuple[ColdSpell, ...] = ()


def spells_within(
    began_s: float,
    ended_s: float,
    closures: Iterable[HeldClosure],
    cold: Iterable[tuple[float, float, int]],
) -> Spells:
    """The part of each that lies in a run, earliest first. The times given are on one clock."""

    def in_run_s(time_s: float) -> float:
        return min(max(time_s, began_s), ended_s) - began_s

    held = (
        replace(
            each,
            from_s=in_run_s(each.from_s),
            until_s=in_run_s(each.until_s),
            announced_s=in_run_s(each.announced_s),
        )
        for each in sorted(closures, key=lambda each: each.from_s)
    )
    spells = (ColdSpell(in_run_s(start_s), in_run_s(end_s), n) for start_s, end_s, n in cold)
    return Spells(
        closures=tuple(each for each in held if each.from_s < each.until_s),
        cold=tuple(each for each in spells if each.from_s < each.until_s),
    )


def listed_closures(scenario: Scenario) -> list[HeldClosure]:
    """The scenario's own, on the clock of its simulation."""
    zero_s = scenario.conditions.began_at(scenario.hours).timestamp()
    return [
        HeldClosure(each.from_s - zero_s, each.until_s - zero_s, each.area, each.vehicle)
        for each in scenario.closures
    ]


def announced_closures(scenario: Scenario) -> list[HeldClosure]:
    """Those of the `simulation` section, in the order in which the planner hears of them."""
    closures = (
        HeldClosure(each.at_s, each.until_s, each.area, each.vehicle, each.announced_s)
        for each in scenario.conditions.closures
    )
    return sorted(closures, key=lambda each: each.announced_s)


def breakdowns(scenario: Scenario) -> list[HeldClosure]:
    return [
        HeldClosure(fault.at_s, fault.until_s, None, fault.vehicle, fault.at_s, is_breakdown=True)
        for fault in scenario.conditions.faults
        if fault.kind == "breakdown"
    ]
