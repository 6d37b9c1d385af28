"""A `Transport` inside one process, with a radio link that a test can cut."""

from collections import defaultdict, deque

from wrsn_common.transport import FLEETING


class MemoryTransport:
    """One instance joins a base and its vehicles. Texts wait until `deliver` is called.

    `sent[vehicle, channel]` lists every text that was sent, whether it arrived or not. Texts on
    the channels of a vehicle in `out_of_range` are lost. All share the channel for claims.
    """

    def __init__(self):
        self.sent = defaultdict(list)
        self.out_of_range = set()
        self._listeners = defaultdict(list)
        self._last = defaultdict(dict)
        self._in_flight = deque()

    def sender(self, vehicle, channel):
        topic = _topic(vehicle, channel)

        def send(text):
            self.sent[vehicle, channel].append(text)
            if vehicle in self.out_of_range:
                return
            if channel not in FLEETING:
                self._last[topic][vehicle] = text
            self._in_flight.extend((listener, text) for listener in self._listeners[topic])

        return send

    def listen(self, vehicle, channel, on_text):
        topic = _topic(vehicle, channel)
        listener = (vehicle, on_text)
        self._listeners[topic].append(listener)
        self._in_flight.extend((listener, text) for text in self._last[topic].values())

    def deliver(self):
        """Hand over what is in flight, and the answers to it. Say whether a step is now due."""
        step_due = False
        while self._in_flight:
            (vehicle, on_text), text = self._in_flight.popleft()
            if vehicle not in self.out_of_range and on_text(text):
                step_due = True
        return step_due


def _topic(vehicle, channel):
    return channel if channel == "claim" else f"{vehicle}/{channel}"
