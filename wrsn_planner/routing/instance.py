"""A routing problem as the kernels read it. Stops count from 1, and no shift starts before 0.

Costs are joules, divided by what a metre takes of the type that drives at the highest price.
They are therefore in metres, and with one type of vehicle they are plain distance. On hills these
metres are effort, as in `model/effort.py`, and only the clock goes by those that are *driven*.
Types that find the same ways with the same effort share a *ground*, which has its own tables.
"""

from typing import NamedTuple

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.routing.compiled import Table

BASE = 0
"""Among a trip's places, the berth of whichever vehicle drives it."""
NEIGHBOURS = 100
FAIR = 2.0
"""A type is worth a try for a stop if a trip to it alone costs at most this times the least."""

STOP = np.dtype(
    [
        # Reached at time t, a stop takes service_s + slope x t, and the vehicle spends
        # use_j + charge power x slope x t.
        ("service_s", "f8"),
        ("slope", "f8"),
        ("use_j", "f8"),  # Infinite, as are the costs, if this type cannot serve it.
        ("deadline_s", "f8"),
        ("weight", "f8"),  # How many of the caller's stops it stands for.
        ("extra_m", "f8"),  # What it costs this type beyond the cheapest, once it is there.
        ("alone_m", "f8"),  # The cost of a trip to it alone.
    ]
)
SHIFT = np.dtype(
    [
        ("ready_s", "f8"),
        ("budget_j", "f8"),
        ("latest_end_s", "f8"),  # Of the turnaround after its last trip.
        ("s_per_m", "f8"),
        ("j_per_m", "f8"),
        ("charge_power_w", "f8"),
        ("approach_s", "f8"),  # What a leg to a stop takes beyond the drive.
        ("reload_s", "f8"),  # What the leg home takes beyond the drive, up to the next departure.
        ("price", "f8"),  # The cost of a metre.
        ("type", "u4"),
        ("ground", "u4"),
    ]
)


class Instance(NamedTuple):
    outbound_m: Floats
    """[ground, a, b] is the way from a to b. Berths follow the stops, and 0 is a stop's cheapest
    berth. A ground with no such way repeats another's, so any will do to say what is near."""
    inbound_m: Floats
    """[ground, b, a] is the same way, so that both directions are read along a row."""
    driven_m: Floats
    """As `outbound_m`, and on flat ground the same array."""
    climbs: bool
    """False on flat ground, which spares the search a second look at each way."""
    near: Table
    """Each stop's nearest other stops, nearest first."""
    needs: Table
    """[stop, type] is what a stop takes of a type of vehicle."""
    stops: Table
    """`needs` for the type whose trip to the stop alone costs least, with any type's least use."""
    shifts: Table
    penalty_m: float
    """The price of an unserved stop: more than any plan costs."""
    tried: int
    """How many served neighbours an insertion tries; at 0 it tries every position."""
    timed: bool
    """False when no limit depends on the clock, so that times need not be kept."""


def build_instance(
    shifts: Table, needs: Table, between_m: Floats, out_m: Floats, home_m: Floats, tried: int
) -> Instance:
    """`needs` and the ways from and to the berths have a row a stop, and a column a type.

    All the ways have a first axis for effort and, if that differs, for the metres driven.
    """
    rows, usual = np.arange(len(needs)), needs["alone_m"].argmin(axis=1)
    stops, berths = slice(1, len(needs) + 1), slice(len(needs) + 1, None)
    tables_m = np.zeros((*between_m.shape[:2], *(1 + sum(needs.shape),) * 2))
    tables_m[..., stops, stops] = between_m
    for table_m, ends_m in ((tables_m.swapaxes(2, 3), out_m), (tables_m, home_m)):
        table_m[..., stops, berths] = ends_m[:, None]
        table_m[..., stops, BASE] = ends_m[:, None, rows, usual]
    outbound_m, inbound_m = tables_m[0], tables_m[0].swapaxes(1, 2)
    symmetric = np.array_equal(outbound_m, inbound_m)
    least = needs[rows, usual]
    least["use_j"] = needs["use_j"].min(axis=1)
    dearest_m = np.nan_to_num(needs["alone_m"], posinf=0.0).max(axis=1)
    return Instance(
        outbound_m=outbound_m,
        inbound_m=outbound_m if symmetric else np.ascontiguousarray(inbound_m),
        driven_m=tables_m[-1],
        climbs=len(tables_m) > 1,
        near=_nearest(outbound_m[0, : stops.stop, : stops.stop]),
        needs=np.insert(needs, BASE, 0, axis=0),
        stops=np.insert(least, BASE, 0),
        shifts=shifts,
        penalty_m=1.0 + 2.0 * float(dearest_m.sum()),
        tried=tried,
        timed=bool(
            needs["slope"].any()
            or np.isfinite(needs["deadline_s"]).any()
            or np.isfinite(shifts["latest_end_s"]).any()
        ),
    )


def _nearest(distance_m: Floats) -> Table:
    apart_m = np.minimum(distance_m, distance_m.T)[:, 1:]
    np.fill_diagonal(apart_m[1:], np.nan)  # Sorts after the stops to which there is no way.
    count = min(NEIGHBOURS, apart_m.shape[1] - 1)
    # With the stop in its low bits each key is unique, so every processor sorts them alike.
    keys = np.abs(apart_m).astype(np.float32).view(np.uint32).astype(np.uint64) << np.uint64(32)
    keys |= np.arange(1, len(distance_m), dtype=np.uint64)
    keys.sort(axis=1)
    return np.ascontiguousarray(keys[:, :count].astype(np.uint32))
