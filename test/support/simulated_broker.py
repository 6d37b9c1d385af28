"""The real `MqttTransport` and `Commands` of an in-process fleet, over simulated connections.

A connection keeps its order, as TCP does. What the real client and broker add is tested live.
"""

from collections import Counter
from functools import partial

from wrsn_common.messages import STOPPING_ACTIONS
from wrsn_common.mqtt.connection import LONGEST_RETRY_S, Publication
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.mqtt.transport import KEEP_ALIVE_S, MqttTransport
from wrsn_common.wire import encode
from wrsn_planner.control.commands import RETRY_S, Commands

LINK = BrokerLink(mqtt="mqtt://127.0.0.1")
FAULTS = ("dead_link", "lag", "twice", "new_address", "broker_restart")


class Radio:
    """One computer's way to the broker. It outlasts the process that uses it."""

    def __init__(self):
        self.lag_s, self.copies, self.dead_until_s = 0.0, 1, 0.0
        self.connection, self.sizes = None, []
        """Of each message that it has carried, in bytes of topic and payload."""


class Connection:
    def __init__(self, broker, radio):
        self.broker, self.radio, self.fleet = broker, radio, broker.fleet
        self.sessions, self._epoch, self._waiting, self._due_s = 0, 0, [], {}
        self.is_listening, self._topics, self._retracted = False, (), None
        if radio.connection:
            radio.connection.drop()
        radio.connection = self

    def start(self, topics, retracted=None):
        self._topics, self._retracted = topics, retracted
        self.redial(0.0)

    def drop(self):
        self._epoch, self.is_listening, self._due_s = self._epoch + 1, False, {}
        self.broker.retained.pop(self._retracted, None)

    def redial(self, after_s):
        self.drop()
        self._later("up", self._connect, after_s + 4 * self.radio.lag_s)

    def follow_route(self):
        pass

    def publish(self, message):
        if self.is_listening:
            self._carry("up", message, self.broker.pass_on)

    def offer(self, message):
        any_vehicle = "/".join([LINK.topic, "+", message.topic.rpartition("/")[2]])
        if self.is_listening and {message.topic, any_vehicle} & {*self._topics}:
            self._carry("down", message, self._receive)

    def take(self):
        waiting, self._waiting = self._waiting, []
        return waiting

    def _connect(self):
        self.is_listening, self.sessions = True, self.sessions + 1
        for topic, payload in self.broker.retained.items():
            self.offer(Publication(topic, payload, True))
        self.on_news()

    def _receive(self, message):
        self._waiting.append(message)
        self.on_news()

    def _carry(self, direction, message, arrive):
        self.radio.sizes.append(len(message.topic) + len(message.payload))
        for _ in range(self.radio.copies):
            self._later(direction, partial(arrive, message), self.radio.lag_s)

    def _later(self, direction, act, after_s):
        epoch, from_s = self._epoch, max(self.fleet.now_s, self.radio.dead_until_s)
        due_s = self._due_s[direction] = max(self._due_s.get(direction, 0), from_s + after_s)
        self.fleet.call_at(due_s, lambda: epoch == self._epoch and act())


class SimulatedBroker:
    """Takes the place of the fleet's own link. It checks what every press is said to have done."""

    def __init__(self, fleet):
        self.fleet, self.retained, self._transports = fleet, {}, {}
        self.radios = {name: Radio() for name in ("planner", "operator", *fleet.stations)}
        self.outcomes, self._taken, self._presses = Counter(), set(), []
        operator = self._transport("operator")
        self._commands = Commands(operator, fleet.stations, fleet.key, timer_s=self._now_s)
        operator.start(operator.deliver)
        fleet.broker = self
        for station in fleet.stations.values():
            station.start()
        self.start_planner()

    def start_planner(self):
        transport = self._transport("planner")
        for name in self.fleet.stations:
            transport.listen(name, "state", lambda text: bool(self.fleet.tell_planner(text)))
        transport.start(transport.deliver)

    def start_vehicle(self, station):
        transport = self._transport(station.name)
        for channel in ("order", "claim"):
            transport.listen(station.name, channel, lambda text: bool(station.hear(text)))
        transport.listen(station.name, "command", partial(self._command, station))
        transport.start(transport.deliver, own=station.name)

    def send(self, process, vehicle, channel, text):
        self._transports[process].sender(vehicle, channel)(text)

    def pass_on(self, message):
        if message.is_retained:
            self.retained[message.topic] = message.payload
        for radio in self.radios.values():
            radio.connection.offer(message)

    def cause(self, kind, name, for_s, dice):
        radio, now_s = self.radios[name], self.fleet.now_s
        if kind == "dead_link":
            radio.dead_until_s = max(radio.dead_until_s, now_s + for_s)
            if for_s > 2 * KEEP_ALIVE_S:
                radio.connection.redial(dice.uniform(0, LONGEST_RETRY_S))
        elif kind == "lag":
            radio.lag_s = dice.uniform(0.15, 5)
        elif kind == "twice":
            radio.copies = 2
        elif kind == "new_address":
            radio.connection.redial(dice.uniform(1, 3))
        else:
            self.retained.clear()
            for each in self.radios.values():
                each.connection.redial(min(for_s, 20) + dice.uniform(0, LONGEST_RETRY_S))

    def is_up(self, name):
        radio = self.radios[name]
        return radio.connection.is_listening and self.fleet.now_s >= radio.dead_until_s

    def mend(self, name):
        self.radios[name].lag_s, self.radios[name].copies = 0.15, 1

    def press(self, name, action):
        was_idle = not self.has_presses_waiting
        self._commands.add(name, action)
        self._presses.append(press := self._commands._pending[-1])
        press.reply.add_done_callback(lambda _: self._judge(press))
        if was_idle:
            self._work()

    @property
    def has_presses_waiting(self):
        return bool(self._commands._pending)

    def check_stops_arrived(self):
        """Of several alike, only the last is sent to the end."""
        last = {(p.vehicle, p.action): p.id for p in self._presses if p.is_stop}
        assert set(last.values()) <= self._taken, "a stop was lost"

    def _now_s(self):
        return self.fleet.now_s

    def _transport(self, name):
        connection = Connection(self, self.radios[name])
        self._transports[name] = MqttTransport(connection, LINK.topic, self._now_s)
        return self._transports[name]

    def _work(self):
        self._commands.work()
        if self.has_presses_waiting:
            self.fleet.call_at(self.fleet.now_s + RETRY_S, self._work)

    def _judge(self, press):
        result = press.reply.result()
        assert not result.is_known or result.accepted == (press.id in self._taken), (
            f"{press.action} was misreported: {result}"
        )
        self.outcomes[result.accepted if result.is_known else None] += 1

    def _command(self, station, text):
        if controller := station.controller:
            challenge = controller._commands.challenge
            reply = controller.on_command(text)
            if controller._commands.challenge != challenge and not reply.refusal:
                [press] = (each for each in self._presses if each.id == reply.id)
                if reply.action not in STOPPING_ACTIONS:
                    assert not press.reply.done(), f"{reply.action} was obeyed late"
                # Only a restart may make it forget a stop.
                assert (reply.id, controller) not in self._taken, f"{reply.action} was obeyed twice"
                self._taken |= {reply.id, (reply.id, controller)}
            station.wake_s = self.fleet.now_s
            self.send(station.name, station.name, "reply", encode(reply, self.fleet.key))
        return False
