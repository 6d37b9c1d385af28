"""What a `sensor_msgs/BatteryState` says. Only its voltage is mandatory; the rest may be NaN."""

import math
from typing import Any

from wrsn_controller.devices.interfaces import SOC_SLACK, BatteryReading, DeviceError

CHARGING, DISCHARGING, NOT_CHARGING, FULL = 1, 2, 3, 4
IS_CHARGING = {CHARGING: True, DISCHARGING: False, NOT_CHARGING: False, FULL: True}
HEALTH_FAULTS = {
    2: "over_temperature",
    3: "battery_dead",
    4: "high_voltage",
    5: "battery_failure",
    7: "battery_failure",
    8: "battery_failure",
}
"""Not 6, which is cold: that only holds up a refill, and would ground a fleet all winter."""


def read_battery_state(message: Any, full_percentage: float) -> BatteryReading:
    """`present` is not looked at, since many nodes leave it false."""
    if not 0 < message.voltage < math.inf:
        raise DeviceError(f"voltage is {message.voltage:g}, but that field is mandatory")
    soc = message.percentage / full_percentage
    if math.isnan(soc) and message.capacity > 0:
        soc = message.charge / message.capacity
    if soc < -SOC_SLACK or soc > 1 + SOC_SLACK:
        advice = "; if it counts to 100, set full_percentage: 100" * (full_percentage == 1)
        raise DeviceError(f"the state of charge is {soc:g}, not between 0 and 1{advice}")
    status, current_a = message.power_supply_status, message.current
    if status in (CHARGING, DISCHARGING):
        # Some nodes give only the size of the current, or count a discharge as positive.
        current_a = math.copysign(current_a, 1 if status == CHARGING else -1)
    fault = HEALTH_FAULTS.get(message.power_supply_health)
    return BatteryReading(
        message.voltage,
        current_a if math.isfinite(current_a) else None,
        None if math.isnan(soc) else min(max(soc, 0.0), 1.0),
        (fault,) if fault else (),
        IS_CHARGING.get(status),
    )
