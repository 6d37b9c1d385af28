"""The driver for Modbus and VE.Direct devices, which a profile describes."""

import math
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from pydantic import Field, field_validator

from wrsn_common.errors import InputError
from wrsn_controller.devices.interfaces import BatteryMonitor, CannotLimit, Charger, DriverSettings
from wrsn_controller.devices.modbus import ModbusBattery, ModbusCharger
from wrsn_controller.devices.profile import Address, BaudRate, Profile, Timeout, load_profile
from wrsn_controller.devices.vedirect import VeDirectBattery
from wrsn_controller.devices.wire import SerialWire, TcpWire, Wire, tcp_address


class ProfileSettings(DriverSettings):
    """One device on one vehicle. What is absent is taken from the profile."""

    driver: str = "profile"
    profile: str
    port: str = Field(min_length=1)
    """A serial port's path, or tcp://host:port."""
    address: Address | None = None
    baud_rate: BaudRate | None = None
    timeout_s: Timeout | None = None
    local_echo: bool = False
    """The adapter is known to repeat what is sent. An echo is also found without this."""
    voltage_v: float | None = Field(None, gt=0)
    current_a: float | None = Field(None, gt=0)
    """A supply's limit; by default the charging power over `voltage_v`."""
    min_power_w: float | None = Field(None, gt=0)
    """The least that the charger can be set to, if its registers would take less."""

    @field_validator("port")
    @classmethod
    def _is_path_or_tcp(cls, port: str) -> str:
        tcp_address(port)
        return port

    def open_charger(self, power_w: float | None) -> Charger:
        profile = self._profile("charger")
        setpoints = None if power_w is None else partial(self._setpoints, profile, power_w)
        if setpoints and (
            lacking := [n for n in profile.write.setpoints if n not in setpoints(None)]
        ):
            raise InputError(f"{lacking[0]}: profile '{self.profile}' needs this setting")
        return ModbusCharger(profile, self._wire(profile), self.local_echo, setpoints)

    def open_battery(self) -> BatteryMonitor:
        profile = self._profile("battery")
        if profile.protocol == "vedirect":
            return VeDirectBattery(self._wire(profile), profile.timeout_s)
        return ModbusBattery(profile, self._wire(profile), self.local_echo)

    def relative_to(self, folder: Path) -> "ProfileSettings":
        beside = folder / self.profile
        return self.model_copy(update={"profile": str(beside)}) if beside.is_file() else self

    @property
    def resources(self) -> tuple[str, ...]:
        if host_and_port := tcp_address(self.port):
            address = self.address or load_profile(self.profile).address
            return ("tcp://{}:{}, address {}".format(*host_and_port, address),)
        names = [os.path.abspath(self.port)]
        with suppress(OSError):
            # A port may have several names, and after a replug its own may go to another.
            plugged_ns = os.stat(self.port).st_ctime_ns
            names.append(f"{os.path.realpath(self.port)}, plugged in at {plugged_ns} ns")
        return tuple(names)

    @property
    def longest_request_s(self) -> float:
        """Each of its waits has a time-out."""
        return math.inf

    def _profile(self, role: str) -> Profile:
        """The profile, with the vehicle's own settings in place of its defaults."""
        profile = load_profile(self.profile)
        if profile.role != role:
            raise InputError(f"profile '{self.profile}' describes a {profile.role}")
        for name in ("voltage_v", "current_a"):
            if getattr(self, name) and name not in profile.write.setpoints:
                raise InputError(f"{name}: profile '{self.profile}' has no such setting")
        own = self.model_dump(include={"address", "baud_rate", "timeout_s"}, exclude_none=True)
        return profile.model_copy(update=own)

    def _setpoints(
        self, profile: Profile, rated_w: float, limit_w: float | None
    ) -> dict[str, float]:
        known = {"power_w": limit_w or rated_w}
        if self.current_a:
            known["current_a"] = self.current_a
        if self.voltage_v:
            known["voltage_v"] = self.voltage_v
            known.setdefault("current_a", rated_w / self.voltage_v)
        if limit_w is None:
            return known
        if self.voltage_v:
            known["current_a"] = min(known["current_a"], limit_w / self.voltage_v)
        if not (profile.write.power_w or (profile.write.current_a and self.voltage_v)):
            raise CannotLimit(f"profile '{profile.name}' has no setting for {limit_w:.3g} W")
        if self.min_power_w and limit_w < self.min_power_w:
            raise CannotLimit(f"{limit_w:.3g} W is below its min_power_w of {self.min_power_w:g}")
        return known

    def _wire(self, profile: Profile) -> Wire:
        if address := tcp_address(self.port):
            return TcpWire(self.port, address, profile.timeout_s)
        return SerialWire(self.port, profile.baud_rate, profile.parity, profile.stop_bits)
