"""What a controller must remember across a crash or a power cut. Only `Logbook` changes it."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

from wrsn_common.messages import Order, OrderStop, StopResult
from wrsn_common.records import Point
from wrsn_controller.energy.estimate import Estimate
from wrsn_controller.energy.gauge import GaugeState
from wrsn_controller.energy.meter import Meter


@dataclass(frozen=True)
class Probe:
    """A spot at which the charger was tried in vain."""

    at_m: Point
    share: float
    """Of the charger's setpoint."""


@dataclass(frozen=True)
class NodeVisit:
    """A stop whose charging has begun."""

    start_s: float
    meter: Meter = field(compare=False)
    """A running total: that it has changed is no reason to write the journal."""
    spot_m: Point | None = None
    """Where to dock, if not where the visit began."""
    probes: tuple[Probe, ...] = ()
    is_last_try: bool = False
    """The search is over, and `spot_m` was its best."""
    setbacks: int = 0
    """Charges that were broken off, and spots that could not be reached."""
    is_tapering: bool = False
    ending: str | None = None
    """The reason that its result will have, once nothing more is to be done."""


@dataclass(frozen=True)
class FoundCoil:
    surveyed_m: Point
    """Once the node's table gives another place, `spot_m` no longer counts."""
    spot_m: Point


@dataclass(frozen=True)
class MissionState:
    order: Order | None = None
    order_version: int = 2
    """The newest version that the order came in. Version 1 gives seconds, not joules."""
    results: tuple[StopResult, ...] = ()
    visit: NodeVisit | None = None
    counter_may_lag: bool = False
    """The counter may not show all of the last visit, since its readings may have frozen."""
    giving_up: str | None = None
    """Why the rest of the order will not be done."""
    waypoints_passed: int = 0
    rejoin_m: Point | None = None
    """Where a search left the order's path. Among zones, the vehicle goes back there first."""
    homeward_m: tuple[Point, ...] = ()
    """What is left of the path home, once one has been chosen."""
    departed_s: float | None = None
    returned_s: float | None = None
    paused: bool = False
    recalled: bool = False
    latched: tuple[str, ...] = ()
    """Faults that hold until `reset`."""
    pace_s_per_m: float | None = None
    """On this trip so far."""
    coils: dict[str, FoundCoil] = field(default_factory=dict)
    """By node, the latest last. Replaced whole, never changed in place."""
    gauge: GaugeState = field(default_factory=GaugeState)
    berthed_s: float | None = None
    """When it last docked at its berth, until the refill has been judged."""
    failed_refills: int = 0
    """In a row."""
    must_reseat: bool = False
    """It is to back off its berth and dock there again."""
    is_reseating: bool = False
    """It has begun to, so it may be off its berth by its own doing."""
    saved_at_m: Point | None = None
    saved_s: float | None = None
    """A later process whose clock reads less than this knows that it was set back."""
    is_lost: bool = False
    """All else was forgotten, and it does not yet know whether it is at its berth."""

    RUNNING_TOTALS: ClassVar = ("gauge", "pace_s_per_m", "saved_at_m", "saved_s")

    @classmethod
    def lost(cls) -> "MissionState":
        """An emergency stop may be among what was forgotten, so it waits for an operator."""
        return cls(latched=("journal_lost",), is_lost=True)

    def restored(self) -> "MissionState":
        """From the backup, whose running totals are old. The disk is no longer to be trusted."""
        return replace(self, latched=tuple(dict.fromkeys((*self.latched, "journal_damaged"))))

    @property
    def stop(self) -> OrderStop | None:
        """The first that has no result yet."""
        order, done = self.order, len(self.results)
        return order.stops[done] if order and done < len(order.stops) else None

    @property
    def is_away(self) -> bool:
        return self.departed_s is not None and self.returned_s is None

    def reason_to_end(self, now_s: float) -> str | None:
        """Why there is no more to do at the present stop; empty if it has all its energy."""
        stop, visit = self.stop, self.visit
        if stop is None:
            return ""
        if visit and visit.ending is not None:
            return visit.ending
        if self.giving_up:
            return self.giving_up
        if stop.withdrawn:
            return "withdrawn"
        return "expired" if now_s >= stop.expires_s else None

    def has_work(self, now_s: float) -> bool:
        return self.reason_to_end(now_s) is None

    def sent(self, now_s: float = -math.inf) -> Estimate:
        """At the present stop: as last read, or carried forward to `now_s`."""
        return self.visit.meter.sent(now_s) if self.visit else Estimate.exactly(0.0)

    def remaining_j(self, now_s: float) -> float:
        """What the present stop is still owed."""
        return max(stop.send_j - self.sent(now_s).at_least_j, 0.0) if (stop := self.stop) else 0.0
