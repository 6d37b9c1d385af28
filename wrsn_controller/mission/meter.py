"""How much energy a charger has sent at one stop."""

from dataclasses import dataclass

from wrsn_controller.devices.interfaces import ChargerReading

MAX_INTERPOLATION_S = 1.5
"""Across a longer gap the output may have dropped, so only the counter is believed."""
COUNTER_STEP_J = 5.0
"""The coarsest counter step expected; a milliwatt-hour is 3.6 J."""
RAMP_UP_S = 2.0
"""How long a charger may take to reach its power."""


@dataclass
class Meter:
    """Follows the charger's own counter, which also covers the time between readings.

    Between the counter's steps, and where there is none, power is integrated.
    """

    counter_j: float | None
    counter_s: float
    read_s: float
    power_w: float = 0.0
    counted_j: float = 0.0
    integrated_j: float = 0.0
    peak_w: float = 0.0
    may_lag: bool = False
    """`counter_j` may be a frozen value, and its next step what an earlier stop was given."""

    @property
    def best_power_w(self) -> float | None:
        """The highest that was read; None until the output has had time to ramp up."""
        return self.peak_w if 0 < self.peak_w * RAMP_UP_S <= self.sent_j() else None

    def sent_j(self, now_s: float | None = None) -> float:
        """As last read, or carried forward to `now_s`."""
        gap_s = 0.0 if now_s is None else now_s - self.read_s
        since_j = self.power_w * gap_s if 0 < gap_s <= MAX_INTERPOLATION_S else 0.0
        return self.counted_j + self.integrated_j + since_j

    def update(self, reading: ChargerReading, now_s: float, rated_power_w: float) -> None:
        self.integrated_j = self.sent_j(now_s) - self.counted_j
        self.power_w, self.read_s = reading.power_w if reading.enabled else 0.0, now_s
        self.peak_w = max(self.peak_w, self.power_w)
        if reading.energy_j is None or reading.energy_j == self.counter_j:
            self.may_lag &= not reading.enabled
            return
        step_j = self.counter_step_j(reading, now_s, rated_power_w)
        self.counted_j += self.integrated_j if step_j is None else step_j
        self.counter_j, self.counter_s, self.integrated_j = reading.energy_j, now_s, 0.0
        self.may_lag = False

    def counter_step_j(
        self, reading: ChargerReading, now_s: float, rated_power_w: float
    ) -> float | None:
        """What has been sent since the counter was last read; None if it cannot tell."""
        if reading.energy_j is None or self.counter_j is None or self.may_lag:
            return None
        step_j = reading.energy_j - self.counter_j
        possible_j = 2 * rated_power_w * (now_s - self.counter_s) + COUNTER_STEP_J
        # A step that is negative or too large means that the counter wrapped or restarted.
        return step_j if 0 <= step_j <= possible_j else None
