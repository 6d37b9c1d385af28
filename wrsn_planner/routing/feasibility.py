"""Eq. 14, 15 and the deadlines: labels on each visit make an insertion a constant-time check."""

from wrsn_planner.routing.compiled import inlined, routine
from wrsn_planner.routing.instance import BASE, Instance
from wrsn_planner.routing.tours import Tours

ROUNDING = 1e-7
"""Seconds or joules by which two ways of adding up one feasible trip may differ."""


@routine
def retime(instance: Instance, tours: Tours, shift: int) -> bool:
    """Renew a shift's labels after an edit, and say whether it keeps every limit."""
    trips, limits = tours.trips, instance.shifts[shift]
    feasible, time_s, row = True, limits.ready_s, trips[shift].later
    while row != shift:
        trip = trips[row]
        use_j, stop = instance.j_per_m * trip.distance_m, trip.first
        while stop != BASE:
            need, visit = instance.stops[stop], tours.visits[stop]
            time_s += visit.leg_m * instance.s_per_m + instance.approach_s
            feasible &= time_s <= need.deadline_s + ROUNDING
            use_j += need.use_j + instance.charge_power_w * need.slope * time_s
            time_s = time_s * (1.0 + need.slope) + need.service_s
            tours.times[stop].leave_s = time_s
            stop = visit.after
        time_s += instance.inbound_m[BASE, trip.last] * instance.s_per_m + instance.reload_s
        trip.end_s, trip.room_j = time_s, limits.budget_j - use_j
        feasible &= trip.room_j >= -ROUNDING and time_s <= limits.latest_end_s + ROUNDING
        row = trip.later

    latest_s, row = limits.latest_end_s, trips[shift].earlier
    while row != shift:
        trip = trips[row]
        trip.latest_end_s = latest_s
        latest_s -= instance.inbound_m[BASE, trip.last] * instance.s_per_m + instance.reload_s
        gain, stop = 1.0, trip.last
        while stop != BASE:
            need, visit = instance.stops[stop], tours.visits[stop]
            gain *= 1.0 + need.slope
            shrink = 1.0 / (1.0 + need.slope)
            latest_s = min(need.deadline_s, (latest_s - need.service_s) * shrink)
            tours.times[stop].latest_s, tours.times[stop].growth = latest_s, gain - 1.0
            latest_s -= visit.leg_m * instance.s_per_m + instance.approach_s
            stop = visit.before
        row = trip.earlier
        # A trip that leaves later charges for longer, so its budget is a deadline too.
        j_per_s = instance.charge_power_w * (gain - 1.0)
        if j_per_s > 0.0:
            latest_s = min(latest_s, trips[row].end_s + trip.room_j / j_per_s)
    trips[shift].latest_end_s = latest_s
    return feasible


@inlined
def settle(instance: Instance, tours: Tours, row: int) -> bool:
    """After an edit to a trip: renew what depends on it, and say whether it is feasible."""
    if instance.timed:
        return retime(instance, tours, tours.trips[row].shift)
    return tours.trips[row].room_j >= -ROUNDING


@inlined
def fits(instance: Instance, tours: Tours, stop: int, row: int, before: int, after: int) -> bool:
    """May `stop` go between two consecutive places of a trip?"""
    trip, need = tours.trips[row], instance.stops[stop]
    in_m, out_m = instance.inbound_m[stop, before], instance.outbound_m[stop, after]
    old_m = instance.inbound_m[BASE, before] if after == BASE else tours.visits[after].leg_m
    use_j = need.use_j + instance.j_per_m * (in_m + out_m - old_m)
    if not instance.timed:
        return use_j <= trip.room_j
    start_s = tours.trips[trip.earlier].end_s if before == BASE else tours.times[before].leave_s
    arrive_s = start_s + in_m * instance.s_per_m + instance.approach_s
    if arrive_s > need.deadline_s:
        return False
    use_j += instance.charge_power_w * need.slope * arrive_s
    next_s = arrive_s * (1.0 + need.slope) + need.service_s + out_m * instance.s_per_m
    if after == BASE:
        return use_j <= trip.room_j and next_s + instance.reload_s <= trip.latest_end_s
    delay_s = next_s - start_s - old_m * instance.s_per_m
    use_j += instance.charge_power_w * tours.times[after].growth * delay_s
    return use_j <= trip.room_j and next_s + instance.approach_s <= tours.times[after].latest_s


@inlined
def fits_alone(instance: Instance, tours: Tours, stop: int, earlier: int) -> bool:
    """May a new trip to `stop` follow the trip, or the anchor, in row `earlier`?"""
    trip, need = tours.trips[earlier], instance.stops[stop]
    in_m, out_m = instance.inbound_m[stop, BASE], instance.outbound_m[stop, BASE]
    arrive_s = in_m * instance.s_per_m + instance.approach_s
    arrive_s += trip.end_s if instance.timed else 0.0
    use_j = need.use_j + instance.j_per_m * (in_m + out_m)
    use_j += instance.charge_power_w * need.slope * arrive_s
    if use_j > instance.shifts[trip.shift].budget_j:
        return False
    end_s = arrive_s * (1.0 + need.slope) + need.service_s + out_m * instance.s_per_m
    return not instance.timed or (
        arrive_s <= need.deadline_s and end_s + instance.reload_s <= trip.latest_end_s
    )
