"""Building a sensor_msgs/BatteryState, in which what was not measured is NaN."""

import math

from sensor_msgs.msg import BatteryState

from wrsn_common.ros.runtime import to_stamp

UNMEASURED = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")


def battery_message(time_s: float, location: str, **measured: float) -> BatteryState:
    figures = dict.fromkeys((*UNMEASURED, "percentage"), math.nan) | measured
    message = BatteryState(location=location, present=True, **figures)
    message.header.stamp = to_stamp(time_s)
    return message
