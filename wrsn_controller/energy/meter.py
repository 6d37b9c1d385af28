"""How much energy a charger has sent at one stop.

The node is credited with the least that this can be, and the battery pays for the most.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading
from wrsn_controller.energy.estimate import Estimate

MAX_INTERPOLATION_S = 1.5
"""Across a longer gap between readings, the output may have dropped."""
MAX_UNREAD_S = 6.0
"""A silent charger is told to go off after 4 s, and its watchdog needs 2 s more."""
COUNTER_STEP_J = 5.0
"""The coarsest counter step expected; a milliwatt-hour is 3.6 J."""
RAMP_UP_S = 2.0
"""How long a charger may take to reach its power."""

# Shares of the power that the charger shows.
SEEN_SHARE = 0.5
"""A monitor that has not shown this much since the output came on may not see the charger."""
REFUTING_SHARE = 0.25


@dataclass(frozen=True)
class Meter:
    """Integrates the power that is read, and corrects the sum at each step of the counter."""

    counter_j: float | None
    counter_s: float
    read_s: float
    rated_w: float = 0.0
    """The most that the charger sends at this stop."""
    output: Literal["on", "off", "unread"] = "unread"
    """`unread` from "on" until a reading shows it. A frozen reading may hide it all the time."""
    power_w: float = 0.0
    peak_w: float = 0.0
    counted_j: float = 0.0
    """The least that was sent up to the counter's last step."""
    uncounted_j: float = 0.0
    """What may have been sent besides, at times for which the counter could not tell."""
    integrated_j: float = 0.0
    """The least that was sent since that step."""
    unread_j: float = 0.0
    """What may have been sent besides, until the counter tells."""
    may_lag: bool = False
    """`counter_j` may be a frozen value, and its next step what an earlier stop was given."""

    @property
    def best_power_w(self) -> float | None:
        """The highest that was read; None until the output has had time to ramp up."""
        return self.peak_w if 0 < self.peak_w * RAMP_UP_S <= self.sent().at_least_j else None

    @property
    def is_counted(self) -> bool:
        """The counter has stepped since the last energy that may have been sent."""
        return not (self.may_lag or self.integrated_j or self.unread_j)

    def sent(self, now_s: float = -math.inf) -> Estimate:
        """As last read, or carried forward to `now_s`."""
        return Estimate(self.counted_j, self.counted_j + self.uncounted_j) + self._by_power(now_s)

    def restarted(self, unseen_s: float, rated_w: float) -> "Meter":
        """The last process may have charged for `unseen_s` after it journalled this meter."""
        unread_j = self.unread_j + (0.0 if self.output == "off" else unseen_s * rated_w)
        return replace(self, rated_w=rated_w, output="off", power_w=0.0, unread_j=unread_j)

    def updated(self, reading: ChargerReading, is_off: bool, now_s: float) -> "Meter":
        """`is_off` says that the output was told to go off, and has been read back so."""
        since, power_w = self._by_power(now_s), reading.power_w if reading.enabled else 0.0
        meter = replace(
            self,
            read_s=now_s,
            output="on" if reading.enabled else "off" if is_off else "unread",
            power_w=power_w,
            peak_w=max(self.peak_w, power_w),
            integrated_j=since.at_least_j,
            unread_j=since.doubt_j,
            may_lag=self.may_lag and not reading.enabled,
        )
        # A counter that stands still may have frozen, so only a step of it is a witness.
        if reading.energy_j is None or reading.energy_j == self.counter_j:
            return meter
        since = since.narrowed(self._by_counter(reading.energy_j, now_s))
        return replace(
            meter,
            counter_j=reading.energy_j,
            counter_s=now_s,
            counted_j=self.counted_j + since.at_least_j,
            uncounted_j=self.uncounted_j + since.doubt_j,
            integrated_j=0.0,
            unread_j=0.0,
            may_lag=False,
        )

    def _by_power(self, now_s: float) -> Estimate:
        """What has been sent since the counter's last step."""
        since = Estimate(self.integrated_j, self.integrated_j + self.unread_j)
        gap_s = 0.0 if self.output == "off" else max(now_s - self.read_s, 0.0)
        if self.output == "on" and gap_s <= MAX_INTERPOLATION_S:
            return since + Estimate.exactly(self.power_w * gap_s)
        return since + Estimate(at_most_j=self.rated_w * min(gap_s, MAX_UNREAD_S))

    def _by_counter(self, counter_j: float, now_s: float) -> Estimate:
        """A step that is negative or too large says nothing: the counter wrapped or restarted."""
        step_j = math.inf if self.counter_j is None else counter_j - self.counter_j
        if not 0 <= step_j <= 2 * self.rated_w * (now_s - self.counter_s) + COUNTER_STEP_J:
            return Estimate()
        return Estimate(at_most_j=step_j) if self.may_lag else Estimate.exactly(step_j)


class DrawCheck:
    """The battery monitor as a witness: a charger cannot send power that the battery does not give.

    It finds a reading that froze while power flowed, and still shows it after it has stopped.
    """

    def __init__(self) -> None:
        self._shown: ChargerReading | None = None
        self._was_seen = self._is_refuted = False

    def checked(self, reading: ChargerReading) -> ChargerReading:
        """A reading that differs from the last is live, and is believed."""
        self._is_refuted &= reading == self._shown
        self._shown = reading if reading.enabled and reading.power_w > 0 else None
        self._was_seen &= self._shown is not None
        return replace(reading, power_w=0.0) if self._is_refuted else reading

    def hear(self, battery: BatteryReading) -> None:
        if self._shown:
            share = battery.drawn_w / self._shown.power_w
            self._was_seen |= share >= SEEN_SHARE
            self._is_refuted = self._was_seen and share < REFUTING_SHARE
