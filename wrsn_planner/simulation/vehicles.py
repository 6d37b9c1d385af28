"""The vehicles of `wrsn simulate`. They go from event to event, and obey orders as real ones do.

Unlike a real one, such a vehicle does not guard its battery: a plan that asks too much is driven
as it stands, so that `runs/breaches.py` finds the planner's mistake in the trip log. Nor
does it look for new ways to its stops: if closed ground bars its route, it goes home.
"""

import json
import math
import zlib
from typing import Any

import numpy as np

from wrsn_common.messages import ClosedGround, Factsheet, Figures, Order, OrderStop
from wrsn_common.order_versions import ORDER_VERSIONS, decode_order
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.model.timing import cut_short, drive_s
from wrsn_planner.model.trip_log import Trace
from wrsn_planner.runs.spells import breakdowns
from wrsn_planner.simulation.driving import DrivenWay
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer

NEVER_SILENT_S = 1e15
FULL_POWER_SHARE = 0.1
"""A node that takes less than this share of what it is offered is full."""
COUPLED_SHARE = 0.25
"""With less than this part of the order's `start_share`, a vehicle thinks it missed the coil."""
WARNING_S = 15.0
"""This long before a lease ends, a vehicle says where it is, so that the lease can be renewed."""
CLOSING_SPARE_S = 2.0
DETOUR_ALLOWANCE = 2.0
"""How many times longer than on open ground the drive home is feared to take."""


def slowed(vehicle: Vehicle, conditions: Conditions, trip_s: float) -> Vehicle:
    """The figures that a vehicle really drives by, on the trip that left at `trip_s`."""
    if not conditions.slowness:
        return vehicle
    seed = [conditions.seed, 6, zlib.crc32(vehicle.name.encode()), round(trip_s)]
    slowness = 1 + conditions.slowness * np.random.default_rng(seed).random()
    return vehicle.model_copy(update={"speed_mps": vehicle.speed_mps / slowness})


def _until_s(closure: ClosedGround) -> float:
    return math.inf if closure.until_s is None else closure.until_s


class SimulatedVehicle:
    def __init__(self, name: str, scenario: Scenario, nodes: SimulatedNodes) -> None:
        self._vehicle, self._scenario, self._nodes = scenario.vehicle(name), scenario, nodes
        self.trips: list[Trip] = []
        self.traces: list[Trace] = []
        self.transfer: Transfer | None = None
        """The charge under way, for as long as its power is even."""
        self.has_urgent_news = True
        """What the planner must hear at once. Other results wait for its next step."""
        self._has_news, self._sequence = True, 0
        self._order: Order | None = None
        self._results: list[dict[str, Any]] = []
        self._charges: list[Stop] = []
        self._departed_s: float | None = None
        self._returned_s: float | None = None
        self._driven, self._trace = DrivenWay(scenario, name, 0.0, 1.0), Trace()
        self._breakdowns = [each for each in breakdowns(scenario) if each.vehicle == name]
        self._breaks_s = math.inf
        """Like a real vehicle, it finds out only on a trip."""
        self._fault = ""
        """Why it stands still until `_free_s`."""
        self._free_s = math.inf
        """When the present drive, wait or transfer ends."""
        self._leave_by_s = math.inf
        """When it must leave the present stop, to be home by closing time."""
        self._began_s: float | None = None
        self._sent_j = 0.0
        self._warned_s = -math.inf
        self._failed_at: set[str] = set()
        """The nodes whose coil it missed on its latest visit."""

    @property
    def next_event_s(self) -> float:
        if (stop := self._stop) is None:
            return min(self._free_s, self._breaks_s)
        warn_s = stop.expires_s - WARNING_S
        lease_s = warn_s if warn_s > self._warned_s else stop.expires_s
        return min(self._free_s, lease_s, self._leave_by_s, self._breaks_s)

    def factsheet(self, now_s: float) -> dict[str, Any]:
        name, figures = self._vehicle.name, Figures.model_validate(self._vehicle.model_dump())
        return Factsheet(
            vehicle=name, stamp_s=now_s, order_versions=ORDER_VERSIONS, figures=figures
        ).model_dump()

    def obey(self, message: dict[str, Any], now_s: float) -> None:
        order = decode_order(json.dumps(message), self._vehicle.charge_power_w)
        before, self._order, self._has_news = self._order, order, True
        if before is None or order.order_id != before.order_id:
            self._results, self._charges = [], []
            self._departed_s, self._returned_s = now_s, None
            today = slowed(self._vehicle, self._scenario.conditions, now_s)
            slowness = self._vehicle.speed_mps / today.speed_mps
            self._driven = DrivenWay(self._scenario, self._vehicle.name, now_s, slowness)
            self._trace = Trace(self._driven.way)
            self._choose_way(now_s)
        elif self._is_out and self._fault != "stuck":
            is_changed = (order.home_by_s, order.closures) != (before.home_by_s, before.closures)
            if is_changed or self._closed(now_s) != self._driven.closed:
                self._choose_way(now_s)

    def act(self, now_s: float) -> None:
        """Do what is due at `next_event_s`."""
        stop = self._stop
        if now_s >= self._breaks_s:
            self._break_down(now_s)
        elif self._fault:
            self._choose_way(now_s)
        elif stop is None:
            self._come_home(now_s)
        elif now_s >= self._free_s:
            self._charge(stop, now_s)
        elif now_s >= min(stop.expires_s, self._leave_by_s):
            self._end_transfer(now_s)
            reason = "expired" if now_s >= stop.expires_s else "closing_time"
            self._finish(stop, now_s, "skipped" if self._began_s is None else "failed", reason)
        else:
            self._warned_s, self._has_news, self.has_urgent_news = now_s, True, True

    def abandon_trip(self) -> bool:
        """Logs the trip of a vehicle that will never be back. Returns whether this is one."""
        if self._is_out:
            assert self._departed_s is not None
            trip = cut_short(self._scenario, self._vehicle.name, self._departed_s, self._charges)
            self._come_home(max(trip.return_s, self._driven.end_s))
            return True
        return False

    def take_state(self, now_s: float) -> dict[str, Any] | None:
        """None if nothing has changed since the last."""
        if not self._has_news:
            return None
        self._has_news = self.has_urgent_news = False
        self._sequence += 1
        is_home, mode = not self._is_out, "charge" if self.transfer else "travel"
        return {
            "vehicle": self._vehicle.name,
            "stamp_s": now_s,
            "sequence": self._sequence,
            "heartbeat_s": NEVER_SILENT_S,
            "mode": "idle" if is_home else "fault" if self._fault else mode,
            "faults": [self._fault] if self._fault else [],
            "ready": is_home,
            "order_id": self._order.order_id if self._order else 0,
            "update": self._order.update if self._order else 0,
            "results": self._results,
            "departed_s": self._departed_s,
            "returned_s": self._returned_s,
            "position_m": self._driven.end_m if self._fault or now_s == self._warned_s else None,
            "budget_j": self._vehicle.budget_j,
        }

    @property
    def _stop(self) -> OrderStop | None:
        stops = self._order.stops if self._order else ()
        return stops[len(self._results)] if len(self._results) < len(stops) else None

    @property
    def _is_out(self) -> bool:
        return self._departed_s is not None and self._returned_s is None

    def _closed(self, now_s: float) -> tuple[Polygon, ...]:
        """The ground that is closed at some time before the trip is over."""
        assert self._order is not None
        order, last = self._order, self._order.stops[-1]
        if not order.closures:
            return ()
        home_s = drive_s(self._scenario, self._vehicle.name, last.at_m, order.berth_m)
        back_s = max(last.expires_s, now_s) + DETOUR_ALLOWANCE * home_s
        back_s = back_s if order.home_by_s is None else min(back_s, order.home_by_s)
        return tuple(
            polygon
            for each in order.closures
            if (each.from_s < back_s or each.from_s <= now_s) and now_s < _until_s(each)
            for polygon in each.polygons_m
        )

    def _choose_way(self, now_s: float) -> None:
        """From where it is: as it sets out, as closures change, and as a fault clears."""
        assert self._order is not None
        order, driven, done = self._order, self._driven, len(self._results)
        coming_s = (each.from_s for each in self._breakdowns if now_s < each.until_s)
        self._breaks_s = max(min(coming_s, default=math.inf), now_s)
        self._set_fault("")
        driven.halt(now_s)
        driven.shun(self._closed(now_s))
        waypoints = [waypoint.at_m for stop in order.stops[done:] for waypoint in stop.path]
        homeward = order.corners_home(sum(len(stop.path) for stop in order.stops))
        left_m = order.stops[done - 1].at_m if done else order.berth_m
        if self._stop and driven.crosses_closed([left_m, *waypoints, *homeward, order.berth_m]):
            self._give_up(now_s, "closed")
        if (stop := self._stop) and self._began_s is not None:
            self._leave_by_s = max(self._turn_home_s(stop), now_s)
        else:
            driven.leave_closed(now_s)
            self._set_off(now_s)

    def _set_off(self, now_s: float) -> None:
        """For the next stop that is worth the drive, or else for home."""
        assert self._order is not None
        driven, berth_m = self._driven, self._vehicle.berth_m
        self._began_s, self._sent_j = None, 0.0
        # A stop that was given up on the way there still costs the rest of that drive.
        start_s = max(now_s, driven.end_s)
        while stop := self._stop:
            target_m = self._scenario.field.position(stop.node)
            arrives_s = start_s + (driven.drive_s(driven.end_m, target_m) + self._vehicle.dock_s)
            self._leave_by_s = self._turn_home_s(stop)
            if not (reason := self._reason_to_skip(stop, arrives_s)):
                driven.drive(target_m, now_s, self._vehicle.dock_s)
                self._free_s = max(arrives_s, stop.not_before_s)
                return
            self._record(now_s, "skipped", reason)
        self._leave_by_s = math.inf
        if driven.end_m == berth_m or math.isfinite(driven.drive_s(driven.end_m, berth_m)):
            driven.drive(berth_m, now_s)
            self._free_s = driven.end_s
        else:
            ends_s = (end_s for end_s in map(_until_s, self._order.closures) if end_s > now_s)
            self._free_s = min(ends_s, default=math.inf)
            self._set_fault("closed_in")

    def _turn_home_s(self, stop: OrderStop) -> float:
        assert self._order is not None
        if (home_by_s := self._order.home_by_s) is None:
            return math.inf
        return home_by_s - CLOSING_SPARE_S - self._driven.drive_s(stop.at_m, self._vehicle.berth_m)

    def _break_down(self, now_s: float) -> None:
        self._driven.halt(now_s)
        self._give_up(now_s, "stuck")
        self._free_s = max(each.until_s for each in self._breakdowns if each.from_s <= now_s)
        self._breaks_s = math.inf
        self._set_fault("stuck")

    def _set_fault(self, fault: str) -> None:
        if fault != self._fault:
            self._fault, self._has_news, self.has_urgent_news = fault, True, True

    def _give_up(self, now_s: float, reason: str) -> None:
        """All the stops that are left."""
        if (stop := self._stop) and self._began_s is not None:
            self._end_transfer(now_s)
            self._log_charge(stop, now_s)
            self._record(now_s, "failed", reason)
        self._began_s, self._sent_j = None, 0.0
        while self._stop:
            self._record(now_s, "skipped", reason)

    def _reason_to_skip(self, stop: OrderStop, arrives_s: float) -> str:
        if stop.withdrawn:
            return "withdrawn"
        if math.isinf(arrives_s):
            return "closed"
        if max(arrives_s, stop.not_before_s) >= self._leave_by_s:
            return "closing_time"
        # Without hours, a lease that is too short can still be renewed on the way.
        return "expired" if self._scenario.hours and arrives_s >= stop.expires_s else ""

    def _charge(self, stop: OrderStop, now_s: float) -> None:
        is_arrival = self._began_s is None
        self._began_s = now_s if is_arrival else self._began_s
        self._end_transfer(now_s)
        rated_w, owed_j = self._vehicle.charge_power_w, stop.send_j - self._sent_j
        offered_w, is_done = stop.power_w(rated_w), owed_j <= 1e-6 * rated_w
        sent_w = min(self._nodes.draws_w(stop.node, self._vehicle), offered_w)
        if is_arrival or not is_done:
            self._nodes.note_offer(stop.node, offered_w, self._trace)
        if is_arrival and not self._finds_coil(stop, sent_w / rated_w):
            self._finish(stop, now_s, "failed", "bad_coupling")
        elif is_done:
            self._sent_j = stop.send_j
            self._finish(stop, now_s, "charged", "")
        elif not sent_w:
            self._finish(stop, now_s, "failed", "bad_coupling")
        elif sent_w < FULL_POWER_SHARE * offered_w:
            self._finish(stop, now_s, "charged", "full")
        else:
            even_s = self._nodes.even_for_s(stop.node, self._vehicle, sent_w)
            self._free_s = now_s + min(owed_j / sent_w, even_s)
            self.transfer = Transfer(stop.node, now_s, self._free_s, sent_w, self._vehicle)

    def _finds_coil(self, stop: OrderStop, share: float) -> bool:
        """A cell that is far fuller than the order says passes for a missed coil, but not twice."""
        least = 0.0 if stop.node in self._failed_at else COUPLED_SHARE * stop.start_share
        if share > least and self._nodes.couples(stop.node, self._departed_s or 0.0):
            self._failed_at.discard(stop.node)
            return True
        self._failed_at.add(stop.node)
        return False

    def _end_transfer(self, now_s: float) -> None:
        if transfer := self.transfer:
            self._sent_j += transfer.sent_w * (now_s - transfer.start_s)
            self.transfer = None

    def _finish(self, stop: OrderStop, now_s: float, outcome: str, reason: str) -> None:
        self._log_charge(stop, now_s)
        self._record(now_s, outcome, reason)
        self._set_off(now_s)

    def _log_charge(self, stop: OrderStop, now_s: float) -> None:
        began_s = max(now_s, self._driven.end_s) if self._began_s is None else self._began_s
        power_w = self._vehicle.charge_power_w
        self._charges.append(Stop.sending(stop.node, began_s, self._sent_j, power_w))

    def _record(self, now_s: float, outcome: str, reason: str) -> None:
        start_s = now_s if self._began_s is None else self._began_s
        result = {"index": len(self._results), "outcome": outcome, "reason": reason}
        self._results.append(result | {"start_s": start_s, "end_s": now_s, "sent_j": self._sent_j})
        self._has_news = True
        self.has_urgent_news |= outcome != "charged"

    def _come_home(self, now_s: float) -> None:
        assert self._departed_s is not None
        self.trips.append(Trip(self._vehicle.name, self._departed_s, now_s, tuple(self._charges)))
        self.traces.append(self._trace)
        self._returned_s, self._free_s, self._breaks_s = now_s, math.inf, math.inf
        self._has_news = self.has_urgent_news = True
