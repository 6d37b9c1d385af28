"""How DDS is set up: on loopback for a simulated fleet, and on UDP alone in the field."""

import hashlib
import os
import socket
from importlib import import_module
from pathlib import Path

from wrsn_common.errors import InputError

LOOPBACK_PROFILE = Path(__file__).parent / "data" / "loopback.xml"
MAX_DOMAIN = 232
_domain_locks: list[socket.socket] = []


def loopback_environment() -> dict[str, str]:
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(LOOPBACK_PROFILE),
        # Any other range makes the middleware add transports of its own to the profile's.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": "",
    }


def simulation_environment() -> dict[str, str]:
    """Loopback, unless the user has brought a DDS profile of their own."""
    return {} if os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE") else loopback_environment()


def field_environment() -> dict[str, str]:
    """Between two users' processes, such as ours and a drive's, shared memory fails in silence."""
    return {"FASTDDS_BUILTIN_TRANSPORTS": os.environ.get("FASTDDS_BUILTIN_TRANSPORTS") or "UDPv4"}


def namespace_tag(namespace: str) -> str:
    """Short enough for a socket's name. The root's is empty."""
    return "" if namespace == "/" else f"-{hashlib.sha256(namespace.encode()).hexdigest()[:16]}"


def has_ros() -> bool:
    try:
        import_module("rclpy")
    except ImportError:
        return False
    return True


def command_socket(namespace: str) -> str:
    """Without ROS, `wrsn command` still finds its base by the domain and the namespace."""
    return f"\0wrsn-commands-{_domain()}{namespace_tag(namespace)}"


def _domain() -> int:
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (domain.isascii() and domain.isdigit() and int(domain) <= MAX_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID: {domain!r} is not a number from 0 to {MAX_DOMAIN}")
    return int(domain)


def claim_namespace(namespace: str) -> None:
    """Two simulated fleets in one namespace of a domain would take each other's orders and clock.

    The lock is an abstract socket: like loopback it belongs to the network namespace, and it is
    released however this process ends.
    """
    domain = _domain()
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0wrsn-fleet-{domain}{namespace_tag(namespace)}")
    except OSError:
        lock.close()
        raise InputError(
            f"ROS_DOMAIN_ID: a simulated fleet is already running in domain {domain}, namespace"
            f" {namespace}; stop it, or take another number or namespace"
        ) from None
    _domain_locks.append(lock)
