"""From a network server's message to a node's report."""

import json
import math
import re
from datetime import datetime
from typing import Any, NamedTuple

from wrsn_common.wire import Refused
from wrsn_planner.gateway.settings import READINGS, Gateway
from wrsn_planner.model.field import Field

MAX_PAYLOAD_BYTES = 1_000_000
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+]\d\d:\d\d)", re.ASCII)


class Uplink(NamedTuple):
    node: str
    time_s: float | None
    """None if the message does not say."""
    soc: float | None
    voltage_v: float | None


class _Parts(NamedTuple):
    dev_eui: object
    name: object
    time: object
    payload: object
    """As the device's codec decoded it."""
    status: tuple[object, object] | None = None
    """The time and the percentage of a LoRaWAN device status."""


class UplinkReader:
    def __init__(self, gateway: Gateway, field: Field) -> None:
        self._gateway = gateway
        self.follow(field)
        self._times_s: dict[str, float] = {}
        """Of each node's last reading. A server repeats a device status in every uplink."""
        self._has_reading: set[str] = set()

    def follow(self, field: Field) -> None:
        self._index = field.index
        self._by_eui = {
            eui: node for eui, node in zip(field.dev_euis, field.ids, strict=True) if eui
        }

    def read(self, payload: bytes, is_retained: bool = False) -> Uplink | None:
        """None for a repeat, or a message that is not about the battery. Raises Refused."""
        parts = _SPLITTERS[self._gateway.format](_parsed(payload))
        node = self._node(parts)
        time, reading = parts.time, self._reading(node, parts.payload)
        if reading:
            self._has_reading.add(node)
        elif parts.status and node not in self._has_reading:
            # A device works its status out from the same voltage, by a rule of its own.
            time, reading = parts.status[0], ("soc_percent", parts.status[1])
        if reading is None:
            self._refuse_if_never_read(node, parts)
            return None
        time_s = None if time is None else _unix_s(node, time)
        if time_s is None and is_retained:
            raise Refused("stale", f"{node}: a retained message has no time, and may be any age")
        if time_s is not None and self._times_s.get(node) == time_s:
            return None
        self._times_s[node] = math.nan if time_s is None else time_s
        name, value = reading[0], _number(node, *reading)
        if name == "soc_percent":
            if not 0 <= value <= 100:
                raise Refused("malformed", f"{node}: {value:g} % is not from 0 to 100")
            return Uplink(node, time_s, value / 100, None)
        return Uplink(node, time_s, None, value / (1000 if name == "voltage_mv" else 1))

    def _node(self, parts: _Parts) -> str:
        eui = re.sub(r"[-: ]", "", parts.dev_eui).lower() if isinstance(parts.dev_eui, str) else ""
        name = str(parts.name) if isinstance(parts.name, str | int) else ""
        if not (eui or name):
            raise Refused("malformed", f"a message names no device as {self._gateway.format} does")
        if eui not in self._by_eui and name not in self._index:
            device = f"{name!r:.60}" + (f" ({eui:.16})" if eui else "")
            raise Refused("unknown_node", f"the device {device} is not in the node table")
        return self._by_eui.get(eui, name)

    def _reading(self, node: str, payload: object) -> tuple[str, object] | None:
        usual = [(name, name) for name in READINGS] if self._gateway.format == "json" else []
        for name, key in [self._gateway.reading] if self._gateway.reading else usual:
            value = _at(payload, key)
            value = _at(payload, *key.split(".")) if value is None else value
            if value is not None:
                return name, value
        return None

    def _refuse_if_never_read(self, node: str, parts: _Parts) -> None:
        """Many devices give the battery in only some uplinks, so a known one is not refused."""
        wanted = self._gateway.reading
        if node in self._times_s or not (wanted or self._gateway.format == "json"):
            return
        key = wanted[1] if wanted else " or ".join(READINGS)
        has = (
            f"only {', '.join(parts.payload):.100}"
            if isinstance(parts.payload, dict)
            else "no codec"
        )
        raise Refused("no_reading", f"{node} sent no {key}; it has {has}")


def _chirpstack(message: dict[str, Any]) -> _Parts:
    """Its JSON is protobuf's, which may leave out a zero."""
    info, time, status = message.get("deviceInfo"), message.get("time"), None
    is_unknown = message.get("batteryLevelUnavailable") or message.get("externalPowerSource")
    if "batteryLevel" in message and not is_unknown:
        status = time, message["batteryLevel"]
    return _Parts(_at(info, "devEui"), _at(info, "deviceName"), time, message.get("object"), status)


def _things_stack(message: dict[str, Any]) -> _Parts:
    ids, uplink = message.get("end_device_ids"), message.get("uplink_message")
    battery, status = _at(uplink, "last_battery_percentage"), None
    if _at(battery, "value") is not None and _at(battery, "received_at"):
        status = _at(battery, "received_at"), _at(battery, "value")
    time = _at(uplink, "received_at") or message.get("received_at")
    return _Parts(
        _at(ids, "dev_eui"), _at(ids, "device_id"), time, _at(uplink, "decoded_payload"), status
    )


def _plain(message: dict[str, Any]) -> _Parts:
    return _Parts(message.get("dev_eui"), message.get("node"), message.get("time"), message)


_SPLITTERS = {"chirpstack": _chirpstack, "things-stack": _things_stack, "json": _plain}


def _parsed(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Refused("oversized", f"a gateway's message has {len(payload):,} bytes")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise Refused("malformed", "a gateway's message is no JSON object; is it protobuf?")
    return message


def _at(content: object, *keys: str) -> object:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _number(node: str, name: str, value: object) -> float:
    """Some codecs give numbers as text."""
    try:
        if isinstance(value, str | int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise Refused("malformed", f"{node}: its {name} is {value!r:.30}, not a number")


def _unix_s(node: str, time: object) -> float:
    """RFC 3339, whose nanoseconds `datetime` does not read, or Unix seconds."""
    if not isinstance(time, str):
        return _number(node, "time", time)
    try:
        if match := _STAMP.fullmatch(time):
            whole = datetime.fromisoformat(match[1] + match[3].replace("Z", "+00:00"))
            return whole.timestamp() + float(match[2] or 0)
    except ValueError:
        pass
    raise Refused("malformed", f"{node}: {time!r:.40} is no time with a zone")
