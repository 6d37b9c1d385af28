"""Talking to a device without waiting for it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from wrsn_controller.devices.interfaces import (
    Adjustable,
    CannotLimit,
    Charger,
    ChargerReading,
    DeviceError,
)

Reading = TypeVar("Reading")
Request = Literal["read", "on", "hold", "off"]
"""Each ends with a reading of the device; `hold` feeds its watchdog first."""


@dataclass(frozen=True)
class DeviceAnswer(Generic[Reading]):
    number: int
    request: Request
    reading: Reading | None
    error: str = ""
    cannot_limit: bool = False


def run_charger_request(
    charger: Charger, request: Request, limit_w: float | None = None
) -> ChargerReading:
    """`limit_w` goes with "on", and is None for the rated power."""
    if request == "on" and isinstance(charger, Adjustable):
        charger.limit_power(limit_w)
    elif request == "on" and limit_w is not None:
        raise CannotLimit(f"its driver cannot set it to {limit_w:.3g} W")
    if request == "hold":
        charger.keep_alive()
    elif request != "read":
        charger.switch(request == "on")
    return charger.read()


class DeviceWorker(Generic[Reading]):
    """One thread a device, so that a silent one delays neither the drive nor the other."""

    def __init__(
        self, run: Callable[[Request, float | None], Reading], on_answer: Callable[[], None]
    ) -> None:
        self._run = run
        self._on_answer = on_answer
        self._changed = threading.Condition()
        self._waiting: tuple[int, Request, float | None] | None = None
        self._answers: list[DeviceAnswer[Reading]] = []
        self._is_running = False
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        with self._changed:
            return self._is_running or self._waiting is not None

    @property
    def has_answers(self) -> bool:
        return bool(self._answers)

    def submit(self, number: int, request: Request, limit_w: float | None = None) -> None:
        """Returns at once. Replaces a request that has not begun."""
        with self._changed:
            self._waiting = number, request, limit_w
            self._changed.notify()

    def collect(self) -> list[DeviceAnswer[Reading]]:
        with self._changed:
            answers, self._answers = self._answers, []
        return answers

    def close(self) -> None:
        """Drops a waiting request and lets a running one end; the device is then the caller's."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed or self._waiting is None:
                    return
                number, request, limit_w = self._waiting
                self._waiting, self._is_running = None, True
            try:
                answer = DeviceAnswer(number, request, self._run(request, limit_w))
            except DeviceError as error:
                answer = DeviceAnswer(
                    number, request, None, str(error), isinstance(error, CannotLimit)
                )
            except Exception as error:
                # A driver's bug must not end the one thread that can switch the charger off.
                answer = DeviceAnswer(number, request, None, repr(error))
            with self._changed:
                self._answers.append(answer)
                self._is_running = False
                if self._is_closed:
                    return
            self._on_answer()
