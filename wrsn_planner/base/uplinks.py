"""From a network server's message to a node's report."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from wrsn_common.wire import Refused
from wrsn_planner.dispatch.intake import MOST_AGE_S
from wrsn_planner.dispatch.ledger import MOST_SKEW_S
from wrsn_planner.estimation.temperatures import COLDEST_C, HOTTEST_C
from wrsn_planner.gateway import formats
from wrsn_planner.gateway.formats import DeviceStatus, ServerMessage
from wrsn_planner.gateway.settings import PayloadKeys
from wrsn_planner.model.scenario import Scenario

FULLEST_PERCENT = 110
"""Gauges overshoot, and some devices say 101 for "on external power"."""
KEY_EVERY_S = 2 * 86_400.0
"""Many devices give their battery in only one uplink a day."""
STATUS_WAITS_S = 2.0
"""ChirpStack sends a frame's device status just before its payload."""
NODES_NAMED = 10
PLAIN_KEYS = PayloadKeys.model_validate({name: name for name in PayloadKeys.model_fields})


class Uplink(NamedTuple):
    node: str
    time_s: float
    soc: float | None = None
    voltage_v: float | None = None
    temperature_c: float | None = None


News = Uplink | Refused | str
"""A text is a warning for the operator."""


@dataclass
class _Device:
    """What is remembered of a node's messages."""

    message_hash: int | None = None
    status: tuple[float | None, float | None] | None = None
    """Its time, by whatever clock, and its percentage."""
    battery_s: float = -math.inf
    """When a payload last came with the battery's key."""
    has_thermometer: bool = False
    radio_ahead_s: float = 0.0
    """Of the server's clock, in the last uplink. A status event has only the radio's."""


class _WaitingStatus(NamedTuple):
    node: str
    status: DeviceStatus
    came_s: float
    is_retained: bool


class UplinkReader:
    """No message makes it raise."""

    def __init__(self, scenario: Scenario) -> None:
        self._devices: defaultdict[str, _Device] = defaultdict(_Device)
        self._statuses: deque[_WaitingStatus] = deque()
        self.follow(scenario)

    def follow(self, scenario: Scenario) -> None:
        assert scenario.gateway
        self._scenario, self._gateway, field = scenario, scenario.gateway, scenario.field
        self._by_eui = {
            eui: node for eui, node in zip(field.dev_euis, field.ids, strict=True) if eui
        }
        self._named: set[tuple[str, str]] = set()

    def read(self, message: bytes, now_s: float, is_retained: bool = False) -> Iterator[News]:
        """Nothing for a repeat. A device status comes later, from `statuses`."""
        try:
            frame = formats.frame_of(self._gateway.format, message)
            node = self._node(frame)
            device = self._devices[node]
            radio_s, server_s = formats.unix_s(frame.time), formats.unix_s(frame.server_time)
            if radio_s is not None and server_s is not None:
                device.radio_ahead_s = radio_s - server_s
            # Without a time, the same words are a new reading.
            if frame.time is not None and hash(message) == device.message_hash:
                return
            device.message_hash = hash(message)
            if frame.status:
                status = formats.unix_s(frame.status.time), formats.number(frame.status.percent)
                if status != device.status or status[0] is None:
                    self._statuses.append(_WaitingStatus(node, frame.status, now_s, is_retained))
                device.status = status
            if frame.has_data:
                time_s = self._time_s(node, frame.time, server_s, now_s, is_retained)
                yield from self._read_payload(node, frame.payload, time_s, now_s)
        except Refused as refused:
            yield refused

    def statuses(self, now_s: float) -> Iterator[News]:
        """A device works its status out from its voltage, by a rule of its own. So a status counts
        only for a node whose payloads give no reading."""
        while self._statuses and abs(now_s - self._statuses[0].came_s) >= STATUS_WAITS_S:
            node, status, came_s, is_retained = self._statuses.popleft()
            device, radio_s = self._devices[node], formats.unix_s(status.time)
            if came_s <= device.battery_s + KEY_EVERY_S:
                continue
            server_s = radio_s and radio_s - device.radio_ahead_s
            try:
                time_s = self._time_s(node, status.time, server_s, came_s, is_retained)
                yield _uplink(node, time_s, "soc_percent", "battery level", status.percent)
            except Refused as refused:
                yield refused

    def _node(self, frame: ServerMessage) -> str:
        eui = re.sub(r"[-: ]", "", frame.dev_eui).lower() if isinstance(frame.dev_eui, str) else ""
        name = str(frame.name) if isinstance(frame.name, str | int) else ""
        if not (eui or name):
            raise Refused("malformed", f"a message names no device as {self._gateway.format} does")
        if eui not in self._by_eui and name not in self._scenario.field.index:
            device = f"{name!r:.60}" + (f" ({formats.printable(eui[:16])})" if eui else "")
            raise Refused("unknown_node", f"the device {device} is not in the node table")
        return self._by_eui.get(eui, name)

    def _time_s(
        self, node: str, time: object, server_s: float | None, came_s: float, is_retained: bool
    ) -> float:
        time_s = formats.unix_s(time)
        if self._gateway.format == "chirpstack":
            # Its time is that of a radio gateway, which may never have been set.
            clocks_s = (each for each in (server_s, time_s) if each is not None)
            time_s = next((s for s in clocks_s if -MOST_AGE_S < s - came_s <= MOST_SKEW_S), None)
        elif time is not None and time_s is None:
            raise Refused("malformed", f"{node}: {formats.shown(time)} is no time with a zone")
        if not time_s and is_retained:
            raise Refused("stale", f"{node}: a retained message has no time, and may be any age")
        return time_s or came_s

    def _read_payload(
        self, node: str, payload: object, time_s: float, now_s: float
    ) -> Iterator[News]:
        device, row = self._devices[node], self._scenario.field.index[node]
        battery_keys, temperature_keys = self._keys(row)
        uplink = Uplink(node, time_s)
        found = [
            (unit, key, value)
            for unit, key in battery_keys
            for value in formats.values_at(payload, key)
        ]
        if found:
            try:
                # One make's key for a number may be another's for an object.
                reading = min(found, key=lambda each: formats.number(each[2]) is None)
                uplink, device.battery_s = _uplink(node, time_s, *reading), now_s
            except Refused as refused:
                yield refused
        elif battery_keys and now_s > device.battery_s + KEY_EVERY_S:
            text = _lack(node, [key for _, key in battery_keys], payload)
            yield Refused("no_reading", text)
            yield from self._name(node, "battery", text)

        values = [value for key in temperature_keys for value in formats.values_at(payload, key)]
        numbers = (each for each in map(formats.number, values) if each is not None)
        # A probe that is not plugged in reads 327.67, or -127, and the next key may be sound.
        temperature_c = next((each for each in numbers if COLDEST_C < each < HOTTEST_C), None)
        device.has_thermometer |= temperature_c is not None
        if values and temperature_c is None:
            text = f"{node} sent {formats.shown(values[0])}, which is no temperature"
            yield from self._name(node, "temperature", text)
        elif temperature_keys and not device.has_thermometer and self._minds_cold(row):
            yield from self._name(node, "temperature", _lack(node, temperature_keys, payload))
        uplink = uplink._replace(temperature_c=temperature_c)
        if uplink != Uplink(node, time_s):
            yield uplink

    def _keys(self, row: int) -> tuple[list[tuple[str, str]], list[str]]:
        """The battery's with their units, and the temperature's: the kind's, or else the site's."""
        scenario = self._scenario
        kind = scenario.node_kinds.get(scenario.field.kinds[row])
        sources = [kind.gateway] if kind and kind.gateway else []
        sources += [self._gateway, PLAIN_KEYS if self._gateway.format == "json" else PayloadKeys()]
        battery = next((keys.battery for keys in sources if keys.battery), [])
        if scenario.cells[row] is None:
            battery.sort(key=lambda each: each[0] != "soc_percent")
        return battery, [*next((keys.temperature_c for keys in sources if keys.temperature_c), ())]

    def _minds_cold(self, row: int) -> bool:
        return math.isfinite(self._scenario.field.charge_above_c[row])

    def _name(self, node: str, what: str, text: str) -> Iterator[str]:
        """Only one refusal of a kind is told in an hour, so one make would hide the next."""
        named = sum(what == each for _, each in self._named)
        if named < NODES_NAMED and (node, what) not in self._named:
            self._named.add((node, what))
            yield f"no {what} is read: {text}"


def _lack(node: str, keys: list[str], payload: object) -> str:
    has = formats.keys_of(payload)
    return f"{node} sent no {' or '.join(keys)}; it has {f'only {has}' if has else 'no codec'}"


def _uplink(node: str, time_s: float, unit: str, key: str, value: object) -> Uplink:
    if isinstance(value, str) and value.lower().startswith("external"):
        return Uplink(node, time_s, soc=1.0)
    figure = formats.number(value)
    if figure is None:
        raise Refused("malformed", f"{node}: its {key} is {formats.shown(value)}, not a number")
    if unit != "soc_percent":
        return Uplink(node, time_s, voltage_v=figure / (1000 if unit == "voltage_mv" else 1))
    if not 0 <= figure <= FULLEST_PERCENT:
        raise Refused("malformed", f"{node}: {figure:g} % is not from 0 to 100")
    return Uplink(node, time_s, soc=min(figure / 100, 1.0))
