"""A scenario's `gateway` section: where nodes' reports come from. See docs/site/gateway.md."""

from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from wrsn_common.records import Record

PORTS = {"mqtt": 1883, "mqtts": 8883}
TOPICS = {
    "chirpstack": ("application/+/device/+/event/up", "application/+/device/+/event/status"),
    "things-stack": ("v3/+/devices/+/up",),
    "json": ("wrsn/reports/#",),
}
READINGS = ("voltage_v", "voltage_mv", "soc_percent")


class Gateway(Record):
    mqtt: str
    format: Literal["chirpstack", "things-stack", "json"] = "chirpstack"
    topic: str | None = Field(None, min_length=1)
    """In place of the format's usual ones."""
    username: str | None = Field(None, coerce_numbers_to_str=True)
    password_file: Path | None = None
    ca_file: Path | None = None
    """For a broker whose certificate the system does not trust."""
    voltage_v: str | None = None
    voltage_mv: str | None = None
    soc_percent: str | None = None
    """Keys in the decoded payload; a dot reaches into an object."""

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
        return address

    @field_validator("topic")
    @classmethod
    def _topic_filter(cls, topic: str | None) -> str | None:
        *levels, last = (topic or "").split("/")
        if any({"+", "#"} & set(level) and level != "+" for level in levels) or (
            {"+", "#"} & set(last) and len(last) > 1
        ):
            raise ValueError("+ stands for one whole level, and # only for the last")
        return topic

    @model_validator(mode="after")
    def _consistent(self) -> "Gateway":
        if sum(getattr(self, name) is not None for name in READINGS) > 1:
            raise ValueError(f"give only one of {', '.join(READINGS)}")
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.ca_file and not self.uses_tls:
            raise ValueError("ca_file needs an mqtts:// address")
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
        return (self.topic,) if self.topic else TOPICS[self.format]

    @property
    def reading(self) -> tuple[str, str] | None:
        """What the decoded payload gives, and under which key."""
        return next(((name, key) for name in READINGS if (key := getattr(self, name))), None)

    def beside(self, folder: Path) -> "Gateway":
        """With its files' names made absolute."""
        files = {name: getattr(self, name) for name in ("password_file", "ca_file")}
        return self.model_copy(
            update={
                name: (folder / path.expanduser()).absolute()
                for name, path in files.items()
                if path
            }
        )
