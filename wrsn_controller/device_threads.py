"""A thread for each device. The charger is switched off before they start and after they end."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from wrsn_controller.devices.drivers import open_battery, open_charger
from wrsn_controller.devices.interfaces import DeviceError
from wrsn_controller.devices.worker import DeviceWorker, run_charger_request
from wrsn_controller.hardware import Hardware

OFF_ATTEMPTS = 3


class DeviceThreads:
    def __init__(self, hardware: Hardware) -> None:
        self._charger = open_charger(hardware.charger, hardware.vehicle.charge_power_w)
        self.watchdog_s = self._charger.watchdog_s
        monitor = open_battery(hardware.battery)
        # Before ROS, the journal or anything else that may be slow or fail. The mission does it
        # again, and does not move until it has seen it work.
        with suppress(DeviceError):
            self._charger.switch(False)
        self.on_answer: Callable[[], None] = lambda: None
        self.charger = DeviceWorker(partial(run_charger_request, self._charger), self._answered)
        self.battery = DeviceWorker(lambda *_: monitor.read(), self._answered)
        self._is_closed = False

    def is_running(self) -> bool:
        return self.charger.is_busy or self.battery.is_busy

    def is_pending(self) -> bool:
        return self.is_running() or self.charger.has_answers or self.battery.has_answers

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self.charger.close()
        if not any(self._switch_off() for _ in range(OFF_ATTEMPTS)):
            print("wrsn: the charger did not confirm that it is off; check it", file=sys.stderr)
        self._charger.close()

    def _answered(self) -> None:
        if not self._is_closed:
            self.on_answer()

    def _switch_off(self) -> bool:
        try:
            return not run_charger_request(self._charger, "off").enabled
        except DeviceError:
            return False
