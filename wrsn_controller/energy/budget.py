"""How much work the battery's content is good for, by what the vehicle has learnt of it."""

import math

from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.energy.estimate import Estimate

# Shares of the battery's capacity.
GUARD_MARGIN = 0.01
"""Kept on top of the reserve: the vehicle turns home rather than touch it."""
PLANNING_MARGIN = 0.04
"""Wider than `GUARD_MARGIN`, by what late steps and detours add to a trip planned to the limit."""
LEARNING_SPAN = 0.1
"""The consumption factor is averaged over about this much use."""
PRIOR_SPAN = 0.01
"""At the start of a trip, the last factor weighs as much as this much use."""

MAX_CONSUMPTION_FACTOR = 3.0
CUT = 0.8
"""After a trip on which the voltage floor cost a stop, or that trip would be planned again."""
REGAINED = 1.05
"""After any other trip, and each idle turnaround, or a node beyond the budget would stay so."""


class Budget:
    def __init__(self, vehicle: VehicleFigures, consumption_factor: float, share: float) -> None:
        self._vehicle = vehicle
        self.consumption_factor = consumption_factor
        """Joules that the battery loses for each that the vehicle's figures predict."""
        self.share = share
        """Of the whole budget. It is less while the floor comes sooner than the energy says."""
        self.docking_j = 0.0
        """The most that the way round its dock and through the lane adds to one end of a trip."""
        self._evidence_j = 0.0

    def covers(self, work_j: float, content: Estimate) -> bool:
        return work_j + self.docking_j <= self._spare_j(content.at_least_j, GUARD_MARGIN)

    def covers_from_reserve(self, work_j: float, content: Estimate, home_j: float = 0.0) -> bool:
        """A count too low for the way home is overdrawn anyway, so the upper bound decides."""
        is_overdrawn = content.at_least_j <= self.consumption_factor * home_j
        needed_j = self.consumption_factor * work_j + GUARD_MARGIN * self._vehicle.capacity_j
        return needed_j <= (content.at_most_j if is_overdrawn else content.at_least_j)

    def trip_j(self, content_j: float) -> float:
        """What the base may plan a trip to spend."""
        return self.share * max(self._spare_j(content_j, PLANNING_MARGIN) - 2 * self.docking_j, 0.0)

    def learn(self, lost_j: float, expected_j: float) -> None:
        """The state of charge fell by `lost_j` for work that should have taken `expected_j`."""
        capacity_j = self._vehicle.capacity_j
        weight_j = min(self._evidence_j + PRIOR_SPAN * capacity_j, LEARNING_SPAN * capacity_j)
        factor = (self.consumption_factor * weight_j + lost_j) / (weight_j + expected_j)
        self.consumption_factor = min(max(factor, 1.0), MAX_CONSUMPTION_FACTOR)
        self._evidence_j += expected_j

    def end_trip(self, was_cut_by_floor: bool) -> None:
        self._evidence_j = 0.0
        self._scale(CUT if was_cut_by_floor else REGAINED)

    def rest(self, turnarounds: float) -> None:
        self._scale(REGAINED ** min(turnarounds, 1.0))

    def _scale(self, factor: float) -> None:
        self.share = min(max(self.share * factor, 1 / MAX_CONSUMPTION_FACTOR), 1.0)

    def _spare_j(self, content_j: float, margin: float) -> float:
        """A vehicle that turns round at full speed drives its braking distance twice."""
        vehicle = self._vehicle
        overrun_j = vehicle.travel_power_w * vehicle.speed_mps / (vehicle.accel_mps2 or math.inf)
        kept_j = vehicle.reserve_j + margin * vehicle.capacity_j + overrun_j
        return (content_j - kept_j) / self.consumption_factor
