"""Eq. 14, 15 and the deadlines: labels on each visit make an insertion a constant-time check.

Renewing labels takes a pass over a shift, so edits only add to its `doubt_s`. The pass is made
when a check is too close to call, and before any solution is kept.
"""

import math
from typing import Any

from wrsn_planner.routing.compiled import Index, inlined, routine
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import UNKNOWN_S, Tours, departure_s, driven_detour_m, driven_m

ROUNDING = 1e-7
"""Seconds or joules by which two ways of adding up one feasible trip may differ."""


@routine
def retime(instance: Instance, tours: Tours, shift: int) -> None:
    """Renew a shift's labels, and note whether it keeps every limit."""
    trips, vehicle = tours.trips, instance.shifts[shift]
    feasible, time_s, row = True, vehicle.ready_s, trips[shift].later
    while row != shift:
        trip = trips[row]
        use_j, stop = vehicle.j_per_m * trip.distance_m, trip.first
        while stop != BASE:
            need, visit = instance.needs[stop, trip.type], tours.visits[stop]
            time_s += tours.times[stop].driven_m * vehicle.s_per_m + vehicle.approach_s
            tours.times[stop].arrive_s = time_s
            feasible &= time_s <= need.deadline_s + ROUNDING
            use_j += need.use_j + vehicle.charge_power_w * need.slope * time_s
            time_s = time_s * (1.0 + need.slope) + need.service_s
            stop = visit.after
        time_s += driven_m(instance, trip, trip.last, BASE) * vehicle.s_per_m + vehicle.reload_s
        trip.end_s, trip.room_j = time_s, vehicle.budget_j - use_j
        feasible &= trip.room_j >= -ROUNDING and time_s <= vehicle.latest_end_s + ROUNDING
        row = trip.later

    latest_s, row = vehicle.latest_end_s, trips[shift].earlier
    while row != shift:
        trip = trips[row]
        trip.latest_end_s = latest_s
        latest_s -= driven_m(instance, trip, trip.last, BASE) * vehicle.s_per_m + vehicle.reload_s
        gain, stop = 1.0, trip.last
        while stop != BASE:
            need, visit = instance.needs[stop, trip.type], tours.visits[stop]
            gain *= 1.0 + need.slope
            shrink = 1.0 / (1.0 + need.slope)
            latest_s = min(need.deadline_s, (latest_s - need.service_s) * shrink)
            tours.times[stop].latest_s, tours.times[stop].growth = latest_s, gain - 1.0
            latest_s -= tours.times[stop].driven_m * vehicle.s_per_m + vehicle.approach_s
            stop = visit.before
        row, trip.growth = trip.earlier, gain - 1.0
        # A trip that leaves later charges for longer, so its budget is a deadline too.
        j_per_s = vehicle.charge_power_w * trip.growth
        if j_per_s > 0.0:
            latest_s = min(latest_s, trips[row].end_s + trip.room_j / j_per_s)
    anchor = trips[shift]
    anchor.latest_end_s, anchor.broken = latest_s, not feasible
    anchor.doubt_s, anchor.spare_s = 0.0, math.inf


@inlined
def renew(instance: Instance, tours: Tours, shift: int) -> None:
    if instance.timed and tours.trips[shift].doubt_s > 0.0:
        retime(instance, tours, shift)


@routine
def settle(instance: Instance, tours: Tours) -> bool:
    """Renew every label that is in doubt, and say whether the whole solution is feasible."""
    feasible = True
    if instance.timed:
        for shift in range(len(instance.shifts)):
            renew(instance, tours, shift)
            feasible &= tours.trips[shift].broken == 0
    else:
        for row in range(len(instance.shifts), tours.total[0].rows):
            feasible &= tours.trips[row].room_j >= -ROUNDING or tours.trips[row].size == 0
    return feasible


@inlined
def fits(
    instance: Instance,
    tours: Tours,
    stop: int,
    row: int,
    before: Index,
    after: Index,
    added_m: float,
) -> bool:
    """May `stop` go between two consecutive places of a trip, on a detour of `added_m`?"""
    trip = tours.trips[row]
    need, vehicle = instance.needs[stop, trip.type], instance.shifts[trip.shift]
    use_j = need.use_j + vehicle.j_per_m * added_m
    if not instance.timed:
        return use_j <= trip.room_j + ROUNDING
    anchor = tours.trips[trip.shift]
    in_m, out_m = driven_m(instance, trip, before, stop), driven_m(instance, trip, stop, after)
    detour_m = driven_detour_m(instance, trip, stop, before, after, added_m)
    approach_s = in_m * vehicle.s_per_m + vehicle.approach_s
    while True:
        doubt_s = anchor.doubt_s
        if doubt_s < UNKNOWN_S:
            arrive_s = departure_s(instance, tours, row, before) + approach_s
            longer_s = need.slope * arrive_s
            delay_s = detour_m * vehicle.s_per_m + vehicle.approach_s + need.service_s + longer_s
            next_s = arrive_s + need.service_s + longer_s
            next_s += out_m * vehicle.s_per_m
            if after == BASE:
                slack_s = trip.latest_end_s - next_s - vehicle.reload_s
            else:
                following: Any = tours.times[after]
                slack_s = following.latest_s - next_s - vehicle.approach_s
                longer_s += following.growth * delay_s
            early_s = need.deadline_s - arrive_s
            room_j = trip.room_j - use_j - vehicle.charge_power_w * longer_s
            doubt_j = vehicle.charge_power_w * (trip.growth + need.slope) * doubt_s
            if early_s < -doubt_s - ROUNDING or room_j < -doubt_j - ROUNDING:
                return False
            slack_s = min(slack_s, early_s, anchor.spare_s - delay_s)
            sure = slack_s >= doubt_s - ROUNDING and room_j >= doubt_j - ROUNDING
            if sure or doubt_s == 0.0:
                return sure
        retime(instance, tours, trip.shift)


@routine
def fits_last(instance: Instance, tours: Tours, stop: int, row: int) -> bool:
    last, berth, ground = tours.trips[row].last, tours.trips[row].berth, tours.trips[row].ground
    added_m = instance.outbound_m[ground, last, stop] + instance.inbound_m[ground, berth, stop]
    added_m -= instance.outbound_m[ground, last, berth]
    return fits(instance, tours, stop, row, last, BASE, added_m)


@routine
def fits_alone(instance: Instance, tours: Tours, stop: int, earlier: int) -> bool:
    """May a new trip to `stop` follow the trip, or the anchor, in row `earlier`?"""
    trip = tours.trips[earlier]
    need, vehicle = instance.needs[stop, trip.type], instance.shifts[trip.shift]
    renew(instance, tours, trip.shift)
    way = trip.ground, trip.berth, stop
    in_m, out_m = instance.driven_m[way], driven_m(instance, trip, stop, BASE)
    arrive_s = in_m * vehicle.s_per_m + vehicle.approach_s
    arrive_s += trip.end_s if instance.timed else 0.0
    use_j = need.use_j + vehicle.j_per_m * (instance.outbound_m[way] + instance.inbound_m[way])
    use_j += vehicle.charge_power_w * need.slope * arrive_s
    if not use_j <= vehicle.budget_j + ROUNDING:  # NaN where there is no way.
        return False
    end_s = arrive_s * (1.0 + need.slope) + need.service_s + out_m * vehicle.s_per_m
    slack_s = min(need.deadline_s - arrive_s, trip.latest_end_s - end_s - vehicle.reload_s)
    return not instance.timed or slack_s >= -ROUNDING
