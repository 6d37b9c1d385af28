"""Trying a real device, through its driver, against the rules that the controller relies on."""

import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import partial
from typing import Any

from wrsn_controller.devices.drivers import open_battery, open_charger
from wrsn_controller.devices.guarded import GuardedDevice, Request
from wrsn_controller.devices.interfaces import (
    BatteryReading,
    CannotLimit,
    ChargerReading,
    DeviceError,
    DriverSettings,
)
from wrsn_controller.devices.worker import DeviceWorker

PATIENCE_S = 4.0
"""As long as the controller waits for "off", or for a reading."""
RETRY_S = 0.2
STEADY_READINGS = 5
Checks = Generator[tuple[str, Callable[[], object]], None, None]
"""Each is a rule, and what raises BrokenRule or DeviceError unless it holds."""


class BrokenRule(Exception):
    pass


class Bench:
    """One instance of a driver, on a thread of its own as in the controller."""

    def __init__(self, settings: DriverSettings, open_device: Callable[[], Any], kind: Any) -> None:
        self._device = GuardedDevice(open_device, kind)
        self._longest_s = settings.longest_request_s
        self._worker = DeviceWorker(self._device.run, lambda: None, self._longest_s)

    def ask(self, request: Request, limit_w: float | None = None) -> Any:
        self._worker.submit(0, request, limit_w)
        if not self._worker.finish():
            raise BrokenRule(f"its driver hangs: no return in {self._longest_s:g} s")
        answer = self._worker.collect()[-1]
        if answer.reading is None:
            raise (CannotLimit if answer.cannot_limit else DeviceError)(answer.error)
        return answer.reading

    def until(self, request: Request, is_good: Callable[[Any], bool], otherwise: str) -> None:
        give_up_s = time.monotonic() + PATIENCE_S
        while True:
            try:
                if is_good(self.ask(request)):
                    return
                cause = otherwise
            except DeviceError as error:
                cause = str(error)
            if time.monotonic() >= give_up_s:
                raise BrokenRule(cause)
            time.sleep(RETRY_S)

    def keeps(self, request: Request, is_good: Callable[[Any], bool], otherwise: str) -> None:
        for _ in range(STEADY_READINGS):
            if not is_good(self.ask(request)):
                raise BrokenRule(otherwise)
            time.sleep(RETRY_S)

    def switch_off(self) -> None:
        self.until("off", _is_off, "it still reads as on")

    def reopen(self) -> None:
        if not self._worker.is_busy:
            self._device.close()

    def close(self) -> None:
        self.reopen()
        self._worker.close()


def battery_checks(settings: DriverSettings, ask_to: Callable[[str], object] | None) -> Checks:
    """With `ask_to`, a person is there to pull the cable."""
    with closing(Bench(settings, partial(open_battery, settings), BatteryReading)) as bench:
        yield from _reading_checks(bench, ask_to)


def charger_checks(
    settings: DriverSettings,
    power_w: float,
    may_switch_on: bool,
    ask_to: Callable[[str], object] | None,
) -> Checks:
    """Close the iterator: that switches off, however the checks went."""
    open_device = partial(open_charger, settings, power_w)
    with closing(Bench(settings, open_device, ChargerReading)) as bench:
        try:
            yield "off is confirmed", bench.switch_off
            yield "keep_alive leaves it off", partial(bench.keeps, "hold", _is_off, "it came on")
            yield from _reading_checks(bench, ask_to)
            if may_switch_on:
                yield "it comes on, stays on, and goes off", partial(_on_and_off, bench)
                yield "a new instance switches it off", partial(_off_after_restart, bench)
                yield "it keeps to a lower power, or stays off", partial(_limit, bench, power_w / 2)
                with closing(open_device()) as charger:
                    watchdog_s = charger.watchdog_s
                if watchdog_s:
                    yield "its watchdog cuts the output", partial(_watchdog, bench, watchdog_s)
        finally:
            try:
                bench.switch_off()
            except BrokenRule:
                with closing(Bench(settings, open_device, ChargerReading)) as spare:
                    spare.switch_off()


def _is_off(reading: ChargerReading) -> bool:
    return not reading.enabled


def _reading_checks(bench: Bench, ask_to: Callable[[str], object] | None) -> Checks:
    def reads() -> None:
        bench.until("read", bool, "")
        bench.keeps("read", bool, "")

    def notices() -> None:
        assert ask_to
        ask_to("Unplug it, or stop its node")
        try:
            give_up_s = time.monotonic() + PATIENCE_S
            with suppress(DeviceError):
                while bench.ask("read"):
                    if time.monotonic() >= give_up_s:
                        raise BrokenRule("it still gives readings, so they must be old ones")
                    time.sleep(RETRY_S)
        finally:
            ask_to("Connect it again")
        reads()

    yield "its readings are sound", reads
    yield "it works again after close", lambda: (bench.reopen(), reads())  # type: ignore[func-returns-value]
    if ask_to:
        yield "it fails while unplugged, and recovers", notices


def _switch_on(bench: Bench, limit_w: float | None = None) -> None:
    bench.ask("on", limit_w)
    bench.until("hold", lambda reading: reading.enabled, "it does not read as on")


def _on_and_off(bench: Bench) -> None:
    _switch_on(bench)
    bench.keeps("hold", lambda reading: reading.enabled, "it went off by itself")
    bench.switch_off()
    bench.keeps("read", _is_off, "it came on again")


def _off_after_restart(bench: Bench) -> None:
    _switch_on(bench)
    bench.reopen()
    bench.switch_off()


def _limit(bench: Bench, limit_w: float) -> None:
    try:
        _switch_on(bench, limit_w)
    except CannotLimit:
        bench.keeps("read", _is_off, "it refused the limit, but is on")
        return
    time.sleep(STEADY_READINGS * RETRY_S)
    too_much = f"it gives more than {limit_w:g} W"
    bench.keeps("hold", lambda reading: not reading.exceeds(limit_w), too_much)
    bench.switch_off()


def _watchdog(bench: Bench, watchdog_s: float) -> None:
    _switch_on(bench)
    time.sleep(watchdog_s + STEADY_READINGS * RETRY_S)
    bench.keeps("read", _is_off, f"it is still on {watchdog_s:g} s after the last keep_alive")
