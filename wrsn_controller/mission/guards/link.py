"""When to ask a device again, and when to call it silent."""

import math
from typing import Generic

from wrsn_controller.devices.worker import DeviceAnswer, DeviceWorker, Reading, Request
from wrsn_controller.mission.wakeup import Wakeup, next_tick_s

PROMPT_RETRIES = 2
RETRY_S = 0.5
SILENT_S = 4.0


class Link(Generic[Reading]):
    def __init__(self, worker: DeviceWorker[Reading], idle_period_s: float) -> None:
        self._worker = worker
        self._idle_period_s = idle_period_s
        self._answered = 0
        self._failures = 0
        self._asked_s = -math.inf
        self._unanswered_since_s = math.inf
        self.number = 0
        """Counts the requests, so that an answer can be matched to its own."""
        self.request: Request | None = None
        """The latest that was made."""
        self.reading: Reading | None = None
        self.read_s = -math.inf
        self.error = ""

    @property
    def is_waiting(self) -> bool:
        return self._answered < self.number

    def is_silent(self, now_s: float) -> bool:
        return now_s - self._unanswered_since_s >= SILENT_S

    def ask(self, request: Request, now_s: float, limit_w: float | None = None) -> None:
        self.number, self.request, self._asked_s = self.number + 1, request, now_s
        self._unanswered_since_s = min(self._unanswered_since_s, now_s)
        self._worker.submit(self.number, request, limit_w)

    def collect(self, now_s: float) -> list[DeviceAnswer[Reading]]:
        answers = self._worker.collect()
        for answer in answers:
            self._answered, self.error = answer.number, answer.error
            if answer.reading is None:
                self._failures += 1
            else:
                self._failures, self.reading, self.read_s = 0, answer.reading, now_s
                self._unanswered_since_s = self._asked_s if self.is_waiting else math.inf
        return answers

    def poll(
        self, request: Request, period_s: float, wakeup: Wakeup, limit_w: float | None = None
    ) -> None:
        """Ask once a period, and sooner after a failure."""
        now_s = wakeup.now_s
        if wakeup.is_due(self._due_s(period_s, now_s)):
            self.ask(request, now_s, limit_w)
        wakeup.about_by(self._due_s(period_s, now_s))

    def _due_s(self, period_s: float, now_s: float) -> float:
        if self.is_waiting:
            return math.inf
        if not self._failures:
            return next_tick_s(self._asked_s, period_s)
        if self._failures <= PROMPT_RETRIES:
            return self._asked_s
        if self.is_silent(now_s):
            return self._asked_s + self._idle_period_s
        return self._asked_s + min(RETRY_S, period_s)
