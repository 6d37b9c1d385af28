"""How far Gazebo may run before it waits for the simulator and the controllers."""

import math

from wrsn_common.stepping import MAX_WAIT_S
from wrsn_controller.drive.settings import DriveSettings

LEAD_S = 0.2
"""How far Gazebo may be ahead of the poses that the simulator has seen."""
SLACK_S = LEAD_S + 0.1
"""A controller may be that far ahead too, and its clock moves in steps."""
CONTROL_PERIOD_S = DriveSettings().control_period_s
LEAST_GAIN_S = 0.015
"""Over one step: told a time that it has passed already, Gazebo would never pause."""
PATIENCE_S = 2.0
"""In wall seconds. A controller that is silent for longer has died or hung. Until it is back,
time runs no faster than it would in the field."""


class GazeboPace:
    """A controller commands its drive at every step, so each command shows that it keeps up."""

    def __init__(self, wall_s: float) -> None:
        self._due_s: dict[str, float] = {}
        """When each vehicle's next command must have come."""
        self._absent: set[str] = set()
        self._until_s, self._granted_wall_s = -math.inf, wall_s

    def note_command(self, name: str, is_to_move: bool, now_s: float) -> None:
        self._due_s[name] = now_s + SLACK_S + (CONTROL_PERIOD_S if is_to_move else MAX_WAIT_S)
        self._absent.discard(name)

    def grant(self, now_s: float, wall_s: float) -> float | None:
        """A new time to run until, if there is one. `now_s` is that of the latest poses."""
        until_s = min([now_s + LEAD_S, *self._due_s.values()])
        if self._absent:
            until_s = min(until_s, self._until_s + wall_s - self._granted_wall_s)
        if wall_s >= self._granted_wall_s + PATIENCE_S:
            self._absent |= {name for name, s in self._due_s.items() if s < now_s + LEAD_S}
            self._due_s = {name: s for name, s in self._due_s.items() if name not in self._absent}
            # Also if nobody was late: the last poses may have been lost.
            until_s = max(now_s, self._until_s) + LEAD_S
        if until_s < self._until_s + LEAST_GAIN_S:
            return None
        self._until_s, self._granted_wall_s = until_s, wall_s
        return until_s
