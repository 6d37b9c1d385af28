"""One Modbus request at a time, and only that request's own reply.

pymodbus builds and decodes the frames. Its clients are not used: they take a late reply, or the
adapter's echo, for the answer, and they wait by polling.
"""

import contextlib
import time
from collections.abc import Sequence

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers

from wrsn_controller.devices.interfaces import DeviceError
from wrsn_controller.devices.registers import BIT_TABLES, Block, Cell, Table
from wrsn_controller.devices.wire import TcpWire, Wire

READS: dict[Table, type[ModbusPDU]] = {
    "coil": bits.ReadCoilsRequest,
    "discrete": bits.ReadDiscreteInputsRequest,
    "holding": registers.ReadHoldingRegistersRequest,
    "input": registers.ReadInputRegistersRequest,
}
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "gateway has no path",
    11: "gateway got no reply",
}
FIRST_GATEWAY_EXCEPTION = 10
MAX_HEARD_BYTES = 4096
AFTER_DAMAGE_S = 0.02
"""How long a sound reply is still awaited once a damaged one has come."""


class ExceptionReply(DeviceError):
    """The device itself answered, with a Modbus exception."""


class ModbusLink:
    """An RTU reply does not say which request it answers, so a late one can pass for the next.

    So after any failure, before it trusts a reply again, the link sends a fence: a read of a
    length that nothing else asks for. A device answers in order, so once the fence's reply is in,
    no older one can follow. Two fences take turns, because a fence's reply can be late too.
    """

    def __init__(
        self, wire: Wire, address: int, timeout_s: float, local_echo: bool, reads: Sequence[Block]
    ) -> None:
        """`reads` has every block that will be asked for."""
        self.wire = wire
        self._address, self._timeout_s = address, timeout_s
        self._is_tcp = isinstance(wire, TcpWire)
        self._decoder = DecodePDU(is_server=False)
        self._framer = (FramerSocket if self._is_tcp else FramerRTU)(self._decoder)
        self._always_echoes = self._echoes = local_echo
        self._transaction = 0
        self._quiet_since_s = 0.0
        self._needs_fence = True
        longest = max((b for b in reads if b.table not in BIT_TABLES), key=lambda b: b.length)
        taken = {block.length for block in reads if block.table == longest.table}
        self._fences = [longest._replace(length=n) for n in range(1, 126) if n not in taken][:2]

    def read(self, block: Block) -> dict[Cell, int]:
        self._fence_if_needed()
        return self._read(block)

    def write(self, table: Table, address: int, words: list[int], multiple: bool) -> None:
        """Goes out at once, ahead of any fence: it may be what turns a charger off."""
        request: ModbusPDU
        if table == "coil":
            kind = bits.WriteMultipleCoilsRequest if multiple else bits.WriteSingleCoilRequest
            request = kind(address=address, bits=[bool(words[0])])
        elif multiple or len(words) > 1:
            request = registers.WriteMultipleRegistersRequest(address=address, registers=words)
        else:
            request = registers.WriteSingleRegisterRequest(address=address, registers=words)
        # An acknowledgement repeats the request's first five bytes.
        opening = bytes([request.function_code]) + self._decoder.encode(request)[:4]
        self._exchange(request, opening, len(opening))
        self._fence_if_needed()

    def _fence_if_needed(self) -> None:
        if self._needs_fence:
            # An exception reply proves as well as any other that no late one is on its way.
            with contextlib.suppress(ExceptionReply):
                self._read(self._fences[0])
            self._fences.reverse()
            self._needs_fence = False

    def _read(self, block: Block) -> dict[Cell, int]:
        request = READS[block.table](address=block.address, count=block.length)
        of_bits = block.table in BIT_TABLES
        size = (block.length + 7) // 8 if of_bits else 2 * block.length
        reply = self._exchange(request, bytes([request.function_code, size]), 2 + size)
        values = map(int, reply.bits if of_bits else reply.registers)
        return dict(zip(block.cells, values, strict=False))

    def _exchange(self, request: ModbusPDU, opening: bytes, size: int) -> ModbusPDU:
        """The reply is the PDU of `size` bytes that starts with `opening`, or an exception."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        request.dev_id, request.transaction_id = self._address, self._transaction
        frame = self._framer.buildFrame(request)
        shapes = [(opening, size), (bytes([request.function_code | 0x80]), 2)]
        needed_fence, self._needs_fence = self._needs_fence, True
        try:
            if self.wire.backlog():
                self._quiet_since_s = time.monotonic()
            if (pause_s := self._quiet_since_s + self.wire.frame_gap_s - time.monotonic()) > 0:
                time.sleep(pause_s)
            self.wire.send(frame)
            reply = self._decoder.decode(self._await_reply(frame, shapes))
        finally:
            self._quiet_since_s = time.monotonic()
        if reply.isError():
            code = reply.exception_code
            raise (ExceptionReply if code < FIRST_GATEWAY_EXCEPTION else DeviceError)(
                f"{self.wire.port}: {EXCEPTIONS.get(code, 'refused')} (Modbus exception {code})"
                f" for function {request.function_code} at address {request.address}"
            )
        self._needs_fence = needed_fence
        return reply

    def _await_reply(self, frame: bytes, shapes: list[tuple[bytes, int]]) -> bytes:
        # A single write's acknowledgement is its request, byte for byte. Whether the first copy is
        # the adapter's echo is known from the other requests, where the two differ.
        mirrored = frame == self._frame(shapes[0][0])
        deadline_s = time.monotonic() + self._timeout_s
        heard, damaged = b"", False
        while True:
            left_s = deadline_s - time.monotonic()
            received = self.wire.receive(min(left_s, AFTER_DAMAGE_S) if damaged else left_s)
            heard += received
            _, echo, after_echo = heard.partition(frame)
            is_echo = bool(echo) and (self._echoes or not mirrored)
            rest = after_echo if is_echo else heard
            pdu, damaged = self._find(rest, shapes)
            if not mirrored and (pdu or echo):
                self._echoes = self._always_echoes or is_echo
            if pdu:
                return pdu
            if not received or left_s <= 0 or len(heard) > MAX_HEARD_BYTES:
                break
        if mirrored:
            self._echoes = self._always_echoes
        if self._is_tcp:
            self.wire.close()  # The far end may have restarted without a word.
        if damaged:
            raise DeviceError(f"{self.wire.port}: the reply has a bad CRC")
        cause = f"no reply from address {self._address} in {self._timeout_s:g} s"
        if heard:
            cause += f", only {len(rest)} other bytes" if rest else ", only the adapter's echo"
        raise DeviceError(f"{self.wire.port}: {cause}")

    def _find(self, heard: bytes, shapes: list[tuple[bytes, int]]) -> tuple[bytes, bool]:
        """The first sound PDU of an expected shape, and whether a damaged one was passed over."""
        damaged = False
        for opening, size in shapes:
            blank = self._frame(opening.ljust(size, b"\0"))
            header = len(blank) - size if self._is_tcp else 1
            marker = blank[: header + len(opening)]
            start = heard.find(marker)
            while 0 <= start <= len(heard) - len(blank):
                pdu = heard[start + header : start + header + size]
                if heard.startswith(self._frame(pdu), start):
                    return pdu, damaged
                damaged |= opening == shapes[0][0]
                start = heard.find(marker, start + 1)
            if start >= 0:
                break  # The reply is still arriving, and its data may look like an exception.
        return b"", damaged

    def _frame(self, pdu: bytes) -> bytes:
        return self._framer.encode(pdu, self._address, self._transaction)
