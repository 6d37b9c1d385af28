"""What a charger's power says of the coils and the cell, from one switching on to the next off.

Coils that are out of line pass little from the start, and coils that part lose power at once.
A cell that fills takes less and less, by degrees.
"""

import math
from typing import Literal

from wrsn_controller.energy.meter import RAMP_UP_S

# Shares of the setpoint.
FULL_SHARE = 0.1
"""A cell that has tapered below this is full."""
NO_LOAD_SHARE = 0.02
"""Less than this may be the coil's own loss."""

SUDDEN_FALL = 0.5
"""A reading below this part of the one before is no taper."""
FASTEST_HALVING_S = 1.0
"""No cell's power halves sooner."""
TRIAL_S = 30.0
"""Long enough for the taper of a cell of 10 Wh to show."""
PLAIN_FALL = 0.7
"""Of the peak. A taper down to this needs no longer trial."""
LEAST_TAPER = 0.01
"""A smaller fall may be the charger warming up."""
STANDARD_ERRORS = 6.0
LEAST_READINGS = 5

Finding = Literal["charging", "full", "uncoupled", "lost"]


class Trend:
    """A straight line through the readings, by least squares."""

    def __init__(self) -> None:
        self._count = 0
        self._first_s = self._last_s = 0.0
        self._mean_s = self._mean = 0.0
        self._time_squares = self._products = self._squares = 0.0

    def add(self, time_s: float, value: float) -> None:
        self._count += 1
        self._first_s, self._last_s = self._first_s if self._count > 1 else time_s, time_s
        off_s, off = time_s - self._mean_s, value - self._mean
        self._mean_s += off_s / self._count
        self._mean += off / self._count
        self._time_squares += off_s * (time_s - self._mean_s)
        self._products += off_s * (value - self._mean)
        self._squares += off * (value - self._mean)

    @property
    def is_falling(self) -> bool:
        """By more than the readings' noise explains."""
        if self._count < LEAST_READINGS:
            return False
        slope = self._products / self._time_squares
        variance = max(self._squares - slope * self._products, 0.0) / (self._count - 2)
        is_large = -slope * (self._last_s - self._first_s) > LEAST_TAPER * self._mean
        # A few readings may line up by chance, as Student's distribution says.
        errors = STANDARD_ERRORS * (1 + 30 / (self._count - 2) ** 2)
        return is_large and -slope > errors * math.sqrt(variance / self._time_squares)


class PowerWatch:
    def __init__(self, least_share: float, gives_trial: bool, now_s: float) -> None:
        """`least_share` of the setpoint proves coupling. On trial, so does less that falls."""
        self._least_share = least_share
        self._gives_trial = gives_trial
        self._on_s = self._read_s = self._flowing_s = now_s
        self._trend = Trend()
        self._expected = 0.0
        self.is_coupled = False
        self.share = self.peak_share = 0.0
        """Of the setpoint: the latest reading, and the highest."""

    @property
    def is_tapering(self) -> bool:
        return self._trend.is_falling

    def judge(self, share: float, read_s: float, now_s: float) -> Finding:
        """Takes the latest reading, which may be the same as last time."""
        if read_s > self._read_s:
            self._take(share, read_s)
        if now_s - self._flowing_s >= RAMP_UP_S:
            return "lost" if self.is_coupled else "uncoupled"
        # Power that only hovers at the mark has not tapered to it.
        has_tapered = self.is_tapering or self.share <= 0.9 * self.peak_share
        is_full = self.share < FULL_SHARE and (has_tapered or self._least_share < FULL_SHARE)
        is_settled = self._flowing_s == self._read_s >= self._on_s + RAMP_UP_S
        return "full" if self.is_coupled and is_full and is_settled else "charging"

    def _take(self, share: float, read_s: float) -> None:
        self.share, self._read_s, self.peak_share = share, read_s, max(self.peak_share, share)
        if share < SUDDEN_FALL * self._expected:
            return
        if read_s >= self._on_s + RAMP_UP_S:
            self._trend.add(read_s, share)
        has_load = share >= NO_LOAD_SHARE
        # Asked at every reading, chance would sooner or later say yes to a slight fall.
        is_telling = read_s >= self._on_s + TRIAL_S or share <= PLAIN_FALL * self.peak_share
        is_proven = share >= self._least_share or (is_telling and self.is_tapering)
        self.is_coupled |= has_load and is_proven
        is_on_trial = has_load and self._gives_trial and read_s < self._on_s + TRIAL_S
        if self.is_coupled or is_on_trial:
            fading = 0.5 ** ((read_s - self._flowing_s) / FASTEST_HALVING_S)
            self._expected, self._flowing_s = max(share, self._expected * fading), read_s
