"""What a controller must remember across a crash or a power cut. Only `Logbook` changes it."""

from dataclasses import dataclass

from wrsn_common.messages import Order, OrderStop, StopResult
from wrsn_common.records import Point
from wrsn_controller.mission.meter import Meter

MAX_APPROACHES = 3


@dataclass(frozen=True)
class Visit:
    """A stop whose charging has begun."""

    start_s: float
    meter: Meter
    approaches: int = 1
    must_back_off: bool = False
    """The coils did not couple, so the next approach starts from further away."""
    is_complete: bool = False


@dataclass(frozen=True)
class MissionState:
    order: Order | None = None
    order_version: int = 2
    """The newest version that the order came in. Version 1 gives seconds, not joules."""
    results: tuple[StopResult, ...] = ()
    visit: Visit | None = None
    giving_up: str | None = None
    """Why the rest of the order will not be done."""
    waypoints_passed: int = 0
    homeward_m: tuple[Point, ...] = ()
    """What is left of the path home, once one has been chosen."""
    departed_s: float | None = None
    returned_s: float | None = None
    paused: bool = False
    recalled: bool = False
    latched: tuple[str, ...] = ()
    """Faults that hold until `reset`."""
    metered_energy_j: float | None = None
    """The battery's content, where the monitor cannot tell it."""
    consumption_factor: float = 1.0
    """Joules that the battery loses for each that the vehicle's figures predict."""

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
        if stop is None or (visit and visit.is_complete):
            return ""
        if self.giving_up:
            return self.giving_up
        if visit and visit.approaches > MAX_APPROACHES:
            return "bad_coupling"
        if stop.withdrawn:
            return "withdrawn"
        return "expired" if now_s >= stop.expires_s else None

    def has_work(self, now_s: float) -> bool:
        return self.reason_to_end(now_s) is None

    def remaining_j(self, now_s: float) -> float:
        """What the present stop is still owed."""
        sent_j = self.visit.meter.sent_j(now_s) if self.visit else 0.0
        return max(stop.send_j - sent_j, 0.0) if (stop := self.stop) else 0.0
