"""Where the live page may listen, and who may use it."""

import ipaddress
import re

from wrsn_planner.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8080"
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9.-]+)):([0-9]{1,5})")
# Safe as it stands in a URL and in a header.
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_address(address: str, token: str | None) -> tuple[str, int]:
    """The host and the port. Beyond loopback the page needs a token."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[3]) > 65_535:
        raise InputError(f"page address {address!r}: expected HOST:PORT, such as {DEFAULT_ADDRESS}")
    host = match[1] or match[2]
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("page token: needs 16 to 256 letters, digits, '-', '_', '.' or '~'")
    if token is None and not is_loopback(host):
        raise InputError(
            f"page address {address}: other computers could command the fleet; "
            "give a token, or listen on 127.0.0.1"
        )
    return host, int(match[3])
