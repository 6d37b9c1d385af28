"""What the battery monitor says, and whether it has frozen or reads below the voltage floor."""

from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.energy.estimate import Estimate

DOUBT_SPAN = 0.03
"""Of the capacity. No more is spent on a reading that stands still, or below the floor."""
SAG_S = 5.0
"""A voltage that is below the floor for less time has only sagged under a load."""


class MonitorWatch:
    """Judges only when a reading comes, since a small battery may spend much between two."""

    def __init__(self, capacity_j: float, floor_v: float | None) -> None:
        self._capacity_j, self._floor_v = capacity_j, floor_v
        self.reading: BatteryReading | None = None
        self.unseen_j = 0.0
        """Predicted use since the state of charge last changed."""
        self._unchanged_j = 0.0
        """Predicted use since anything in the readings last changed."""
        self._sagged_s = self._sagged_j = 0.0
        """Time and predicted use since the voltage fell below the floor."""
        self.is_frozen = self.is_below_floor = False

    @property
    def is_live(self) -> bool:
        """A reading that missed the energy going out cannot vouch for its coming back."""
        return self._unchanged_j < DOUBT_SPAN * self._capacity_j

    def content(self, consumption_factor: float) -> Estimate:
        """Only an upper bound: a monitor may have been reset, or be set for a larger battery."""
        if self.reading is None or self.reading.soc is None:
            return Estimate(at_most_j=self._capacity_j)
        left_j = self.reading.soc * self._capacity_j - consumption_factor * max(self.unseen_j, 0.0)
        return Estimate(at_most_j=max(left_j, 0.0))

    def spend(self, energy_j: float) -> None:
        self.unseen_j += energy_j
        self._unchanged_j += energy_j
        self._sagged_j += energy_j

    def hear(self, reading: BatteryReading, step_s: float, is_parked: bool) -> None:
        """`step_s` is the time since the reading before."""
        last, self.reading, much_j = self.reading, reading, DOUBT_SPAN * self._capacity_j
        if reading != last:
            self._unchanged_j = 0.0
        if last is None or reading.soc != last.soc or is_parked:
            self.unseen_j = 0.0
        # Without a state of charge, only the floor guards a weak battery. It needs a live voltage.
        lacks_voltage = self._floor_v is not None and not self.is_live
        is_still = lacks_voltage if reading.soc is None else self.unseen_j > much_j
        self.is_frozen = is_still and not is_parked
        if not self._is_low(reading):
            self._sagged_s = self._sagged_j = 0.0
        elif last and self._is_low(last):
            self._sagged_s += step_s
        self.is_below_floor = self._sagged_s >= SAG_S or self._sagged_j > much_j

    def _is_low(self, reading: BatteryReading) -> bool:
        return self._floor_v is not None and reading.voltage_v < self._floor_v
