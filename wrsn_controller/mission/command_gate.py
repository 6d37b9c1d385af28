"""Which commands a vehicle obeys: a start once and in time, and a stop once, however late."""

import secrets
from collections import deque
from collections.abc import Callable

from wrsn_common.messages import (
    STOPPING_ACTIONS,
    TIMED_CHALLENGE,
    Action,
    Command,
    CommandReply,
    Refusal,
    TimedCommand,
)
from wrsn_common.wire import Refused, decode, version_of

REMEMBERED = 4096
"""Of states and of commands. A fast simulation sends hundreds of states a second."""


class CommandGate:
    """`act` raises Refused. `timer_s` counts real seconds, whatever the mission's clock does."""

    def __init__(
        self,
        name: str,
        key: bytes | None,
        act: Callable[[Action], None],
        timer_s: Callable[[], float],
    ) -> None:
        self._name, self._key, self._act, self._timer_s = name, key, act, timer_s
        self._this_start = f"{TIMED_CHALLENGE}{secrets.token_hex(4)}."
        self._states_s: deque[float] = deque(maxlen=REMEMBERED)
        self._sequence = 0
        self._answers: dict[tuple[str, Action], Refusal | None] = {}
        self._untimed_stops: deque[str] = deque(maxlen=64)
        self.is_state_wanted = False
        self._renew()

    def next_sequence(self) -> int:
        """For a state that is about to be sent."""
        self._states_s.append(self._timer_s())
        self._sequence, self.is_state_wanted = self._sequence + 1, False
        return self._sequence

    def request(self, action: Action) -> None:
        """An unsigned request. Raises Refused."""
        if self._key and action not in STOPPING_ACTIONS:
            raise Refused("unsigned", f"this fleet has a key; use `wrsn command {action}`")
        self._take(action)

    def hear(self, text: str) -> CommandReply | None:
        """Raises Refused where there is no reply to say it in."""
        if version_of(text) != 2:
            untimed = decode(text, Command, self._key)
            self._check_address(untimed.vehicle)
            if untimed.action not in STOPPING_ACTIONS or text in self._untimed_stops:
                self._check_challenge(untimed)
            else:
                self._untimed_stops.append(text)
            self._take(untimed.action)
            return None
        command = decode(text, TimedCommand)
        self._check_address(command.vehicle)
        refusal = self._answer(command, text)
        return CommandReply(
            vehicle=self._name, action=command.action, id=command.id, refusal=refusal
        )

    def _answer(self, command: TimedCommand, text: str) -> Refusal | None:
        """Every answer but `expired` is final, so a sender may rely on it."""
        which = command.id, command.action
        if which in self._answers:
            return self._answers[which]
        refusal = None
        try:
            if command.action not in STOPPING_ACTIONS:
                decode(text, TimedCommand, self._key)
                if not command.challenge.startswith(self._this_start):
                    raise Refused("restarted", f"{command.action} was sent before a restart")
                self._check_challenge(command)
                if self._has_expired(command):
                    # A sender that still waits can date its next copy by a newer state.
                    self.is_state_wanted = True
                    return Refusal(code="expired", detail=f"{command.action} came too late")
            self._take(command.action)
        except Refused as refused:
            refusal = Refusal(code=refused.code, detail=refused.detail)
        self._answers[which] = refusal
        if len(self._answers) > REMEMBERED:
            del self._answers[next(iter(self._answers))]
        return refusal

    def _has_expired(self, command: TimedCommand) -> bool:
        states_since = self._sequence - command.sequence
        if not 0 <= states_since < len(self._states_s):
            return True
        return self._timer_s() >= self._states_s[-1 - states_since] + command.within_s

    def _check_address(self, vehicle: str) -> None:
        if vehicle != self._name:
            raise Refused("wrong_vehicle", f"the message is for {vehicle!r}, not for {self._name}")

    def _check_challenge(self, command: Command | TimedCommand) -> None:
        if command.challenge != self.challenge:
            raise Refused("stale", f"another action came before this {command.action}")

    def _take(self, action: Action) -> None:
        # A stop renews the challenge too, so a resume that was held back cannot undo it.
        self._renew()
        self._act(action)

    def _renew(self) -> None:
        self.challenge = self._this_start + secrets.token_hex(16)
