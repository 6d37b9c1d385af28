"""A thread for each device. The charger is switched off as they start, and again as they end."""

import sys
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial

from wrsn_controller.devices.drivers import open_battery, open_charger
from wrsn_controller.devices.guarded import GuardedDevice
from wrsn_controller.devices.interfaces import BatteryReading, ChargerReading, DriverSettings
from wrsn_controller.devices.worker import DeviceWorker
from wrsn_controller.hardware import Hardware

OFF_ATTEMPTS = 3


class DeviceThreads:
    def __init__(self, hardware: Hardware) -> None:
        self.on_answer: Callable[[], None] = lambda: None
        self._is_closed, self._telling = False, threading.Lock()
        self._settings = hardware.charger
        self._open_charger = partial(
            open_charger, hardware.charger, hardware.vehicle.charge_power_w
        )
        with closing(self._open_charger()) as charger:
            self.watchdog_s = charger.watchdog_s
        self._charger = GuardedDevice(self._open_charger, ChargerReading)
        self.charger = self._start(self._charger, hardware.charger)
        monitor = GuardedDevice(partial(open_battery, hardware.battery), BatteryReading)
        self.battery = self._start(monitor, hardware.battery)
        # Before ROS, the journal or anything else that may be slow or fail. The mission does it
        # again, and does not move until it has seen it work.
        _switch_off(self.charger)

    def is_running(self) -> bool:
        return self.charger.is_busy or self.battery.is_busy

    def is_pending(self) -> bool:
        return self.is_running() or self.charger.has_answers or self.battery.has_answers

    def close(self) -> None:
        with self._telling:
            was_closed, self._is_closed = self._is_closed, True
        if was_closed:
            return
        is_off = any(_switch_off(self.charger) for _ in range(OFF_ATTEMPTS))
        if self.charger.is_busy:
            # Its driver hangs, with an "off" waiting behind it. A new instance may get through.
            with closing(
                self._start(GuardedDevice(self._open_charger, ChargerReading), self._settings)
            ) as spare:
                is_off = _switch_off(spare)
        else:
            ending = threading.Thread(target=self._charger.close, daemon=True)
            ending.start()
            ending.join(min(self._settings.longest_request_s, threading.TIMEOUT_MAX))
        if not is_off:
            print("wrsn: the charger did not confirm that it is off; check it", file=sys.stderr)
        self.charger.close()
        self.battery.close()

    def _start(self, device: GuardedDevice, settings: DriverSettings) -> DeviceWorker:
        return DeviceWorker(device.run, self._answered, settings.longest_request_s)

    def _answered(self) -> None:
        with self._telling:
            if not self._is_closed:
                self.on_answer()


def _switch_off(charger: DeviceWorker[ChargerReading]) -> bool:
    """Returns whether it was read back as off."""
    charger.submit(0, "off")
    if not charger.finish():
        return False
    reading = charger.collect()[-1].reading
    return reading is not None and not reading.enabled
