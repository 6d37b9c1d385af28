"""The device's end of a pseudo-terminal or of TCP connections. One caller at a time."""

import contextlib
import os
import socket
import tempfile
import tty
from dataclasses import dataclass, field
from pathlib import Path

from wrsn_common.errors import InputError


@dataclass(eq=False)
class Peer:
    descriptor: int
    heard: bytearray = field(default_factory=bytearray)
    withheld: bytes = b""

    def send(self, data: bytes) -> None:
        """As on a wire, what nobody takes is lost."""
        with contextlib.suppress(OSError):
            os.write(self.descriptor, data)


class TerminalPort:
    """Reached through a link, as with udev: the terminal's own name changes at each plug-in."""

    def __init__(self, link: Path | None) -> None:
        if link and link.exists() and not link.is_symlink():
            raise InputError(f"{link}: exists and is not a link, so it is left alone")
        self._folder = None if link else Path(tempfile.mkdtemp(prefix="wrsn-"))
        self._link = (link or Path(self._folder or "", "ttyMOCK")).absolute()
        self.name = str(self._link)
        self.peers: list[Peer] = []
        try:
            self.plug()
        except OSError as error:
            self.unplug()
            raise InputError(f"{self._link}: cannot make the link: {error.strerror}") from None

    def plug(self) -> None:
        # The host's end is held open here too, or ours would report a hang-up until a host came.
        ours, self._hosts = os.openpty()
        self.peers = [Peer(ours)]
        tty.setraw(self._hosts)
        os.set_blocking(ours, False)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(self._hosts))

    def unplug(self) -> None:
        for peer in self.peers:
            # The link goes first, since the next terminal that anyone opens takes this one's name.
            if os.path.realpath(self._link) == os.ttyname(self._hosts):
                self._link.unlink()
            os.close(peer.descriptor)
            os.close(self._hosts)
        self.peers = []

    def close(self) -> None:
        self.unplug()
        if self._folder:
            with contextlib.suppress(OSError):
                self._folder.rmdir()


class TcpPort:
    """On loopback. It keeps its number while unplugged, and hangs up on whoever calls."""

    def __init__(self) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setblocking(False)
        self.name = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.peers: list[Peer] = []
        self._plugged = True

    def accept(self) -> None:
        with contextlib.suppress(OSError), self.listener.accept()[0] as connection:
            if self._plugged:
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.peers.append(Peer(connection.detach()))

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        self._plugged = False
        for peer in list(self.peers):
            self.drop(peer)

    def drop(self, peer: Peer) -> None:
        self.peers.remove(peer)
        os.close(peer.descriptor)

    def close(self) -> None:
        self.unplug()
        self.listener.close()
