"""A scenario's `gateway` section: where nodes' reports come from. See docs/site/gateway.md."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wrsn_common.records import Record

PORTS = {"mqtt": 1883, "mqtts": 8883}
TOPICS = {
    "chirpstack": ("application/+/device/+/event/up", "application/+/device/+/event/status"),
    "things-stack": ("v3/+/devices/+/up",),
    "json": ("wrsn/reports/#",),
}
FILES = ("password_file", "ca_file", "cert_file", "key_file")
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


class Gateway(PayloadKeys):
    mqtt: str
    format: Literal["chirpstack", "things-stack", "json"] = "chirpstack"
    topic: Keys = ()
    """In place of the format's usual ones."""
    username: str | None = Field(None, coerce_numbers_to_str=True)
    password_file: Path | None = None
    ca_file: Path | None = None
    """For a broker whose certificate the system does not trust."""
    cert_file: Path | None = None
    """For a broker that asks for a client certificate."""
    key_file: Path | None = None
    """The certificate's private key, unless `cert_file` holds it too."""

    @field_validator("mqtt")
    @classmethod
    def _broker_address(cls, address: str) -> str:
        parts = urlsplit(address)
        if parts.password or parts.username:
            raise ValueError("give the account as username and password_file, not in the address")
        if (
            parts.scheme not in PORTS
            or not parts.hostname
            or parts.path.strip("/")
            or parts.port == 0
        ):
            raise ValueError("should be like mqtt://127.0.0.1:1883, or mqtts://host for TLS")
        parts.hostname.encode("idna")  # Or the client's thread would end on it.
        return address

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

    @model_validator(mode="after")
    def _consistent(self) -> "Gateway":
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        for name in ("ca_file", "cert_file"):
            if getattr(self, name) and not self.uses_tls:
                raise ValueError(f"{name} needs an mqtts:// address")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.mqtt).scheme == "mqtts"

    @property
    def broker(self) -> tuple[str, int]:
        parts = urlsplit(self.mqtt)
        return parts.hostname or "", parts.port or PORTS[parts.scheme]

    @property
    def topics(self) -> tuple[str, ...]:
        return self.topic or TOPICS[self.format]

    @property
    def link(self) -> dict[str, object]:
        """All that the connection depends on."""
        return self.model_dump(exclude=set(PayloadKeys.model_fields))

    def beside(self, folder: Path) -> "Gateway":
        """With its files' names made absolute."""
        files = {name: getattr(self, name) for name in FILES}
        return self.model_copy(
            update={
                name: (folder / path.expanduser()).absolute()
                for name, path in files.items()
                if path
            }
        )
