"""Whether a dock is seen to charge the battery, by whatever the monitor can tell."""

from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.energy.refill import FULL_SOC

LEAST_CURRENT_A = 0.05
"""Less may be a monitor's offset."""
VOLTAGE_RISE = 1.01
"""More than a battery regains by resting after a slow drive."""


def is_flowing(reading: BatteryReading) -> bool:
    return (reading.current_a or 0.0) > LEAST_CURRENT_A


def shows_charge(on_arrival: BatteryReading, now: BatteryReading) -> bool:
    """A full battery takes nothing, and needs nothing."""
    if now.is_charging or is_flowing(now):
        return True
    if now.soc is not None and (
        now.soc >= FULL_SOC or now.soc > (now.soc if on_arrival.soc is None else on_arrival.soc)
    ):
        return True
    return now.voltage_v > VOLTAGE_RISE * on_arrival.voltage_v
