"""A routing problem as the kernels read it. Row 0 is the base, and no shift starts before 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Table
from wrsn_planner.routing.problem import RoutingProblem, Shift

BASE = 0
NEIGHBOURS = 100

STOP = np.dtype(
    [
        # Reached at time t, a stop takes service_s + slope x t, and the vehicle spends
        # use_j + charge power x slope x t.
        ("service_s", "f8"),
        ("slope", "f8"),
        ("use_j", "f8"),
        ("deadline_s", "f8"),
        ("weight", "f8"),  # How many of the caller's stops it stands for.
    ]
)
SHIFT = np.dtype([("ready_s", "f8"), ("budget_j", "f8"), ("latest_end_s", "f8")])


class Instance(NamedTuple):
    outbound_m: Floats
    """[a, b] is the way from a to b."""
    inbound_m: Floats
    """[b, a] is the same way, so that both directions are read along a row."""
    near: Table
    """Each stop's nearest other stops, nearest first."""
    stops: Table
    shifts: Table
    s_per_m: float
    j_per_m: float
    charge_power_w: float
    approach_s: float
    """What a leg to a stop takes beyond the drive."""
    reload_s: float
    """What the leg home takes beyond the drive, up to the next departure."""
    penalty_m: float
    """The price of an unserved stop: more than any plan drives."""
    tried: int
    """How many served neighbours an insertion tries; at 0 it tries every position."""
    timed: bool
    """False when no limit depends on the clock, so that times need not be kept."""


def build_instance(
    problem: RoutingProblem, shifts: Sequence[Shift], stops: Table, distance_m: Floats, tried: int
) -> Instance:
    """`distance_m` has the base in row 0 and `stops` after it; `problem` gives the rates."""
    outbound_m = np.ascontiguousarray(distance_m, dtype=float)
    symmetric = np.array_equal(outbound_m, outbound_m.T)
    shift_table = np.array(
        [(s.ready_s, s.budget_j, s.latest_return_s + problem.turnaround_s) for s in shifts], SHIFT
    )
    return Instance(
        outbound_m=outbound_m,
        inbound_m=outbound_m if symmetric else np.ascontiguousarray(outbound_m.T),
        near=_nearest(outbound_m),
        stops=np.concatenate([np.zeros(1, STOP), stops]),
        shifts=shift_table,
        s_per_m=1.0 / problem.speed_mps,
        j_per_m=float(problem.travel_j_per_m),
        charge_power_w=float(problem.charge_power_w),
        approach_s=float(problem.leg_s + problem.dock_s),
        reload_s=float(problem.leg_s + problem.turnaround_s),
        penalty_m=1.0 + 2.0 * float(outbound_m[BASE].sum() + outbound_m[:, BASE].sum()),
        tried=tried,
        timed=bool(
            stops["slope"].any()
            or np.isfinite(stops["deadline_s"]).any()
            or np.isfinite(shift_table["latest_end_s"]).any()
        ),
    )


def _nearest(distance_m: Floats) -> Table:
    apart_m = np.minimum(distance_m, distance_m.T)[:, 1:]
    np.fill_diagonal(apart_m[1:], np.inf)
    count = min(NEIGHBOURS, apart_m.shape[1] - 1)
    # With the stop in its low bits each key is unique, so every processor sorts them alike.
    keys = np.abs(apart_m).astype(np.float32).view(np.uint32).astype(np.uint64) << np.uint64(32)
    keys |= np.arange(1, len(distance_m), dtype=np.uint64)
    keys.sort(axis=1)
    return np.ascontiguousarray(keys[:, :count].astype(np.uint32))
