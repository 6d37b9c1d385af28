"""Which vehicles are in contact, and when each can next leave."""

import math
from dataclasses import dataclass

from wrsn_common.messages import VehicleState
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.assignment import Assignment

SILENCE_GRACE_S = 20.0
"""On top of two heartbeats; rides out a lossy link."""
MAX_STATE_AGE_S = 60.0


@dataclass
class Contact:
    """The base station's view of one vehicle."""

    silent_at_s: float
    state: VehicleState | None = None
    silent: bool = False
    returned_s: float = -math.inf
    benched_until_s: float = -math.inf
    """Set when it talks but does not take orders, as with a wrong key."""
    sent_update: tuple[int, int] | None = None
    sent_s: float = -math.inf

    def hear(self, state: VehicleState, now_s: float) -> None:
        if abs(now_s - state.stamp_s) > MAX_STATE_AGE_S:
            age_s = now_s - state.stamp_s
            raise Refused("stale", f"it is stamped {age_s:.0f} s ago; are the clocks in step?")
        if self.state is not None:
            newest = (self.state.stamp_s, self.state.sequence)
            if (state.stamp_s, state.sequence) == newest:
                raise Refused("duplicate", f"state {state.sequence} was already taken in")
            if (state.stamp_s, state.sequence) < newest:
                raise Refused("stale", f"state {state.sequence} is older than the last one")
        if any(result.index != index for index, result in enumerate(state.results)):
            raise Refused("malformed", "results must be in the order of the stops, from 0")
        self.state, self.silent = state, False
        self.silent_at_s = now_s + 2 * state.heartbeat_s + SILENCE_GRACE_S
        self.returned_s = max(self.returned_s, state.returned_s or -math.inf)

    @property
    def is_held_up(self) -> bool:
        """It may never come home, so the end of a run does not wait for it."""
        state = self.state
        if state is None or self.silent:
            return True
        return state.mode in ("paused", "fault") or "blocked" in state.faults

    def is_usable(self, assignment: Assignment | None, now_s: float) -> bool:
        """Whether a plan may count on it."""
        state = self.state
        if state is None or self.silent or now_s < self.benched_until_s:
            return False
        if state.faults or state.on_hold or state.mode in ("paused", "fault"):
            return False
        return state.ready or assignment is not None
