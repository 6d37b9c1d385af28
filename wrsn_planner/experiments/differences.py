"""How one policy differs from another in the same worlds, and how sure that is."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, stdev

from scipy.special import stdtrit

from wrsn_common.records import Record
from wrsn_planner.experiments.outcome import RunFigures
from wrsn_planner.runs.summary import Summary

CONFIDENCE = 0.95
ROUNDING = 1e-9

Pairing = tuple[Sequence[RunFigures], Sequence[RunFigures]]
"""On one field: a policy's runs, and the reference's at the same seeds."""


class Interval(Record):
    mean: float
    low: float | None = None
    high: float | None = None
    """None if the samples are one, or all equal: they then say nothing of how far others stray."""


class Difference(Record):
    """A policy's figures less the reference's."""

    samples: int
    """Seeds on one field, and fields otherwise."""
    dead_share: Interval
    """Of the field's nodes."""
    charging_benefit: Interval
    travel_share: Interval | None
    """-0.1 is a tenth less, as a geometric mean. None if either drove nothing in some run."""


def difference(fields: Sequence[Pairing]) -> Difference:
    """Several fields are one sample each, since more seeds tell nothing of another field."""

    def samples(figure: Callable[[Summary], float]) -> list[float]:
        by_field = [
            [figure(own.summary) - figure(other.summary) for own, other in zip(*runs, strict=True)]
            for runs in fields
        ]
        return by_field[0] if len(fields) == 1 else [fmean(each) for each in by_field]

    dead = samples(lambda summary: summary.dead_nodes / summary.nodes)
    all_drove = all(run.summary.travel_m for pairing in fields for runs in pairing for run in runs)
    return Difference(
        samples=len(dead),
        dead_share=_interval(dead),
        charging_benefit=_interval(samples(lambda summary: summary.charging_benefit)),
        travel_share=_interval(samples(lambda summary: math.log(summary.travel_m)), math.expm1)
        if all_drove
        else None,
    )


def _interval(samples: Sequence[float], scale: Callable[[float], float] = float) -> Interval:
    """By Student's t."""
    count, mean = len(samples), fmean(samples)
    if max(samples) - min(samples) < ROUNDING:
        return Interval(mean=scale(mean))
    half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * stdev(samples) / math.sqrt(count)
    return Interval(mean=scale(mean), low=scale(mean - half), high=scale(mean + half))
