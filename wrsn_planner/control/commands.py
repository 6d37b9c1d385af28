"""An operator's actions on their way to vehicles.

Someone who reads "failed" may walk up to the vehicle. So an action fails only if it is known that
the vehicle has not taken it and never will. Any other silence is "not confirmed".
"""

import math
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from wrsn_common.messages import (
    STOPPING_ACTIONS,
    TIMED_CHALLENGE,
    Action,
    Command,
    CommandReply,
    TimedCommand,
    VehicleState,
)
from wrsn_common.timer import timer_s
from wrsn_common.transport import Transport
from wrsn_common.wire import Refused, decode, encode

PATIENCE_S = 10.0
PAGE_PATIENCE_S = 8.0
REPLY_TIMEOUT_S = PAGE_PATIENCE_S + 1
EXPIRY_MARGIN_S = 0.1
"""A start expires this long before its sender gives up, since no two timers run quite alike."""
RETRY_S, LONGEST_RETRY_S = 0.2, 5.0
UNKNOWN = "not confirmed: "


class CommandResult(NamedTuple):
    accepted: bool
    message: str
    is_known: bool = True
    """If not, the vehicle may have acted all the same."""

    def __str__(self) -> str:
        return self.message if self.is_known else UNKNOWN + self.message

    @classmethod
    def of_service(cls, success: bool, text: str) -> "CommandResult":
        """A service's response has only its text to say that the outcome is not known."""
        return cls(success, text.removeprefix(UNKNOWN), not text.startswith(UNKNOWN))


Send = Callable[[str, Action], Future[CommandResult]]
"""Asks a vehicle to act."""


@dataclass(eq=False)
class PendingAction:
    vehicle: str
    action: Action
    asked_s: float
    challenge: str | None = None
    """From the first state that it was sent by, so that it cannot undo a later action."""
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    reply: Future[CommandResult] = field(default_factory=Future)
    answer: CommandResult | None = None
    sent_s: float = -math.inf
    can_expire: bool = False

    @property
    def is_stop(self) -> bool:
        return self.action in STOPPING_ACTIONS


class Commands:
    """Call `work` after `add`, when the transport has news, and every `RETRY_S`.

    `call_service` offers an action to the vehicle's ROS service, sets its `answer` once there is
    one, and returns whether it made a call now. Stops go that way where there is ROS, since
    every release takes them there.
    """

    def __init__(
        self,
        transport: Transport,
        vehicles: Iterable[str],
        key: bytes | None,
        patience_s: float = PATIENCE_S,
        call_service: Callable[[PendingAction], bool] | None = None,
        timer_s: Callable[[], float] = timer_s,
    ) -> None:
        self._key, self._patience_s = key, patience_s
        self._call_service, self._timer_s = call_service, timer_s
        self._pending: deque[PendingAction] = deque()
        self._states: dict[str, tuple[VehicleState, float]] = {}
        """Each with when it was heard."""
        self._senders = {name: transport.sender(name, "command") for name in vehicles}
        for name in self._senders:
            transport.listen(name, "state", partial(self._hear_state, name))
            transport.listen(name, "reply", partial(self._hear_reply, name))

    def add(
        self,
        vehicle: str,
        action: Action,
        asked_s: float | None = None,
        challenge: str | None = None,
    ) -> Future[CommandResult]:
        """Any thread may call this. Whoever passes on another's action says when that was asked."""
        asked_s = self._timer_s() if asked_s is None else asked_s
        self._pending.append(pending := PendingAction(vehicle, action, asked_s, challenge))
        return pending.reply

    def work(self) -> None:
        waiting = list(self._pending)
        for number, pending in enumerate(waiting):
            before, after = (
                any(p.is_stop and p.vehicle == pending.vehicle and not p.answer for p in others)
                for others in (waiting[:number], waiting[number + 1 :])
            )
            if after and not pending.is_stop and pending.sent_s == -math.inf:
                pending.answer = CommandResult(False, "a stop came after it")
            is_over = self._left_s(pending) <= 0 or pending.reply.cancelled()
            # A start waits for an earlier stop, so that the two are taken in their order.
            if not pending.answer and (pending.is_stop or not (is_over or before)):
                self._send(pending)
            if pending.answer or is_over:
                with suppress(InvalidStateError):
                    pending.reply.set_result(pending.answer or self._silence(pending, before))
            # A stop is sent until it is answered, unless a later one does the same.
            same = (pending.vehicle, pending.action)
            is_repeated = any((p.vehicle, p.action) == same for p in waiting[number + 1 :])
            if pending.answer or (is_over and (is_repeated or not pending.is_stop)):
                self._pending.remove(pending)

    def _left_s(self, pending: PendingAction) -> float:
        return pending.asked_s + self._patience_s - self._timer_s()

    def _send(self, pending: PendingAction) -> None:
        state, heard_s = self._states.get(pending.vehicle, (None, 0.0))
        timed = partial(TimedCommand, vehicle=pending.vehicle, action=pending.action, id=pending.id)
        if pending.is_stop and self._call_service:
            self._call(pending)
        elif pending.is_stop:
            self._publish(pending, timed())
        elif state:
            pending.challenge = pending.challenge or state.challenge
            pending.can_expire = pending.challenge.startswith(TIMED_CHALLENGE)
            if not pending.can_expire:
                self._send_untimed(pending, state)
            elif state.challenge.startswith(TIMED_CHALLENGE):
                # The state was sent before it was heard, so a slow link only brings this forward.
                within_s = pending.asked_s + self._patience_s - EXPIRY_MARGIN_S - heard_s
                command = timed(
                    challenge=pending.challenge, sequence=state.sequence, within_s=within_s
                )
                self._publish(pending, command)

    def _send_untimed(self, pending: PendingAction, state: VehicleState) -> None:
        """To a vehicle of an earlier release, which does not reply."""
        vehicle, action = pending.vehicle, pending.action
        if not self._key and self._call_service:
            self._call(pending)
        elif state.challenge == pending.challenge:
            command = Command(vehicle=vehicle, action=action, challenge=state.challenge)
            self._publish(pending, command)
        # Somebody else's action also changes the challenge, so go by the effect.
        elif "emergency_stop" in state.faults:
            pending.answer = CommandResult(False, "emergency_stop: it holds until reset")
        elif action != "reset" and state.on_hold == (action == "resume"):
            pending.answer = CommandResult(False, "another action came first")
        else:
            pending.answer = CommandResult(True, f"{vehicle} took {action}")

    def _call(self, pending: PendingAction) -> None:
        if self._call_service and self._call_service(pending):
            pending.sent_s = self._timer_s()

    def _publish(self, pending: PendingAction, command: Command | TimedCommand) -> None:
        """Quick copies also make TCP notice a lost packet sooner."""
        now_s = self._timer_s()
        overdue_s = min(-self._left_s(pending), LONGEST_RETRY_S)
        if now_s >= pending.sent_s + max(0.9 * RETRY_S, overdue_s):
            pending.sent_s = now_s
            self._senders[pending.vehicle](encode(command, self._key))

    def _silence(self, pending: PendingAction, is_behind_a_stop: bool) -> CommandResult:
        silent = f"{pending.vehicle} did not answer"
        if pending.is_stop:
            return CommandResult(False, f"{silent}, and may still be moving", False)
        if pending.sent_s == -math.inf:
            hint = "; is it running, and with this key?" if self._key else "; is it running?"
            cause = " an earlier stop" if is_behind_a_stop else hint
            return CommandResult(False, f"not sent, since {silent}{cause}")
        if pending.can_expire:
            fate = "has expired, but may have been taken before that"
        else:
            fate = "may still be taken at any time, since its release lets no command expire"
        return CommandResult(False, f"{silent}. The {pending.action} {fate}: keep clear", False)

    def _hear_state(self, vehicle: str, text: str) -> bool:
        with suppress(Refused):
            if (state := decode(text, VehicleState, self._key)).vehicle == vehicle:
                self._states[vehicle] = state, self._timer_s()
        return bool(self._pending)

    def _hear_reply(self, vehicle: str, text: str) -> bool:
        try:
            reply = decode(text, CommandReply, self._key)
        except Refused:
            return False
        refusal = reply.refusal
        for pending in list(self._pending):
            if (pending.id, pending.action) != (reply.id, reply.action) or pending.answer:
                continue
            if refusal is None:
                pending.answer = CommandResult(True, f"{vehicle} took {pending.action}")
            elif refusal.code == "restarted":
                text = f"{vehicle} has restarted, and may have taken it before that: keep clear"
                pending.answer = CommandResult(False, text, False)
            elif refusal.code != "expired":
                pending.answer = CommandResult(False, f"{refusal.code}: {refusal.detail}")
        return bool(self._pending)


def ask_vehicles(
    send: Send, vehicles: Sequence[str], action: Action, may_wait: bool
) -> dict[str, CommandResult]:
    """Every vehicle is asked before any is waited for."""
    futures = {vehicle: send(vehicle, action) for vehicle in vehicles}
    silence = "sent, but too many presses wait for answers to wait for this one's"
    if may_wait:
        wait(futures.values(), REPLY_TIMEOUT_S)
        silence = f"no answer in {REPLY_TIMEOUT_S:g} s"
    results = {}
    for vehicle, future in futures.items():
        if future.cancel() or not future.done():
            result = CommandResult(False, silence, False)
        elif error := future.exception():
            result = CommandResult(False, str(error), False)
        else:
            result = future.result()
        results[vehicle] = result
    return results
