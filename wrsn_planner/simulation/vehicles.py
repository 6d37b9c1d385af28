"""The vehicles of `wrsn simulate`. They go from event to event, and obey orders as real ones do.

Unlike a real one, such a vehicle does not guard its battery: a plan that asks too much is driven
as it stands, so that `runs/breaches.py` finds the planner's mistake in the trip log.
"""

import json
import math
import zlib
from typing import Any

import numpy as np

from wrsn_common.messages import Factsheet, Figures, Order, OrderStop
from wrsn_common.order_versions import ORDER_VERSIONS, decode_order
from wrsn_common.records import Point
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import drive_s
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer

NEVER_SILENT_S = 1e15
FULL_POWER_SHARE = 0.1
"""A node that takes less than this share of the rated power is full."""
COUPLED_SHARE = 0.25
"""With less than this part of the order's `start_share`, a vehicle thinks it missed the coil."""
WARNING_S = 15.0
"""This long before a lease ends, a vehicle says where it is, so that the lease can be renewed."""
CLOSING_SPARE_S = 2.0


def slowed(vehicle: Vehicle, conditions: Conditions, trip_s: float) -> Vehicle:
    """The figures that a vehicle really drives by, on the trip that left at `trip_s`."""
    if not conditions.slowness:
        return vehicle
    seed = [conditions.seed, 6, zlib.crc32(vehicle.name.encode()), round(trip_s)]
    slowness = 1 + conditions.slowness * np.random.default_rng(seed).random()
    return vehicle.model_copy(update={"speed_mps": vehicle.speed_mps / slowness})


class SimulatedVehicle:
    def __init__(self, name: str, scenario: Scenario, nodes: SimulatedNodes) -> None:
        self._vehicle, self._scenario, self._nodes = scenario.vehicle(name), scenario, nodes
        self.trips: list[Trip] = []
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
        self._slowness = 1.0
        self._at_m, self._arrives_s = self._vehicle.berth_m, 0.0
        """Where its latest drive ends, and when."""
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
            return self._free_s
        warn_s = stop.expires_s - WARNING_S
        lease_s = warn_s if warn_s > self._warned_s else stop.expires_s
        return min(self._free_s, lease_s, self._leave_by_s)

    def factsheet(self, now_s: float) -> dict[str, Any]:
        name, figures = self._vehicle.name, Figures.model_validate(self._vehicle.model_dump())
        return Factsheet(
            vehicle=name, stamp_s=now_s, order_versions=ORDER_VERSIONS, figures=figures
        ).model_dump()

    def obey(self, message: dict[str, Any], now_s: float) -> None:
        order = decode_order(json.dumps(message), self._vehicle.charge_power_w)
        is_new = self._order is None or order.order_id != self._order.order_id
        self._order, self._has_news = order, True
        if is_new:
            self._results, self._charges = [], []
            self._departed_s, self._returned_s = now_s, None
            today = slowed(self._vehicle, self._scenario.conditions, now_s)
            self._slowness = self._vehicle.speed_mps / today.speed_mps
            self._set_off(now_s)

    def act(self, now_s: float) -> None:
        """Do what is due at `next_event_s`."""
        stop = self._stop
        if stop is None:
            self._come_home(now_s)
        elif now_s >= self._free_s:
            self._charge(stop, now_s)
        elif now_s >= min(stop.expires_s, self._leave_by_s):
            self._end_transfer(now_s)
            reason = "expired" if now_s >= stop.expires_s else "closing_time"
            self._finish(stop, now_s, "skipped" if self._began_s is None else "failed", reason)
        else:
            self._warned_s, self._has_news, self.has_urgent_news = now_s, True, True

    def take_state(self, now_s: float) -> dict[str, Any] | None:
        """None if nothing has changed since the last."""
        if not self._has_news:
            return None
        self._has_news = self.has_urgent_news = False
        self._sequence += 1
        is_home = math.isinf(self._free_s)
        return {
            "vehicle": self._vehicle.name,
            "stamp_s": now_s,
            "sequence": self._sequence,
            "heartbeat_s": NEVER_SILENT_S,
            "mode": "idle" if is_home else "charge" if self.transfer else "travel",
            "ready": is_home,
            "order_id": self._order.order_id if self._order else 0,
            "update": self._order.update if self._order else 0,
            "results": self._results,
            "departed_s": self._departed_s,
            "returned_s": self._returned_s,
            "position_m": self._at_m if now_s == self._warned_s else None,
            "budget_j": self._vehicle.budget_j,
        }

    @property
    def _stop(self) -> OrderStop | None:
        stops = self._order.stops if self._order else ()
        return stops[len(self._results)] if len(self._results) < len(stops) else None

    def _drive_s(self, origin: Point, target: Point) -> float:
        return self._slowness * drive_s(self._scenario, self._vehicle.name, origin, target)

    def _set_off(self, now_s: float) -> None:
        """For the next stop that is worth the drive, or else for home."""
        assert self._order is not None
        berth_m, home_by_s = self._vehicle.berth_m, self._order.home_by_s
        self._began_s, self._sent_j = None, 0.0
        # A stop that was given up on the way there still costs the rest of that drive.
        start_s = max(now_s, self._arrives_s)
        while stop := self._stop:
            target_m = self._scenario.field.position(stop.node)
            arrives_s = start_s + (self._drive_s(self._at_m, target_m) + self._vehicle.dock_s)
            if home_by_s is not None:
                self._leave_by_s = home_by_s - CLOSING_SPARE_S - self._drive_s(target_m, berth_m)
            if not (reason := self._reason_to_skip(stop, arrives_s)):
                self._at_m, self._arrives_s = target_m, arrives_s
                self._free_s = max(arrives_s, stop.not_before_s)
                return
            self._record(now_s, "skipped", reason)
        self._free_s = start_s + self._drive_s(self._at_m, berth_m)
        self._at_m, self._leave_by_s = berth_m, math.inf

    def _reason_to_skip(self, stop: OrderStop, arrives_s: float) -> str:
        if stop.withdrawn:
            return "withdrawn"
        if max(arrives_s, stop.not_before_s) >= self._leave_by_s:
            return "closing_time"
        # Without hours, a lease that is too short can still be renewed on the way.
        return "expired" if self._scenario.hours and arrives_s >= stop.expires_s else ""

    def _charge(self, stop: OrderStop, now_s: float) -> None:
        is_arrival = self._began_s is None
        self._began_s = now_s if is_arrival else self._began_s
        self._end_transfer(now_s)
        sent_w, owed_j = self._nodes.draws_w(stop.node, self._vehicle), stop.send_j - self._sent_j
        share = sent_w / self._vehicle.charge_power_w
        if is_arrival and not self._finds_coil(stop, share):
            self._finish(stop, now_s, "failed", "bad_coupling")
        elif owed_j <= 1e-6 * self._vehicle.charge_power_w:
            self._sent_j = stop.send_j
            self._finish(stop, now_s, "charged", "")
        elif share < FULL_POWER_SHARE:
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
        began_s = max(now_s, self._arrives_s) if self._began_s is None else self._began_s
        power_w = self._vehicle.charge_power_w
        self._charges.append(Stop.sending(stop.node, began_s, self._sent_j, power_w))
        self._record(now_s, outcome, reason)
        self._set_off(now_s)

    def _record(self, now_s: float, outcome: str, reason: str) -> None:
        start_s = now_s if self._began_s is None else self._began_s
        result = {"index": len(self._results), "outcome": outcome, "reason": reason}
        self._results.append(result | {"start_s": start_s, "end_s": now_s, "sent_j": self._sent_j})
        self._has_news = True
        self.has_urgent_news |= outcome != "charged"

    def _come_home(self, now_s: float) -> None:
        assert self._departed_s is not None
        self.trips.append(Trip(self._vehicle.name, self._departed_s, now_s, tuple(self._charges)))
        self._returned_s, self._free_s = now_s, math.inf
        self._has_news = self.has_urgent_news = True
