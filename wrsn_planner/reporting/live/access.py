"""Where the live page may listen, and who may use it."""

import errno
import hmac
import ipaddress
import re
import socket
from importlib.util import find_spec
from pathlib import Path

from wrsn_common.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8080"
STATIC = Path(__file__).parents[1] / "static"
HEADERS = {
    # No other site may frame the page, and so steal a click.
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
LANE_WIDTHS = {"questions": 4, "scrapes": 2, "presses": 8, "stops": 8}
"""How many slow requests of each kind run at once. The server has threads for all, and more."""
LIBRARIES = ("flask", "waitress", "prometheus_client")
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63})):(\d{1,5})", re.A)
# Safe as it stands in a URL and in a header.
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_only_token(token: str) -> str:
    """For those who may look and not command. The token itself cannot be worked out from it."""
    return hmac.new(token.encode(), b"read only", "sha256").hexdigest()[:32]


def listen(address: str, token: str | None) -> socket.socket:
    """Beyond loopback the page needs a token. A taken default port gives way to a free one."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[3]) > 65_535:
        raise InputError(f"page address {address!r}: expected HOST:PORT, such as {DEFAULT_ADDRESS}")
    host, port = match[1] or match[2], int(match[3])
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("page token: needs 16 to 256 letters, digits, '-', '_', '.' or '~'")
    if token is None and not is_loopback(host):
        raise InputError(
            f"page address {address}: other computers could command the fleet; "
            "give a token, or listen on 127.0.0.1"
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if address == DEFAULT_ADDRESS and error.errno == errno.EADDRINUSE:
            return socket.create_server((host, 0))
        cause = str(error.strerror).partition(" (while")[0]
        raise InputError(f"page address {address}: {cause}") from None


def check_address(address: str, token: str | None) -> None:
    """Raises now, before anything starts, what the monitor would raise later."""
    listen(address, token).close()
    if missing := [name for name in LIBRARIES if find_spec(name) is None]:
        raise InputError(
            f"the live page needs {', '.join(missing)}; install the package's 'planner' extra,"
            " or go without by --page off (page:=off)"
        )
