"""Writing down a vehicle's trips from what it is seen to do, knowing nothing of its orders."""

from dataclasses import dataclass, field

from wrsn_planner.model.plan import Stop, Trip


@dataclass
class TripRecorder:
    depart_s: float | None = None
    parked_s: float | None = 0.0
    """Since when it has stood at its berth, doing nothing."""
    charged_until_s: float = -1.0
    stops: list[Stop] = field(default_factory=list)

    def observe(
        self, vehicle: str, is_parked: bool, start_s: float, end_s: float, settle_s: float
    ) -> Trip | None:
        """Returns a trip when it has ended.

        A vehicle that sets off again within `settle_s` only halted near its berth, as it does
        for a node that stands there.
        """
        if not is_parked:
            self.parked_s = None
            self.depart_s = start_s if self.depart_s is None else self.depart_s
            return None
        self.parked_s = start_s if self.parked_s is None else self.parked_s
        if self.depart_s is None or end_s - self.parked_s < settle_s:
            return None
        trip = Trip(vehicle, self.depart_s, self.parked_s, tuple(self.stops))
        self.depart_s, self.stops = None, []
        return trip

    def charged(self, node: str, start_s: float, end_s: float, at_full_power_s: float) -> None:
        goes_on = self.stops and self.stops[-1].node == node and self.charged_until_s == start_s
        stop = self.stops.pop() if goes_on else Stop(node, start_s, 0.0)
        self.stops.append(Stop(node, stop.arrive_s, stop.charge_s + at_full_power_s))
        self.charged_until_s = end_s
