"""A serial port or a TCP connection: opened on first use, and again after any failure."""

import contextlib
import os
import select
import socket
import struct
import termios
import threading
import time
from abc import ABC, abstractmethod
from concurrent import futures
from typing import Any
from urllib.parse import urlsplit

import serial

from wrsn_controller.devices.interfaces import DeviceError

CHUNK_BYTES = 4096
MAX_BACKLOG_CHUNKS = 32
PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


def tcp_address(port: str) -> tuple[str, int] | None:
    """None for a path. Raises ValueError for any other kind of address."""
    if "://" not in port:
        return None
    parts = urlsplit(port)
    if parts.scheme != "tcp" or not parts.hostname or parts.path.strip("/") or parts.port == 0:
        raise ValueError("give a serial port's path, or tcp://host:port")
    return parts.hostname, parts.port or 502


class Wire(ABC):
    """No call waits past its time, and every failure is a DeviceError."""

    frame_gap_s = 0.0
    """The silence that the line needs between two frames."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._stream: serial.Serial | socket.socket | None = None

    @abstractmethod
    def _open(self) -> serial.Serial | socket.socket: ...

    def backlog(self) -> bytes:
        """What has arrived so far. A port that went away since its last use is opened anew."""
        if self._stream is not None:
            with contextlib.suppress(DeviceError):
                return self._drain()
        return self._drain()

    def receive(self, wait_s: float) -> bytes:
        """The next bytes to arrive; empty if none do in time."""
        descriptor = self._descriptor()
        # Not select(), which fails in a process with many files open.
        poller = select.poll()
        poller.register(descriptor, select.POLLIN)
        try:
            if not poller.poll(max(wait_s, 0.0) * 1000):
                return b""
            received = os.read(descriptor, CHUNK_BYTES)
        except OSError as error:
            raise self._connection_lost(str(error)) from None
        if not received:
            raise self._connection_lost("unplugged, or in use by another program")
        return received

    def send(self, frame: bytes) -> None:
        try:
            sent = os.write(self._descriptor(), frame)
        except OSError as error:
            raise self._connection_lost(str(error)) from None
        if sent < len(frame):
            raise self._connection_lost("it takes no more bytes")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with contextlib.suppress(OSError):
                stream.close()

    def _drain(self) -> bytes:
        backlog = b""
        for _ in range(MAX_BACKLOG_CHUNKS):
            if not (received := self.receive(0)):
                break
            backlog += received
        return backlog

    def _descriptor(self) -> int:
        if self._stream is None:
            try:
                self._stream = self._open()
            except BlockingIOError:
                raise DeviceError(f"{self.port}: in use by another program") from None
            except (OSError, ValueError, termios.error) as error:
                raise DeviceError(f"{self.port}: cannot open it: {error}") from None
        return self._stream.fileno()

    def _connection_lost(self, cause: str) -> DeviceError:
        self.close()
        return DeviceError(f"{self.port}: connection lost: {cause}")


class SerialWire(Wire):
    def __init__(self, port: str, baud_rate: int, parity: str, stop_bits: int) -> None:
        super().__init__(port)
        self._baud_rate, self._parity, self._stop_bits = baud_rate, parity, stop_bits

    def _open(self) -> serial.Serial:
        # A pseudo-terminal has no line: it refuses parity, and needs no silence between frames.
        has_line = not os.path.realpath(self.port).startswith("/dev/pts/")
        self.frame_gap_s = max(3.5 * 11 / self._baud_rate, 0.00175) if has_line else 0.0
        try:
            return serial.Serial(
                self.port,
                self._baud_rate,
                parity=PARITIES[self._parity if has_line else "none"],
                stopbits=self._stop_bits,
                exclusive=True,
            )
        except serial.SerialException as error:
            if error.errno:
                raise OSError(error.errno, os.strerror(error.errno)) from None
            raise OSError(f"not a serial port ({error})") from None


class TcpWire(Wire):
    def __init__(self, port: str, address: tuple[str, int], timeout_s: float) -> None:
        super().__init__(port)
        self._address, self._timeout_s = address, timeout_s
        self._lookup: futures.Future[list[Any]] | None = None

    def _open(self) -> socket.socket:
        deadline_s = time.monotonic() + self._timeout_s
        failure: OSError = TimeoutError("timed out")
        for *_, address in self._look_up():
            if (left_s := deadline_s - time.monotonic()) <= 0:
                break
            try:
                connection = socket.create_connection(address[:2], left_s)
            except OSError as error:
                failure = error
                continue
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Closing drops what is unsent, or an old "on" could arrive after a new "off".
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            return connection
        raise failure

    def _look_up(self) -> list[Any]:
        """Looking up a name has no time limit, so a thread does it; a later call may collect it."""
        if self._lookup is None:
            self._lookup = futures.Future()
            threading.Thread(target=self._resolve, args=[self._lookup], daemon=True).start()
        if not futures.wait([self._lookup], self._timeout_s).done:
            raise TimeoutError("still looking up the host's name")
        lookup, self._lookup = self._lookup, None
        return lookup.result()

    def _resolve(self, lookup: "futures.Future[list[Any]]") -> None:
        try:
            lookup.set_result(socket.getaddrinfo(*self._address, type=socket.SOCK_STREAM))
        except (OSError, ValueError) as error:
            lookup.set_exception(error)
