"""The messages of each network server, taken apart into the same few parts."""

import json
import re
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from wrsn_common.wire import Refused

MAX_PAYLOAD_BYTES = 1_000_000
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+]\d\d:?\d\d)", re.ASCII)
_CHIRPSTACK_STATUS = {"batteryLevel", "batteryLevelUnavailable", "externalPowerSource", "margin"}
_CHIRPSTACK_OTHER_EVENTS = {"queueItemId", "level", "location"}


class DeviceStatus(NamedTuple):
    """LoRaWAN's own battery level."""

    time: object
    percent: object


class ServerMessage(NamedTuple):
    """Each part is as it came, and may be of any type."""

    dev_eui: object
    name: object
    time: object
    payload: object
    """As the device's codec decoded it."""
    has_data: bool = True
    """The device's application sent something, which a codec should have decoded."""
    status: DeviceStatus | None = None
    server_time: object = None
    """Where `time` is by a radio gateway's clock."""


def frame_of(form: str, text: bytes) -> ServerMessage:
    """Raises Refused."""
    if len(text) > MAX_PAYLOAD_BYTES:
        raise Refused("oversized", f"a gateway's message has {len(text):,} bytes")
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise Refused("malformed", "a gateway's message is no JSON object; is it protobuf?")
    return {"chirpstack": _chirpstack, "things-stack": _things_stack, "json": _plain}[form](message)


def _chirpstack(message: dict[str, Any]) -> ServerMessage:
    """A device status is an event of its own, with the time of the frame that carried it."""
    time, status = message.get("time"), None
    if message.get("externalPowerSource"):
        status = DeviceStatus(time, 100)
    elif "batteryLevel" in message and not message.get("batteryLevelUnavailable"):
        status = DeviceStatus(time, message["batteryLevel"])
    is_join = "devAddr" in message and not message.keys() & {"fCnt", "fPort", "data"}
    is_uplink = not (is_join or message.keys() & (_CHIRPSTACK_STATUS | _CHIRPSTACK_OTHER_EVENTS))
    payload = message.get("object")
    return ServerMessage(
        first(message, "deviceInfo.devEui"),
        first(message, "deviceInfo.deviceName"),
        time,
        payload,
        bool(payload) or (is_uplink and message.get("fPort") != 0),
        status,
        first(message, "rxInfo.nsTime"),
    )


def _things_stack(message: dict[str, Any]) -> ServerMessage:
    """It repeats the last device status in every uplink, and leaves out what is zero or empty."""
    uplink = message.get("uplink_message")
    status = DeviceStatus(
        first(uplink, "last_battery_percentage.received_at"),
        first(uplink, "last_battery_percentage.value"),
    )
    return ServerMessage(
        first(message, "end_device_ids.dev_eui"),
        first(message, "end_device_ids.device_id"),
        first(uplink, "received_at") or message.get("received_at"),
        first(uplink, "decoded_payload"),
        any(first(uplink, key) for key in ("f_port", "frm_payload", "decoded_payload")),
        None if None in status else status,
    )


def _plain(message: dict[str, Any]) -> ServerMessage:
    return ServerMessage(message.get("dev_eui"), message.get("node"), message.get("time"), message)


def values_at(content: object, key: str) -> Iterator[object]:
    """A dot reaches into an object, and a list stands for each of its members in turn."""
    # Not recursive: the sender chooses how deep lists are nested.
    waiting = [(content, key)]
    while waiting:
        content, rest = waiting.pop()
        if isinstance(content, list):
            waiting += [(member, rest) for member in reversed(content)]
        elif not rest and content is not None:
            yield content
        elif isinstance(content, dict):
            head, _, tail = rest.partition(".")
            waiting.append((content[rest], "") if rest in content else (content.get(head), tail))


def first(content: object, key: str) -> object:
    return next(values_at(content, key), None)


def keys_of(payload: object) -> str:
    """The first few, as a scenario would name them."""
    keys: dict[str, None] = {}
    waiting = [("", payload)]
    while waiting and len(keys) < 20:
        key, content = waiting.pop()
        if isinstance(content, list):
            waiting += [(key, member) for member in reversed(content)]
        elif isinstance(content, dict):
            waiting += [(f"{key}.{name}"[:60], content[name]) for name in reversed(content)]
        elif key and content is not None:
            keys[printable(key[1:])] = None
    return ", ".join([*keys, "..."] if waiting else keys)


def printable(text: str) -> str:
    """JSON can hold half of a UTF-16 pair, which no file or database takes."""
    return repr(text)[1:-1]


def shown(value: object) -> str:
    return f"{reprlib.repr(value):.60}"


def number(value: object) -> float | None:
    """Some codecs give numbers as text."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return None


def unix_s(time: object) -> float | None:
    """RFC 3339, whose nanoseconds `datetime` does not read, or Unix seconds."""
    if not isinstance(time, str):
        return number(time)
    if match := _STAMP.fullmatch(time):
        with suppress(ValueError):
            whole = datetime.strptime(match[1].replace(" ", "T") + match[3], "%Y-%m-%dT%H:%M:%S%z")
            return whole.timestamp() + float(match[2] or 0)
    return None
