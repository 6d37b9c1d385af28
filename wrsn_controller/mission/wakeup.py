"""When the controller takes its next step."""

import math

ROUNDING_S = 1e-3


class Wakeup:
    """Collects one step's deadlines. Periodic work shares a step where it can, to save steps."""

    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self.at_s = math.inf

    def exactly_by(self, time_s: float) -> None:
        self.at_s = min(self.at_s, time_s)

    def about_by(self, time_s: float) -> None:
        if time_s < self.at_s - ROUNDING_S:
            self.at_s = time_s

    def is_due(self, due_s: float, early_s: float) -> bool:
        """True up to `early_s` ahead of time, if the work would otherwise need a step to itself."""
        needs_own_step = due_s < self.at_s - ROUNDING_S
        return due_s - self.now_s <= ROUNDING_S + (early_s if needs_own_step else 0.0)
