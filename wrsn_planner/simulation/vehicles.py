"""The vehicles of `wrsn simulate`. They go from event to event, and keep to their leases."""

import math
import zlib
from typing import Any

import numpy as np

from wrsn_common.records import Point
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import drive_s
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer

NEVER_SILENT_S = 1e15
FULL_POWER_SHARE = 0.1
"""A node that takes less than this share of the rated power is full."""
WARNING_S = 15.0
"""This long before a lease ends, a vehicle says where it is, so that the lease can be renewed."""


def slowed(fleet: Fleet, conditions: Conditions, vehicle: str, trip_s: float) -> Fleet:
    """The figures that a vehicle really drives by, on the trip that left at `trip_s`."""
    if not conditions.slowness:
        return fleet
    rng = np.random.default_rng([conditions.seed, 6, zlib.crc32(vehicle.encode()), round(trip_s)])
    return fleet.model_copy(
        update={"speed_mps": fleet.speed_mps / (1 + conditions.slowness * rng.random())}
    )


class SimulatedVehicle:
    def __init__(self, name: str, scenario: Scenario, nodes: SimulatedNodes) -> None:
        self._name, self._scenario, self._nodes = name, scenario, nodes
        self.trips: list[Trip] = []
        self.transfer: Transfer | None = None
        """The charge under way, for as long as its power is even."""
        self.has_urgent_news = True
        """What the planner must hear at once. Other results wait for its next step."""
        self._has_news, self._sequence = True, 0
        self._order: dict[str, Any] = {"order_id": 0, "update": 0, "stops": []}
        self._results: list[dict[str, Any]] = []
        self._charges: list[Stop] = []
        self._departed_s: float | None = None
        self._returned_s: float | None = None
        self._slowness = 1.0
        self._at_m: Point = scenario.berth_m(name)
        self._free_s = math.inf
        """When the present drive, wait or transfer ends."""
        self._began_s: float | None = None
        self._owed_s = 0.0
        """Of the present stop's charge, at the rated power."""
        self._warned_s = -math.inf

    @property
    def next_event_s(self) -> float:
        if (stop := self._stop) is None:
            return self._free_s
        warn_s = stop["expires_s"] - WARNING_S
        return float(min(self._free_s, warn_s if warn_s > self._warned_s else stop["expires_s"]))

    def obey(self, order: dict[str, Any], now_s: float) -> None:
        is_new = order["order_id"] != self._order["order_id"]
        self._order, self._has_news = order, True
        if is_new:
            self._results, self._charges = [], []
            self._departed_s, self._returned_s = now_s, None
            fleet = self._scenario.fleet
            today = slowed(fleet, self._scenario.conditions, self._name, now_s)
            self._slowness = fleet.speed_mps / today.speed_mps
            self._set_off(now_s)

    def act(self, now_s: float) -> None:
        """Do what is due at `next_event_s`."""
        stop = self._stop
        if stop is None:
            self._come_home(now_s)
        elif now_s >= self._free_s:
            self._charge(stop, now_s)
        elif now_s >= stop["expires_s"]:
            self._end_transfer(now_s)
            self._finish(stop, now_s, "skipped" if self._began_s is None else "failed", "expired")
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
            "vehicle": self._name,
            "stamp_s": now_s,
            "sequence": self._sequence,
            "heartbeat_s": NEVER_SILENT_S,
            "mode": "idle" if is_home else "charge" if self.transfer else "travel",
            "ready": is_home,
            "order_id": self._order["order_id"],
            "update": self._order["update"],
            "results": self._results,
            "departed_s": self._departed_s,
            "returned_s": self._returned_s,
            "position_m": self._at_m if now_s == self._warned_s else None,
            "budget_j": self._scenario.fleet.budget_j,
        }

    @property
    def _stop(self) -> dict[str, Any] | None:
        stops = self._order["stops"]
        return stops[len(self._results)] if len(self._results) < len(stops) else None

    def _set_off(self, now_s: float) -> None:
        """A stop that could not be reached within its lease is not driven to."""
        scenario, fleet = self._scenario, self._scenario.fleet
        self._began_s = None
        while stop := self._stop:
            target_m = scenario.field.position(stop["node"])
            leg_s = (
                self._slowness * drive_s(scenario, self._name, self._at_m, target_m) + fleet.dock_s
            )
            if not stop["withdrawn"] and not self._is_past_closing(stop, now_s + leg_s):
                self._at_m, self._free_s = target_m, max(now_s + leg_s, stop["not_before_s"])
                self._owed_s = stop["charge_s"]
                return
            self._record(
                now_s, now_s, "skipped", "withdrawn" if stop["withdrawn"] else "expired", 0
            )
        berth_m = scenario.berth_m(self._name)
        self._free_s = now_s + self._slowness * drive_s(scenario, self._name, self._at_m, berth_m)
        self._at_m = berth_m

    def _is_past_closing(self, stop: dict[str, Any], arrive_s: float) -> bool:
        return bool(self._scenario.hours and arrive_s >= stop["expires_s"])

    def _charge(self, stop: dict[str, Any], now_s: float) -> None:
        node, nodes = stop["node"], self._nodes
        is_arrival = self._began_s is None
        self._began_s = now_s if is_arrival else self._began_s
        self._end_transfer(now_s)
        share = nodes.power_share(node)
        if is_arrival and not (share and nodes.couples(node, self._departed_s or 0.0)):
            self._finish(stop, now_s, "failed", "bad_coupling")
        elif self._owed_s <= 1e-6:
            self._owed_s = 0.0
            self._finish(stop, now_s, "charged", "")
        elif share < FULL_POWER_SHARE:
            self._finish(stop, now_s, "charged", "full")
        else:
            self._free_s = now_s + min(self._owed_s / share, nodes.even_for_s(node))
            sent_w = share * self._scenario.fleet.charge_power_w
            self.transfer = Transfer(node, now_s, self._free_s, sent_w)

    def _end_transfer(self, now_s: float) -> None:
        if transfer := self.transfer:
            share = transfer.sent_w / self._scenario.fleet.charge_power_w
            self._owed_s, self.transfer = self._owed_s - share * (now_s - transfer.start_s), None

    def _finish(self, stop: dict[str, Any], now_s: float, outcome: str, reason: str) -> None:
        began_s = now_s if self._began_s is None else self._began_s
        charge_s = stop["charge_s"] - self._owed_s
        self._charges.append(Stop(stop["node"], began_s, charge_s))
        self._record(
            began_s, now_s, outcome, reason, charge_s * self._scenario.fleet.charge_power_w
        )
        self._set_off(now_s)

    def _record(
        self, start_s: float, end_s: float, outcome: str, reason: str, sent_j: float
    ) -> None:
        result = {"index": len(self._results), "outcome": outcome, "reason": reason}
        self._results.append(result | {"start_s": start_s, "end_s": end_s, "sent_j": sent_j})
        self._has_news = True
        self.has_urgent_news |= outcome != "charged"

    def _come_home(self, now_s: float) -> None:
        assert self._departed_s is not None
        self.trips.append(Trip(self._name, self._departed_s, now_s, tuple(self._charges)))
        self._returned_s, self._free_s = now_s, math.inf
        self._has_news = self.has_urgent_news = True
