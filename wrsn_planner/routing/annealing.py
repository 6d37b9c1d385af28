"""The strengthened firework: a chain of sparks, each taking the last one's place if accepted."""

import math
from typing import NamedTuple

from wrsn_common.records import Floats
from wrsn_planner.routing.ants import sample_next_stop
from wrsn_planner.routing.compiled import below, inlined, kernel, uniform
from wrsn_planner.routing.feasibility import ROUNDING, settle
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.moves import change_vehicle, connect, connection_m, move_trip, swap
from wrsn_planner.routing.strings import reinsert, remove_strings
from wrsn_planner.routing.tours import Scratch, Tours, compiled_cost_m, copy


class ChainSettings(NamedTuple):
    """How many tries of each kind a firework gets; they are mixed at random.

    An explosion mends an ant's step, or a change of vehicle, that does not pay by itself.
    """

    explosions: int
    mutations: int
    ant_steps: int
    vehicle_changes: int
    amplitude: float
    """About how many stops an explosion removes."""
    temperature_m: float
    mendable_m: float
    """An ant's step that is this much too long still gets an explosion, to mend it."""


@inlined
def _mutate(instance: Instance, spark: Tours, scratch: Scratch, stop: int, nearest: int) -> None:
    if instance.timed and uniform(scratch.random) < 0.5:
        move_trip(instance, spark, scratch, stop, below(scratch.random, spark.total[0].rows))
    elif nearest > 0:
        swap(instance, spark, scratch, stop, instance.near[stop, below(scratch.random, nearest)])


@inlined
def _differs(firework: Tours, spark: Tours, scratch: Scratch, pooled: int) -> bool:
    """Many explosions put every stop back, and those need no check."""
    differs = False
    for stop in scratch.pool[:pooled]:
        old, new = firework.visits[stop], spark.visits[stop]
        differs |= old.trip != new.trip or old.before != new.before or old.after != new.after
    return differs


@kernel
def anneal_chain(
    instance: Instance,
    firework: Tours,
    spark: Tours,
    best: Tours,
    scratch: Scratch,
    appeal: Floats,
    chain: ChainSettings,
) -> None:
    """Move `firework` along the chain, and keep the best solution met in `best`."""
    random, steps = scratch.random, chain.ant_steps + chain.vehicle_changes
    tries = steps + chain.mutations + chain.explosions
    for _ in range(tries):
        leeway_m = ROUNDING - chain.temperature_m * math.log(1.0 - uniform(random))
        limit_m = compiled_cost_m(instance, firework) + leeway_m
        centre, kind = 1 + below(random, len(instance.stops) - 1), below(random, tries)
        seam, stepped, explode = BASE, kind < steps, kind >= steps + chain.mutations
        if kind < chain.ant_steps:
            other = sample_next_stop(instance, firework, scratch, appeal, centre)
            sides = below(random, 4)
            if other == BASE:
                continue
            if connection_m(instance, firework, centre, other, sides) > leeway_m + chain.mendable_m:
                continue
            copy(firework, spark)
            seam = connect(instance, spark, scratch, centre, other, sides)
        else:
            copy(firework, spark)
            if stepped:
                seam = change_vehicle(instance, spark, scratch, centre)
                if seam == BASE:
                    continue
            elif not explode:
                _mutate(instance, spark, scratch, centre, appeal.shape[1])
        if stepped:
            if not spark.total[0].cost_m < math.inf:  # A vehicle got a stop that it cannot serve.
                continue
            explode = compiled_cost_m(instance, spark) >= limit_m or not settle(instance, spark)
        if explode:
            pooled = remove_strings(instance, spark, scratch, centre, chain.amplitude, seam)
            if stepped and not settle(instance, spark):
                continue
            if not reinsert(instance, spark, scratch, pooled, limit_m):
                continue
            if not stepped and not _differs(firework, spark, scratch, pooled):
                continue
        if compiled_cost_m(instance, spark) < limit_m and settle(instance, spark):
            copy(spark, firework)
            if compiled_cost_m(instance, spark) < compiled_cost_m(instance, best) - ROUNDING:
                copy(spark, best)
