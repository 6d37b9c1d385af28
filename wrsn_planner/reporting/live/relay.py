"""Passing the planner's answers on to the page unread.

Reading a large field's list would hold the interpreter's lock, and so an emergency stop, for a
fifth of a second.
"""

import json
from contextlib import suppress

from wrsn_common.errors import InputError
from wrsn_planner.control.channel import ControlClient, PlannerAway, Request


class PlannerRelay(ControlClient):
    def answer_json(self, request: Request) -> bytes:
        """Raises PlannerAway, or InputError for an unknown node."""
        line = b""
        with suppress(OSError):
            line = self._exchange(request)
        if not line.endswith(b"}\n"):
            raise PlannerAway("no planner answers")
        if line.startswith(b'{"error"'):
            raise InputError(json.loads(line)["error"])
        return line
