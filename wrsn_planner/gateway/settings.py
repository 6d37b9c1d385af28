"""A scenario's `gateway` section: where nodes' reports come from. See docs/site/gateway.md."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wrsn_common.mqtt.settings import BrokerAccess
from wrsn_common.records import Record

TOPICS = {
    "chirpstack": ("application/+/device/+/event/up", "application/+/device/+/event/status"),
    "things-stack": ("v3/+/devices/+/up",),
    "json": ("wrsn/reports/#",),
}
READINGS = ("voltage_v", "voltage_mv", "soc_percent")


def _as_several(keys: object) -> object:
    return () if keys is None else (keys,) if isinstance(keys, str) else keys


Keys = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_as_several)]


class PayloadKeys(Record):
    """Where a decoded payload has each reading: one key, or several to try in turn. A dot reaches
    into an object, or into the first member of a list that has the rest of the key."""

    voltage_v: Keys = ()
    voltage_mv: Keys = ()
    soc_percent: Keys = ()
    temperature_c: Keys = ()

    @model_validator(mode="after")
    def _one_meaning_each(self) -> "PayloadKeys":
        keys = [key for name in PayloadKeys.model_fields for key in set(getattr(self, name))]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(
                f"{twice[0]} is given in two units; name it under each kind of node's own gateway"
            )
        return self

    @property
    def has_voltage(self) -> bool:
        return bool(self.voltage_v or self.voltage_mv)

    @property
    def battery(self) -> list[tuple[str, str]]:
        """Each unit and key, in the order in which they are tried."""
        return [(name, key) for name in READINGS for key in getattr(self, name)]


class Gateway(PayloadKeys, BrokerAccess):
    format: Literal["chirpstack", "things-stack", "json"] = "chirpstack"
    topic: Keys = ()
    """In place of the format's usual ones."""

    @field_validator("topic")
    @classmethod
    def _topic_filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        for topic in topics:
            *levels, last = topic.split("/")
            if any({"+", "#"} & set(level) and level != "+" for level in levels) or (
                {"+", "#"} & set(last) and len(last) > 1
            ):
                raise ValueError("+ stands for one whole level, and # only for the last")
        return topics

    @property
    def topics(self) -> tuple[str, ...]:
        return self.topic or TOPICS[self.format]

    @property
    def link(self) -> dict[str, object]:
        """All that the connection depends on."""
        return self.model_dump(exclude=set(PayloadKeys.model_fields))
