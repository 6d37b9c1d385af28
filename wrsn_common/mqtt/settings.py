"""How a broker is reached, as a scenario or a hardware file says it."""

from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from wrsn_common.records import Record

PORTS = {"mqtt": 1883, "mqtts": 8883}
FILES = ("password_file", "ca_file", "cert_file", "key_file")

Access = TypeVar("Access", bound="BrokerAccess")


class BrokerAccess(Record):
    mqtt: str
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

    @model_validator(mode="after")
    def _consistent(self) -> "BrokerAccess":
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

    def beside(self: Access, folder: Path) -> Access:
        """With its files' names made absolute."""
        files = {name: getattr(self, name) for name in FILES}
        return self.model_copy(
            update={
                name: (folder / path.expanduser()).absolute()
                for name, path in files.items()
                if path
            }
        )


class BrokerLink(BrokerAccess):
    """The `link` section. See docs/robot/link.md."""

    topic: str = "wrsn/fleet"
    """What the fleet's topics begin with."""

    @field_validator("topic")
    @classmethod
    def _plain_topic(cls, topic: str) -> str:
        is_plain = all(topic.split("/")) and topic.isprintable() and not {*"+#$"} & {*topic}
        if not is_plain or len(topic) > 200:
            raise ValueError("should be like wrsn/north, without +, # or $, or / at either end")
        return topic
