"""Passing a fleet's messages between the base's ROS graph and a broker, signatures and all."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from wrsn_common.messages import Claim, Command, VehicleState
from wrsn_common.transport import Channel, Transport
from wrsn_common.wire import Refused, decode
from wrsn_planner.control.commands import Commands

FROM_VEHICLES: tuple[Channel, ...] = ("factsheet", "state", "reply")


class Relay:
    """`near` is the base's own transport. `far` leads to the vehicles that dial in."""

    def __init__(
        self, near: Transport, far: Transport, vehicles: Sequence[str], key: bytes | None
    ) -> None:
        self._key = key
        self.commands = Commands(far, vehicles, key)
        self._is_far: dict[str, bool] = {}
        self._passed: deque[str] = deque(maxlen=1000)
        """Both sides hand the relay its own texts back."""
        for name in vehicles:
            for channel in FROM_VEHICLES:
                far.listen(name, channel, partial(self._pass, near.sender(name, channel)))
            far.listen(name, "state", partial(self._locate, name, True))
            near.listen(name, "state", partial(self._locate, name, False))
            near.listen(name, "order", partial(self._pass, far.sender(name, "order")))
            near.listen(name, "command", partial(self._command, name, far.sender(name, "command")))
        for source, target in ((near, far), (far, near)):
            senders = {name: target.sender(name, "claim") for name in vehicles}
            source.listen(vehicles[0], "claim", partial(self._claim, senders))

    @property
    def far_vehicles(self) -> set[str]:
        """Those that were last heard through the broker."""
        return {name for name, is_far in self._is_far.items() if is_far}

    def _pass(self, send: Callable[[str], None], text: str) -> bool:
        send(text)
        return False

    def _is_new(self, text: str) -> bool:
        if is_new := text not in self._passed:
            self._passed.append(text)
        return is_new

    def _locate(self, name: str, is_far: bool, text: str) -> bool:
        if not self._is_new(text):
            return False
        was_far = self._is_far.get(name)
        # Any text will do at first: a vehicle that has another key must still be stopped.
        self._is_far.setdefault(name, is_far)
        with suppress(Refused):
            if decode(text, VehicleState, self._key).vehicle == name:
                self._is_far[name] = is_far
        return was_far != self._is_far[name]

    def _claim(self, senders: dict[str, Callable[[str], None]], text: str) -> bool:
        """A forged claim must not replace the one that is kept for late listeners."""
        with suppress(Refused):
            if self._is_new(text) and (send := senders.get(decode(text, Claim, self._key).vehicle)):
                send(text)
        return False

    def _command(self, name: str, send: Callable[[str], None], text: str) -> bool:
        """One of version 1 would never expire, so it is sent on as one that does."""
        if name not in self.far_vehicles:
            return False
        with suppress(Refused):
            if (command := decode(text, Command, self._key)).vehicle == name:
                if self._is_new(text):
                    self.commands.add(name, command.action, challenge=command.challenge)
                return True
        return self._pass(send, text)
