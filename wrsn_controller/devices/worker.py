"""Talking to a device without waiting for it."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from wrsn_controller.devices.guarded import Request
from wrsn_controller.devices.interfaces import CannotLimit, DeviceError

Reading = TypeVar("Reading")
LONGEST_LOOK_S = 1.0
"""After a longer gap between two looks, the whole process was held up, and not just the driver."""


@dataclass(frozen=True)
class DeviceAnswer(Generic[Reading]):
    number: int
    request: Request
    reading: Reading | None
    error: str = ""
    cannot_limit: bool = False


class DeviceWorker(Generic[Reading]):
    """One thread a device, so that a silent one delays neither the drive nor the other."""

    def __init__(
        self,
        run: Callable[[Request, float | None], Reading],
        on_answer: Callable[[], None],
        longest_request_s: float = math.inf,
    ) -> None:
        """`run` raises only DeviceError."""
        self._run = run
        self._on_answer = on_answer
        self._longest_request_s = longest_request_s
        self._changed = threading.Condition()
        self._waiting: tuple[int, Request, float | None] | None = None
        self._answers: list[DeviceAnswer[Reading]] = []
        self._is_running = False
        self._running_s = self._looked_s = 0.0
        self._is_closed = False
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        with self._changed:
            return self._is_running or self._waiting is not None

    @property
    def has_answers(self) -> bool:
        return bool(self._answers)

    def is_hung(self) -> bool:
        """The present request has taken longer than any should. Ask at least once a second."""
        with self._changed:
            before_s, self._looked_s = self._looked_s, time.monotonic()
            self._running_s += min(self._looked_s - before_s, LONGEST_LOOK_S)
            return self._is_running and self._running_s > self._longest_request_s

    def submit(self, number: int, request: Request, limit_w: float | None = None) -> None:
        """Returns at once. Replaces a request that has not begun."""
        with self._changed:
            self._waiting = number, request, limit_w
            self._changed.notify_all()

    def collect(self) -> list[DeviceAnswer[Reading]]:
        with self._changed:
            answers, self._answers = self._answers, []
        return answers

    def finish(self) -> bool:
        """Waits for what was submitted. Returns False if the driver hangs instead."""
        with self._changed:
            while self.is_busy:
                if self.is_hung():
                    return False
                self._changed.wait(LONGEST_LOOK_S / 10)
        return True

    def close(self) -> None:
        """The thread ends once it has done what was submitted."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._waiting is None:
                    return
                number, request, limit_w = self._waiting
                self._waiting, self._is_running = None, True
                self._running_s, self._looked_s = 0.0, time.monotonic()
            try:
                answer = DeviceAnswer(number, request, self._run(request, limit_w))
            except DeviceError as error:
                answer = DeviceAnswer(
                    number, request, None, str(error), isinstance(error, CannotLimit)
                )
            with self._changed:
                self._answers.append(answer)
                self._is_running = False
                self._changed.notify_all()
            self._on_answer()
