"""Keeping the trips under way out of closed ground and new zones, and from cold cells."""

import math
from typing import Any

from wrsn_planner.dispatch.assignment import Assignment
from wrsn_planner.dispatch.barriers import Barrier, OrderWays
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.estimation.weather import HOUR_S, LIKELY
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.scenario import Scenario

LATEST_S = 86_400.0
"""A vehicle is told of the closures that it would meet if it were this late."""


class TripUpdates:
    """It goes by the ledger's orders alone, so a restart loses nothing."""

    def __init__(self, ledger: Ledger, roster: Roster) -> None:
        self._ledger, self._roster = ledger, roster
        self._scenario: Scenario | None = None
        self._zones: dict[tuple[str, int], Barrier] = {}
        """For the orders that are older than the scenario."""
        self._told: dict[str, object] = {}
        self._judged: dict[str, object] = {}
        """For each vehicle, what its order's closures, and its stops, were last fitted to."""

    def follow(self, now_s: float) -> bool:
        """Returns whether stops were withdrawn."""
        if self._scenario is not self._ledger.scenario:
            self._find_new_zones()
        has_lost = False
        for assignment in self._ledger.assignments.values():
            has_lost |= self._keep_from_cold(assignment, now_s)
            has_lost |= self._keep_from_barriers(assignment, now_s)
            self._warn_of_limits(assignment, now_s)
        return has_lost

    def _find_new_zones(self) -> None:
        self._scenario = scenario = self._ledger.scenario
        self._zones, self._told, self._judged = {}, {}, {}
        for name, assignment in self._ledger.assignments.items():
            if zones := self._ways(assignment).new_zones(self._roster.scenario.terrain_of(name)):
                order = assignment.order
                zone = Barrier("a new zone", zones, scenario.clearance_m, order.issued_s, math.inf)
                self._zones[name, order.order_id] = zone

    def _keep_from_barriers(self, assignment: Assignment, now_s: float) -> bool:
        ledger, name = self._ledger, assignment.order.vehicle
        barriers = self._barriers(assignment, now_s)
        if not (barriers or assignment.order.closures):
            return False
        if self._told.get(name) != (told := (assignment.order.order_id, barriers)):
            self._told[name] = told
            self._tell(assignment, barriers)
        progress = assignment.order.update, len(assignment.results), assignment.departed_s
        judged = told, progress, [barrier.from_s <= now_s for barrier in barriers]
        if self._judged.get(name) == judged:
            return False
        self._judged[name], ways, has_lost = judged, self._ways(assignment), False
        for barrier in barriers:
            lost = ways.lost_stops(assignment, barrier, now_s)
            has_lost |= ledger.leave_out(assignment, lost, f"{barrier.name} is in the way", now_s)
        for barrier in barriers if assignment.order_version < 3 else ():
            if barrier.polygons and ways.may_enter(assignment, barrier, now_s):
                text = (
                    f"{name} is on its way home and may be in or drive into {barrier.name}, which"
                    " its release cannot be told of: pause it if that would do harm"
                )
                ledger.note_once(assignment, now_s, "error", text)
        return has_lost

    def _barriers(self, assignment: Assignment, now_s: float) -> list[Barrier]:
        order, by_s = assignment.order, max(assignment.return_s, now_s) + LATEST_S
        zone = self._zones.get((order.vehicle, order.order_id))
        closures = [
            self._barrier(closure)
            for closure in self._ledger.closures.coming(now_s)
            if closure.from_s < by_s and closure.vehicle in (None, order.vehicle)
        ]
        return [zone, *closures] if zone else closures

    def _barrier(self, closure: Closure) -> Barrier:
        scenario, times_s = self._ledger.scenario, (closure.from_s, closure.until_s)
        if closure.area:
            polygons = scenario.areas[closure.area]
            return Barrier(
                f"the closure of {closure.area}", polygons, scenario.clearance_m, *times_s
            )
        return Barrier(
            "its booking out" if closure.vehicle else "the site's closure", (), 0, *times_s
        )

    def _tell(self, assignment: Assignment, barriers: list[Barrier]) -> None:
        """Put into the order as much of the barriers as its version can say."""
        order, changes = assignment.order, dict[str, Any]()
        closes_s = min((each.from_s for each in barriers if not each.polygons), default=math.inf)
        if assignment.order_version >= 2 and closes_s < (order.home_by_s or math.inf):
            changes["home_by_s"] = max(closes_s, order.issued_s)
        if assignment.order_version >= 3:
            ways, areas = self._ways(assignment), [each for each in barriers if each.polygons]
            changes["closures"] = tuple(map(ways.closed_ground, areas))
            changes["surroundings"] = ways.surroundings(
                self._roster.scenario.terrain_of(order.vehicle), areas
            )
        if any(getattr(order, key) != value for key, value in changes.items()):
            self._ledger.amend(assignment, order=assignment.revised({}, **changes))

    def _keep_from_cold(self, assignment: Assignment, now_s: float) -> bool:
        """Only a reading since the order counts, as the plan has weighed all that came before."""
        weather, field = self._ledger.weather, self._ledger.scenario.field
        stops = {field.index[stop.node]: stop for _, stop in assignment.wanted_stops()}
        if not (rows := [row for row in stops if field.charge_above_c[row] > -math.inf]):
            return False
        is_cold = weather.latest_c < field.charge_above_c
        is_cold &= weather.latest_s > assignment.order.issued_s
        if not is_cold[rows].any() or (chance := weather.cold_chance(now_s)) is None:
            return False

        def stays_cold(row: int) -> bool:
            hour = int(max(stops[row].arrive_s, now_s) // HOUR_S - now_s // HOUR_S)
            return bool(is_cold[row] and chance[row, min(hour, chance.shape[1] - 1)] > LIKELY)

        nodes = {stops[row].node for row in rows if stays_cold(row)}
        return self._ledger.leave_out(assignment, nodes, "too cold to charge", now_s)

    def _warn_of_limits(self, assignment: Assignment, now_s: float) -> None:
        name = assignment.order.vehicle
        if assignment.order_version >= 3 or assignment.acknowledged_update >= 0:
            return
        power_w = self._roster.figures(name).charge_power_w
        if any(stop.power_w(power_w) < power_w for stop in assignment.order.stops):
            text = (
                f"{name}'s release cannot be told a node's charging limit, so it offers each"
                f" {power_w:g} W: upgrade it, unless the nodes limit their own charge"
            )
            self._ledger.note_once(None, now_s, "warning", text)
        if assignment.order.heights:
            text = (
                f"{name}'s release cannot be told of climbs. Its trips allow for them, but if its"
                " battery is weak it may turn back too late: upgrade it"
            )
            self._ledger.note_once(None, now_s, "warning", text)

    def _ways(self, assignment: Assignment) -> OrderWays:
        order = assignment.order
        return OrderWays(order, self._roster.scenario.vehicle(order.vehicle).speed_mps)
