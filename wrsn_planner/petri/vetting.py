"""Trying a plan on the Petri net before any vehicle leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wrsn_planner.availability.outings import Outing, as_driven
from wrsn_planner.model.plan import Situation, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import TripTiming, in_joules
from wrsn_planner.petri.field_net import SLACK_S, FieldNet, SteadyDrain, TripEvents


@dataclass(frozen=True)
class Vetting:
    objections: dict[int, str]
    """Index of a trip that must not leave -> why."""
    starving: tuple[str, ...]
    """Living nodes that die before their stop on a trip that may leave."""


def vet_plan(scenario: Scenario, situation: Situation, trips: Sequence[Trip]) -> Vetting:
    """The net plays what the vehicles will really do, which may be later or less than planned."""
    objections = {
        index: reason
        for index, trip in enumerate(trips)
        if (reason := _malformed(scenario, situation, trip))
    }
    # A trip that stays at home frees its nodes and its vehicle, so the rest are tried again.
    while True:
        rest = {index: trip for index, trip in enumerate(trips) if index not in objections}
        vetting = _try_on_net(scenario, situation, _driven(scenario, situation, rest))
        if not vetting.objections:
            return Vetting(dict(sorted(objections.items())), vetting.starving)
        objections |= vetting.objections


def _malformed(scenario: Scenario, situation: Situation, trip: Trip) -> str | None:
    """What keeps a trip from being built into the net at all."""
    if all(vehicle.vehicle != trip.vehicle for vehicle in situation.vehicles):
        return f"{trip.vehicle} is not available"
    field = scenario.field
    for stop in trip.stops:
        if stop.node not in field.index:
            return f"unknown node {stop.node!r}"
        if not (math.isfinite(stop.leave_s) and stop.charge_s >= 0):
            return f"timing: {stop.charge_s} s of charge at {stop.arrive_s} s at {stop.node}"
    if not math.isfinite(trip.depart_s + trip.return_s):
        return f"timing: it leaves at {trip.depart_s} s and returns at {trip.return_s} s"
    distance_m = scenario.home_m(trip.vehicle)[[field.index[stop.node] for stop in trip.stops]]
    cut_off = (stop.node for stop, m in zip(trip.stops, distance_m, strict=True) if math.isinf(m))
    if node := next(cut_off, None):
        return f"there is no path to {node}"
    nodes = [stop.node for stop in trip.stops]
    spare_s = TripTiming(scenario, trip.vehicle, nodes).spare_s(trip)
    for name, leg_spare_s in zip([*nodes, "the base"], spare_s, strict=True):
        if leg_spare_s < -SLACK_S:
            return f"timing: it cannot be at {name} by then, but {-leg_spare_s:.3g} s later"
    return None


def _driven(scenario: Scenario, situation: Situation, trips: dict[int, Trip]) -> dict[int, Trip]:
    """In the order of departure. A trip waits for its vehicle if the one before it overran."""
    driven: dict[int, Trip] = {}
    before: dict[str, int] = {}
    for at, trip in sorted(trips.items(), key=lambda item: item[1].depart_s):
        depart_s, turnaround_s = trip.depart_s, scenario.vehicle(trip.vehicle).turnaround_s
        last = before.get(trip.vehicle)
        if last is not None and depart_s >= trips[last].return_s + turnaround_s - SLACK_S:
            depart_s = max(depart_s, driven[last].return_s + turnaround_s)
        driven[at] = as_driven(scenario, in_joules(scenario, trip), depart_s, situation)
        before[trip.vehicle] = at
    return driven


def _try_on_net(scenario: Scenario, situation: Situation, trips: dict[int, Trip]) -> Vetting:
    index = scenario.field.index
    rows = {stop.node: index[stop.node] for trip in trips.values() for stop in trip.stops}
    model = FieldNet(
        scenario,
        SteadyDrain(situation.power_w),
        now_s=situation.now_s,
        energy_j=situation.energy_j,
        situation=situation,
        rows=rows.values(),
        limited=True,
    )
    leased_s: dict[str, float] = {}
    for booking in situation.bookings:
        if (node := booking.stop.node) in rows:
            model.add_booked_stop(booking.stop)
            leased_s[node] = max(booking.until_s, leased_s.get(node, 0.0))
    for node, until_s in leased_s.items():
        model.add_lease(node, until_s)
    budgets_j = {vehicle.vehicle: vehicle.budget_j for vehicle in situation.vehicles}
    for vehicle in situation.vehicles:
        model.add_absence(vehicle.vehicle, vehicle.ready_s)
    built = {}
    for at, trip in trips.items():
        if trip.stops:
            ground = Outing(scenario, situation, trip.vehicle, trip.depart_s).ground
            built[at] = model.add_trip(trip, budgets_j[trip.vehicle], ground)
    model.advance(max([situation.now_s, *(e.legs[-1].event.end_s for e in built.values())]))

    objections = {
        at: reason for at, events in built.items() if (reason := _refused(model, trips[at], events))
    }
    starving = {
        stop.node: None
        for at, events in built.items()
        for stop, charge in zip(trips[at].stops, events.charges, strict=True)
        if charge.blockages and model.net.places[charge.blockages[0].place].name == "dead"
        if situation.energy_j[rows[stop.node]] > 0
    }
    return Vetting(objections, tuple(starving))


def _refused(model: FieldNet, trip: Trip, events: TripEvents) -> str | None:
    if events.departure.blockages or trip.depart_s < events.departure.start_s - SLACK_S:
        return f"{trip.vehicle} is not ready to leave by then"
    for event in (*events.charges, *(leg.event for leg in events.legs)):
        for blockage in event.blockages:
            place = model.net.places[blockage.place]
            if place.name == "occupied":
                return f"two chargers at {place.label}"
            if place.name == "vehicle":
                return "it needs more energy than the vehicle may spend"
    return None
