"""Victron's VE.Direct text protocol: blocks of fields, sent unasked once a second."""

import math
import re
import time

from wrsn_controller.devices.interfaces import BatteryReading, DeviceError
from wrsn_controller.devices.wire import Wire

CHECKSUM = b"\r\nChecksum\t"
MAX_BLOCK_BYTES = 2048
MAX_HEX_BYTES = 256
HEX_DIGITS = b"0123456789ABCDEF"
HEX_ENDINGS = b"\n\xfe"
FIELD = re.compile(rb"([!-~]{1,9})\t([ -~]{0,33})")
ALARMS = {
    1: "low_voltage",
    2: "high_voltage",
    4: "low_soc",
    8: "low_starter_voltage",
    16: "high_starter_voltage",
    32: "low_temperature",
    64: "over_temperature",
    128: "mid_point_voltage",
}


class BlockParser:
    """Takes the stream in pieces of any size."""

    def __init__(self) -> None:
        self._block = bytearray()
        self._hex_bytes: int | None = None
        self._has_seen_an_end = False

    def feed(self, received: bytes) -> list[dict[str, str] | None]:
        """Each block that these bytes complete: its fields, or None if it is damaged."""
        blocks = []
        for byte in received:
            # The checksum can be any byte, so it comes before the test for a HEX message.
            if self._block.endswith(CHECKSUM):
                # Bytes between two blocks are noise. Before the first, they may be what is left
                # of its opening.
                start = self._block.index(b"\r\n")
                whole = self._has_seen_an_end or start == 0
                blocks.append(_fields(bytes(self._block[start:]), byte) if whole else None)
                self._block.clear()
                self._has_seen_an_end = True
            elif not self._is_hex(byte):
                self._block.append(byte)
                del self._block[:-MAX_BLOCK_BYTES]
        return blocks

    def _is_hex(self, byte: int) -> bool:
        """A HEX message may interrupt a block, and is no part of its sum."""
        if byte == ord(":"):
            self._hex_bytes = 0
        elif self._hex_bytes is None:
            return False
        elif byte in HEX_DIGITS and self._hex_bytes < MAX_HEX_BYTES:
            self._hex_bytes += 1
        else:
            self._hex_bytes = None
            return byte in HEX_ENDINGS
        return True


def _fields(block: bytes, checksum: int) -> dict[str, str] | None:
    lines = [FIELD.fullmatch(line) for line in block.split(b"\r\n")[1:-1]]
    fields = {line[1].decode(): line[2].decode() for line in lines if line}
    # One damaged block in 256 has the right sum, so its form must be right as well.
    return fields if (sum(block) + checksum) % 256 == 0 and len(fields) == len(lines) else None


def reading_of(fields: dict[str, str]) -> BatteryReading:
    """Raises ValueError where a live block's values make no sense."""
    soc = None if fields.get("SOC", "---") == "---" else int(fields["SOC"]) / 1000
    if soc is not None and not 0 <= soc <= 1:
        raise ValueError(f"SOC is {fields['SOC']}")
    alarms = int(fields.get("AR", 0))
    faults = tuple(name for bit, name in ALARMS.items() if alarms & bit)
    return BatteryReading(int(fields["V"]) / 1000, int(fields["I"]) / 1000, soc, faults)


class VeDirectBattery:
    """Only listens. Each reading is the newest live block, and none is given twice."""

    def __init__(self, wire: Wire, timeout_s: float) -> None:
        self._wire, self._timeout_s = wire, timeout_s
        self._parser = BlockParser()
        self._listened_s = -math.inf

    def read(self) -> BatteryReading:
        started_s = time.monotonic()
        received = self._wire.backlog()
        # The port keeps no times, so what waited there through a long pause may be of any age.
        resuming = started_s - self._listened_s > self._timeout_s
        if resuming:
            self._parser, received = BlockParser(), b""
        blocks: list[dict[str, str] | None] = []
        while True:
            self._listened_s = time.monotonic()
            blocks += self._parser.feed(received)
            # History blocks arrive in between, and say nothing of how fresh V and I are.
            if live := [block for block in blocks if block and "V" in block and "I" in block]:
                return self._convert(live[-1])
            # Joining in mid-block is no fault.
            if None in blocks[resuming:]:
                raise DeviceError(f"{self._wire.port}: a VE.Direct block with a bad checksum")
            if (left_s := started_s + self._timeout_s - time.monotonic()) <= 0:
                self._listened_s = -math.inf  # Half a block from before the silence is stale too.
                raise DeviceError(
                    f"{self._wire.port}: no VE.Direct block with V and I in {self._timeout_s:g} s"
                )
            received = self._wire.receive(left_s)

    def close(self) -> None:
        self._wire.close()

    def _convert(self, fields: dict[str, str]) -> BatteryReading:
        try:
            return reading_of(fields)
        except ValueError as error:
            raise DeviceError(f"{self._wire.port}: unusable VE.Direct block: {error}") from None
