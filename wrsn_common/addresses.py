"""Noticing a new network address. Fast DDS reads the computer's only once, as a node starts."""

import ctypes
import os
import socket
import time
from typing import NamedTuple

POLL_S = 1.0
IFF_RUNNING = 0x40


class Address(NamedTuple):
    ip: str
    interface: str
    interface_index: int
    """An adapter that is plugged in again gets a new one, and has left its multicast groups."""


class _InterfaceAddress(ctypes.Structure):
    """The first fields of C's `struct ifaddrs`."""


class _SocketAddress(ctypes.Structure):
    _fields_ = (("family", ctypes.c_ushort), ("port", ctypes.c_ushort), ("ip", ctypes.c_ubyte * 4))


_InterfaceAddress._fields_ = (
    ("next", ctypes.POINTER(_InterfaceAddress)),
    ("name", ctypes.c_char_p),
    ("flags", ctypes.c_uint),
    ("address", ctypes.POINTER(_SocketAddress)),
)
_libc = ctypes.CDLL(None, use_errno=True)


def usable_addresses() -> set[Address]:
    """The IPv4 addresses of the interfaces that have a carrier, which are those that DDS takes."""
    first = ctypes.POINTER(_InterfaceAddress)()
    if _libc.getifaddrs(ctypes.byref(first)):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    addresses, pointer = set(), first
    while pointer:
        entry, pointer = pointer.contents, pointer.contents.next
        is_ipv4 = entry.address and entry.address.contents.family == socket.AF_INET
        # The index is zero for an interface that has gone since the list was made.
        if is_ipv4 and entry.flags & IFF_RUNNING and (index := _libc.if_nametoindex(entry.name)):
            ip = socket.inet_ntoa(bytes(entry.address.contents.ip))
            addresses.add(Address(ip, os.fsdecode(entry.name), index))
    _libc.freeifaddrs(first)
    return addresses


class AddressWatch:
    """Make it before the node. A link that drops and comes back as it was is no news."""

    def __init__(self) -> None:
        self._known = usable_addresses()
        self._polled_s: float | None = None

    def new_address(self) -> Address | None:
        now_s = time.monotonic()
        if self._polled_s is not None and now_s < self._polled_s + POLL_S:
            return None
        present = usable_addresses()
        if self._polled_s is None:
            # The node was made since the first look, and may have missed what has gone meanwhile.
            self._known &= present
        self._polled_s = now_s
        return min(present - self._known, default=None)
