"""The strengthened firework: a chain of sparks, each taking the last one's place if accepted."""

import math
from typing import NamedTuple

from wrsn_planner.model.base import Floats
from wrsn_planner.routing.ants import stray
from wrsn_planner.routing.compiled import below, kernel, uniform
from wrsn_planner.routing.feasibility import ROUNDING
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.moves import connect, swap
from wrsn_planner.routing.strings import reinsert, remove_strings
from wrsn_planner.routing.tours import UNSERVED, Scratch, Tours, compiled_cost_m, copy


class Burst(NamedTuple):
    """How many tries of each kind a firework gets; they are mixed at random."""

    explosions: int
    mutations: int
    ants: int
    amplitude: float
    temperature_m: float


@kernel
def burn(
    instance: Instance,
    firework: Tours,
    spark: Tours,
    best: Tours,
    scratch: Scratch,
    appeal: Floats,
    burst: Burst,
) -> None:
    """Move `firework` along the chain, and keep the best solution met in `best`."""
    random, tries = scratch.random, burst.explosions + burst.mutations + burst.ants
    for _ in range(tries):
        copy(firework, spark)
        limit_m = compiled_cost_m(instance, firework) + ROUNDING
        limit_m -= burst.temperature_m * math.log(1.0 - uniform(random))
        centre, kind = 1 + below(random, len(instance.stops) - 1), below(random, tries)
        if kind < burst.mutations:
            if appeal.shape[1] == 0:
                continue
            other = instance.near[centre, below(random, appeal.shape[1])]
            feasible = swap(instance, spark, scratch, centre, other)
        else:
            other = BASE
            if kind < burst.mutations + burst.ants and spark.visits[centre].trip != UNSERVED:
                other = stray(instance, spark, scratch, appeal, centre)
            if other != BASE:
                other = connect(instance, spark, scratch, centre, other)
            pooled = remove_strings(instance, spark, scratch, centre, burst.amplitude, other)
            feasible = pooled >= 0 and reinsert(instance, spark, scratch, pooled, limit_m)
        if feasible and compiled_cost_m(instance, spark) < limit_m:
            copy(spark, firework)
            if compiled_cost_m(instance, spark) < compiled_cost_m(instance, best) - ROUNDING:
                copy(spark, best)
