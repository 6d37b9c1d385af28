"""The vehicles of `wrsn simulate`: they do as they are told, and move from event to event."""

import math
from typing import Any

from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.timing import TripTiming
from wrsn_planner.simulation.nodes import SimulatedNodes, Transfer

NEVER_SILENT_S = 1e15


class SimulatedVehicle:
    def __init__(self, name: str, scenario: Scenario, nodes: SimulatedNodes) -> None:
        self._name, self._scenario, self._nodes = name, scenario, nodes
        self.trips: list[Trip] = []
        self.transfer: Transfer | None = None
        """The charge under way."""
        self.next_event_s = math.inf
        self.has_urgent_news = True
        """What the planner must hear at once. Other results wait for its next step."""
        self._has_news = True
        self._order: dict[str, Any] = {"order_id": 0, "update": 0, "stops": []}
        self._results: list[dict[str, Any]] = []
        self._charges: list[Stop] = []
        self._legs_s: list[float] = []
        self._departed_s: float | None = None
        self._returned_s: float | None = None
        self._sequence = 0

    def obey(self, order: dict[str, Any], now_s: float) -> None:
        is_new = order["order_id"] != self._order["order_id"]
        self._order, self._has_news = order, True
        if is_new:
            nodes = [stop["node"] for stop in order["stops"]]
            timing = TripTiming(self._scenario, self._name, nodes)
            self._legs_s = [*timing.legs_s, timing.home_s]
            self._results, self._charges = [], []
            self._departed_s, self._returned_s = now_s, None
            self._set_off(now_s)

    def act(self, now_s: float) -> None:
        """Do what is due at `next_event_s`."""
        stop, power_w = self._stop, self._scenario.fleet.charge_power_w
        if stop is None:
            self._come_home(now_s)
        elif self.transfer:
            self._charges.append(Stop(stop["node"], self.transfer.start_s, stop["charge_s"]))
            self._finish(self.transfer.start_s, now_s, "charged", "", stop["charge_s"] * power_w)
        elif self._nodes.draws_power(stop["node"]):
            self.next_event_s = now_s + stop["charge_s"]
            self.transfer = Transfer(stop["node"], now_s, self.next_event_s, power_w)
        else:
            self._charges.append(Stop(stop["node"], now_s, 0.0))
            self._finish(now_s, now_s, "failed", "bad_coupling", 0.0)

    def take_state(self, now_s: float) -> dict[str, Any] | None:
        """None if nothing has changed since the last."""
        if not self._has_news:
            return None
        self._has_news = self.has_urgent_news = False
        self._sequence += 1
        is_home = math.isinf(self.next_event_s)
        return {
            "vehicle": self._name,
            "stamp_s": now_s,
            "sequence": self._sequence,
            "heartbeat_s": NEVER_SILENT_S,
            "mode": "idle" if is_home else "travel",
            "ready": is_home,
            "order_id": self._order["order_id"],
            "update": self._order["update"],
            "results": self._results,
            "departed_s": self._departed_s,
            "returned_s": self._returned_s,
            "budget_j": self._scenario.fleet.budget_j,
        }

    @property
    def _stop(self) -> dict[str, Any] | None:
        stops = self._order["stops"]
        return stops[len(self._results)] if len(self._results) < len(stops) else None

    def _set_off(self, now_s: float) -> None:
        arrive_s, stop = now_s + self._legs_s[len(self._results)], self._stop
        self.next_event_s = max(arrive_s, stop["not_before_s"]) if stop else arrive_s

    def _finish(
        self, start_s: float, end_s: float, outcome: str, reason: str, sent_j: float
    ) -> None:
        result = {"index": len(self._results), "outcome": outcome, "reason": reason}
        self._results.append(result | {"start_s": start_s, "end_s": end_s, "sent_j": sent_j})
        self.transfer, self._has_news = None, True
        self.has_urgent_news |= outcome != "charged"
        self._set_off(end_s)

    def _come_home(self, now_s: float) -> None:
        assert self._departed_s is not None
        self.trips.append(Trip(self._name, self._departed_s, now_s, tuple(self._charges)))
        self._returned_s, self.next_event_s = now_s, math.inf
        self._has_news = self.has_urgent_news = True
