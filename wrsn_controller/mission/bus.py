"""Talking to a device without waiting for it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from wrsn_controller.devices.interfaces import Charger, ChargerReading, DeviceError

Reading = TypeVar("Reading")
Errand = Literal["read", "on", "hold", "off"]
"""All end with a reading; `hold` feeds the watchdog first."""


@dataclass(frozen=True)
class Answer(Generic[Reading]):
    number: int
    errand: Errand
    reading: Reading | None
    error: str = ""


class Bus(Protocol[Reading]):
    def submit(self, number: int, errand: Errand) -> None:
        """Returns at once. Replaces an errand that has not begun."""

    def collect(self) -> list[Answer[Reading]]: ...


def run_charger_errand(charger: Charger, errand: Errand) -> ChargerReading:
    if errand == "hold":
        charger.keep_alive()
    elif errand != "read":
        charger.switch(errand == "on")
    return charger.read()


def attempt(run: Callable[[Errand], Reading], number: int, errand: Errand) -> Answer[Reading]:
    try:
        return Answer(number, errand, run(errand))
    except DeviceError as error:
        return Answer(number, errand, None, str(error))


class ThreadedBus(Generic[Reading]):
    """One thread a device, so that a silent one holds up neither the drive nor the other."""

    def __init__(self, run: Callable[[Errand], Reading], on_answer: Callable[[], None]) -> None:
        self._run = run
        self._on_answer = on_answer
        self._changed = threading.Condition()
        self._waiting: tuple[int, Errand] | None = None
        self._answers: list[Answer[Reading]] = []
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

    def submit(self, number: int, errand: Errand) -> None:
        with self._changed:
            self._waiting = number, errand
            self._changed.notify()

    def collect(self) -> list[Answer[Reading]]:
        with self._changed:
            answers, self._answers = self._answers, []
        return answers

    def close(self) -> None:
        """Drops a waiting errand and lets a running one end; the device is then the caller's."""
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
                (number, errand), self._waiting, self._is_running = self._waiting, None, True
            try:
                answer = attempt(self._run, number, errand)
            except Exception as error:
                # A driver's bug must not end the one thread that can switch the charger off.
                answer = Answer(number, errand, None, repr(error))
            with self._changed:
                self._answers.append(answer)
                self._is_running = False
                if self._is_closed:
                    return
            self._on_answer()
