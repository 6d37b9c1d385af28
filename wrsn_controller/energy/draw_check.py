"""The battery monitor as a witness: a charger cannot send power that the battery does not give."""

from dataclasses import replace

from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading

# Shares of the power that the charger shows.
SEEN_SHARE = 0.5
"""A monitor that has not shown this much since the output came on may not see the charger."""
REFUTING_SHARE = 0.25


class DrawCheck:
    """Finds a reading that froze while power flowed, and still shows it after it has stopped."""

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
            share = -battery.voltage_v * battery.current_a / self._shown.power_w
            self._was_seen |= share >= SEEN_SHARE
            self._is_refuted = self._was_seen and share < REFUTING_SHARE
