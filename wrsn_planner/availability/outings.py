"""What hours, closures and frost leave of one trip, whichever policy planned it."""

import dataclasses
import math
from collections.abc import Sequence

from wrsn_planner.availability.frost import warm_from_s
from wrsn_planner.model.plan import Situation, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import Delivery, TripTiming, deliveries_of, time_trip
from wrsn_planner.model.workdays import leave_by_s, window_at
from wrsn_planner.terrain.closing import around

LONGEST_THAW_S = 2 * 3600.0
"""A vehicle waits this long at most for a cell to warm."""


def closed_areas(situation: Situation, time_s: float) -> frozenset[str]:
    closed = (each for each in situation.closures if each.from_s <= time_s < each.until_s)
    return frozenset(each.area for each in closed if each.area is not None)


def free_span(situation: Situation, vehicle: str, from_s: float) -> tuple[float, float]:
    """The first stretch from then on in which the site is open and the vehicle not booked out."""
    booked = [closure for closure in situation.closures if closure.vehicle == vehicle]
    while True:
        opens_s, closes_s = window_at(situation.windows, from_s)
        from_s = max(from_s, opens_s)
        back_s = [each.until_s for each in booked if each.from_s <= from_s < each.until_s]
        if not back_s:
            return from_s, min([closes_s, *(b.from_s for b in booked if b.from_s > from_s)])
        from_s = max(back_s)


class Outing:
    """The first chance, from some time on, for one vehicle to make a trip."""

    def __init__(
        self, scenario: Scenario, situation: Situation, vehicle: str, from_s: float
    ) -> None:
        self._situation, self._vehicle = situation, vehicle
        self.depart_s, self.closes_s = free_span(situation, vehicle, from_s)
        self.ground = around(scenario, closed_areas(situation, self.depart_s))
        """The scenario, with the areas that are closed meanwhile as keep-out zones."""

    def has_path(self, node: str) -> bool:
        return math.isfinite(self.ground.home_m(self._vehicle)[self.ground.field.index[node]])

    def trip(self, deliveries: Sequence[Delivery]) -> Trip:
        if not deliveries:
            return Trip(self._vehicle, self.depart_s, self.depart_s, ())
        return time_trip(self.ground, self._vehicle, self.depart_s, deliveries, self._situation)

    def allowed(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        """Those at nodes that are open and warm, as far as they can be done by closing time."""
        kept = [delivery for delivery in deliveries if self.has_path(delivery.node)]
        return self._in_time(self._warm(kept)) if self.depart_s < self.closes_s else []

    def _warm(self, deliveries: list[Delivery]) -> list[Delivery]:
        situation, index, at = self._situation, self.ground.field.index, 0
        if situation.cold_chance is None:
            return deliveries
        stops = self.trip(deliveries).stops
        while at < len(deliveries):
            arrive_s = stops[at].arrive_s
            warm_s = warm_from_s(situation, index[deliveries[at].node], arrive_s)
            if warm_s > arrive_s + LONGEST_THAW_S:
                del deliveries[at]
            elif warm_s > arrive_s:
                deliveries[at] = dataclasses.replace(deliveries[at], not_before_s=warm_s)
            else:
                at += 1
                continue
            stops = self.trip(deliveries).stops
        return deliveries

    def _in_time(self, kept: list[Delivery]) -> list[Delivery]:
        """The last charge may be cut."""
        while kept and math.isfinite(self.closes_s):
            nodes = [delivery.node for delivery in kept]
            timing = TripTiming(self.ground, self._vehicle, nodes, self._situation)
            trip = timing.of_deliveries(self.depart_s, kept)
            over_s = trip.return_s - timing.home_s - leave_by_s(self.closes_s, timing.home_s)
            if over_s <= 0:
                break
            last = kept.pop()
            if (send_j := last.send_j - (over_s + 1) * timing.send_w(last.node)) > 0:
                kept.append(dataclasses.replace(last, send_j=send_j))
        return kept

    def deliveries_of(self, trip: Trip) -> tuple[Delivery, ...]:
        """What a planned trip gives at the nodes that are not closed, and its waits."""
        stops = tuple(stop for stop in trip.stops if self.has_path(stop.node))
        return deliveries_of(self.ground, dataclasses.replace(trip, stops=stops), self._situation)


def as_driven(scenario: Scenario, trip: Trip, depart_s: float, situation: Situation) -> Trip:
    """What becomes of a planned trip whose vehicle is ready at `depart_s`."""
    outing = Outing(scenario, situation, trip.vehicle, depart_s)
    return outing.trip(outing.allowed(outing.deliveries_of(trip)))
