"""An order that has been given, and what has come of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wrsn_common.messages import Order, OrderStop, StopResult
from wrsn_common.records import Point

LEASE_GUARD_S = 5.0
"""Between one vehicle's lease on a node and the next: clock skew plus a charger's watchdog."""


@dataclass
class Assignment:
    """Only the ledger changes one."""

    order: Order
    return_s: float
    """When the vehicle is expected back."""
    order_version: int = 1
    """On the wire. It stays, since a vehicle checks each update against what it was first sent."""
    results: list[StopResult] = field(default_factory=list)
    departed_s: float | None = None
    returned_s: float | None = None
    acknowledged_update: int = -1
    replaces: str | None = None
    """The silent vehicle whose stops these were."""
    handed_over: bool = False
    """Its open stops are no longer expected of it."""
    lapsed: int = 0
    """How many of its open stops are known to have run out of lease."""
    closed: bool = False
    travel_m: float = 0.0
    """To the stops that have a result, and home once it is closed."""
    taper_s: list[float] = field(default_factory=list)
    """What each stop is expected to take beyond its `charge_s`; empty if nothing."""
    latest_s: list[float] = field(default_factory=list)
    """With working hours, how far each stop's lease may be renewed."""
    told: list[str] = field(default_factory=list)
    """The events about it that are not to be repeated."""

    def ends_s(self, index: int) -> float:
        """When a stop is expected to be over."""
        stop = self.order.stops[index]
        return stop.arrive_s + stop.charge_s + (self.taper_s[index] if self.taper_s else 0.0)

    def open_stops(self) -> Iterator[tuple[int, OrderStop]]:
        """Those without a result."""
        first = len(self.results)
        return enumerate(self.order.stops[first:], first)

    def wanted_stops(self) -> list[tuple[int, OrderStop]]:
        """The open stops that have not been withdrawn."""
        return [(index, stop) for index, stop in self.open_stops() if not stop.withdrawn]

    def visited_m(self) -> list[Point]:
        """The berth, and then the stops that the vehicle has driven to."""
        stops = (self.order.stops[r.index] for r in self.results if r.outcome != "skipped")
        return [self.order.berth_m, *(stop.at_m for stop in stops)]

    def leases(self, now_s: float) -> Iterator[tuple[OrderStop, float]]:
        """The stops that the vehicle may still charge, each with when another may."""
        for _, stop in self.open_stops():
            if now_s < stop.expires_s + LEASE_GUARD_S:
                yield stop, stop.expires_s + LEASE_GUARD_S

    def revised(self, changes: dict[int, dict[str, Any]], **own: Any) -> Order:
        """An update that changes its `own` fields, and those of the stops with these indices."""
        stops = tuple(
            stop.model_copy(update=changes[index]) if index in changes else stop
            for index, stop in enumerate(self.order.stops)
        )
        return self.order.model_copy(update=own | {"stops": stops, "update": self.order.update + 1})


class ChargeRow(NamedTuple):
    """One charge, as the database keeps it."""

    vehicle: str
    order_id: int | None
    """None on a trip that this base did not order."""
    node: str
    start_s: float
    end_s: float
    sent_j: float
    outcome: str
    reason: str
    before: float | None = None
    after: float | None = None
    """Both are estimated shares, which version 1 did not keep."""

    @classmethod
    def of(
        cls, vehicle: str, order_id: int | None, node: str, result: StopResult, ahead_s: float = 0.0
    ) -> "ChargeRow":
        times_s = result.start_s - ahead_s, result.end_s - ahead_s
        return cls(vehicle, order_id, node, *times_s, result.sent_j, result.outcome, result.reason)
