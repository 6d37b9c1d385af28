"""A device as the vehicle uses it: whatever its driver does, a sound reading or a DeviceError."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from numbers import Real
from typing import Any, Generic, Literal, TypeVar

from wrsn_controller.devices.interfaces import (
    Adjustable,
    BatteryReading,
    CannotLimit,
    ChargerReading,
    DeviceError,
)

Sample = TypeVar("Sample", ChargerReading, BatteryReading)
Request = Literal["read", "on", "hold", "off"]
"""Each ends with a reading of the device; `hold` feeds its watchdog first."""


class GuardedDevice(Generic[Sample]):
    """For one thread at a time."""

    def __init__(self, open_device: Callable[[], Any], kind: type[Sample]) -> None:
        self._open = open_device
        self._kind: type[Sample] = kind
        self._device: Any = None

    def run(self, request: Request, limit_w: float | None = None) -> Sample:
        """`limit_w` goes with "on", and is None for the rated power."""
        try:
            if self._device is None:
                self._device = self._open()
            _carry_out(self._device, request, limit_w)
            reading = self._device.read()
        except DeviceError:
            raise
        except BaseException as error:
            # Even sys.exit() must not end the one thread that can switch the charger off. The
            # driver may be in any state by now, so the next request gets a new one.
            self.close()
            raise DeviceError(f"its driver raised {error!r}") from error
        if not isinstance(reading, self._kind):
            raise DeviceError(f"its driver read {reading!r}, not a {self._kind.__name__}")
        # The fields without a default of None.
        needed = [field.name for field in fields(reading) if field.default is not None]
        for name, value in vars(reading).items():
            if not (_is_sound(name, value) or (value is None and name not in needed)):
                raise DeviceError(f"its driver read {name} as {value!r}")
        return reading

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with suppress(BaseException):
                device.close()


def _carry_out(device: Any, request: Request, limit_w: float | None) -> None:
    if request == "on" and isinstance(device, Adjustable):
        device.limit_power(limit_w)
    elif request == "on" and limit_w is not None:
        raise CannotLimit(f"its driver cannot set it to {limit_w:.3g} W")
    if request == "hold":
        device.keep_alive()
    elif request != "read":
        device.switch(request == "on")


def _is_sound(name: str, value: Any) -> bool:
    if name == "faults":
        return isinstance(value, tuple) and all(isinstance(fault, str) for fault in value)
    if name in ("enabled", "is_charging"):
        return value in (True, False)
    number = float(value) if isinstance(value, Real) else math.nan
    return 0 <= number <= 1 if name == "soc" else math.isfinite(number)
