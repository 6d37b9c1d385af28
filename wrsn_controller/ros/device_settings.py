"""The driver for devices that the robot's own ROS nodes already serve."""

import math
from typing import Annotated, Literal

from pydantic import Field

from wrsn_common.errors import InputError
from wrsn_controller.devices.interfaces import BatteryMonitor, Charger, DriverSettings

RosName = Annotated[str, Field(pattern=r"^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$")]
CHARGER_KEYS = ("enable_service", "power_topic", "off_below_w")
BATTERY_KEYS = ("topic", "full_percentage")
POWER_TIMEOUT_S, BATTERY_TIMEOUT_S = 1.5, 3.0


class RosSettings(DriverSettings):
    """Names are relative to the vehicle's namespace."""

    driver: str = "ros"
    topic: RosName | None = None
    full_percentage: Literal[1, 100] = 1
    """What `percentage` reads on a full battery. The standard says 1."""
    enable_service: RosName | None = None
    power_topic: RosName | None = None
    off_below_w: float = Field(0.5, gt=0)
    """More than this shows that the output is on, whatever the service has answered."""
    timeout_s: float | None = Field(None, gt=0, le=30)
    """An older message is no reading, and a later reply is none."""

    def open_charger(self, power_w: float | None) -> Charger:
        from wrsn_controller.ros.devices import RosCharger

        self._check_keys(needed=CHARGER_KEYS[:2], foreign=BATTERY_KEYS)
        if power_w is not None and self.off_below_w > power_w / 2:
            raise InputError(
                f"off_below_w: {self.off_below_w:g} W is over half of charge_power_w, so an output"
                " that stays on could pass for off"
            )
        assert self.enable_service and self.power_topic
        timeout_s, may_switch_on = self.timeout_s or POWER_TIMEOUT_S, power_w is not None
        return RosCharger(
            self.enable_service, self.power_topic, self.off_below_w, timeout_s, may_switch_on
        )

    def open_battery(self) -> BatteryMonitor:
        from wrsn_controller.ros.devices import RosBattery

        self._check_keys(needed=BATTERY_KEYS[:1], foreign=CHARGER_KEYS)
        assert self.topic
        return RosBattery(self.topic, self.full_percentage, self.timeout_s or BATTERY_TIMEOUT_S)

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.topic, self.power_topic)))

    @property
    def resources(self) -> tuple[str, ...]:
        """A topic may have any number of readers."""
        from wrsn_controller.ros.devices import service_identity

        return (service_identity(self.enable_service),) if self.enable_service else ()

    @property
    def longest_request_s(self) -> float:
        """Each of its waits has a time-out."""
        return math.inf

    def _check_keys(self, needed: tuple[str, ...], foreign: tuple[str, ...]) -> None:
        if wrong := [key for key in foreign if key in self.model_fields_set]:
            raise InputError(f"{wrong[0]}: is for the other device; give {' and '.join(needed)}")
        if lacking := [key for key in needed if getattr(self, key) is None]:
            raise InputError(f"{lacking[0]}: driver 'ros' needs this setting")
