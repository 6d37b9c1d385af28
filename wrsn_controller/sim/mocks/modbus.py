"""The device's side of Modbus, RTU or TCP."""

from collections.abc import Collection, Iterator

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from wrsn_controller.devices.modbus_link import READS
from wrsn_controller.devices.profile import Profile
from wrsn_controller.devices.registers import BIT_TABLES, Block, Table
from wrsn_controller.sim.mocks.register_map import RegisterMap
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

READ_TABLES = {request.function_code: table for table, request in READS.items()}
WRITE_TABLES: dict[int, Table] = {5: "coil", 6: "holding", 15: "coil", 16: "holding"}
MAX_FRAME_BYTES = 260


class ModbusResponder:
    def __init__(self, profile: Profile, plant: ChargerPlant | BatteryPlant, tcp: bool) -> None:
        self._profile, self._tcp = profile, tcp
        self._map = RegisterMap(profile, plant)
        self._decoder = DecodePDU(is_server=True)
        self._framer = (FramerSocket if tcp else FramerRTU)(self._decoder)

    def replies(self, heard: bytearray, faults: Collection[str]) -> Iterator[bytes]:
        """A frame for each whole request in `heard`, which loses the bytes that are dealt with."""
        for transaction, pdu in self._tcp_requests(heard) if self._tcp else self._requests(heard):
            reply = self._answer(pdu, "frozen" in faults)
            if self._tcp and "bad_crc" in faults:
                # TCP has no CRC. This is what a gateway says when its serial side has a bad one.
                reply = ExceptionResponse(pdu[0], ExcCodes.GATEWAY_NO_RESPONSE)
            reply.dev_id, reply.transaction_id = self._profile.address, transaction
            frame = bytearray(self._framer.buildFrame(reply))
            if not self._tcp and "bad_crc" in faults:
                frame[-1] ^= 0x55
            yield bytes(frame)
        del heard[:-MAX_FRAME_BYTES]

    def _tcp_requests(self, heard: bytearray) -> Iterator[tuple[int, bytes]]:
        while True:
            used, address, transaction, pdu = self._framer.decode(bytes(heard))
            if not used:
                return
            del heard[:used]
            if pdu and address == self._profile.address:
                yield transaction, pdu

    def _requests(self, heard: bytearray) -> Iterator[tuple[int, bytes]]:
        """Junk may come before a request, so each byte that could be our address is tried."""
        start = 0
        while (start := heard.find(self._profile.address, start)) >= 0:
            rest = bytes(heard[start:])
            try:
                size = self._decoder.calculateRtuFrameSize(rest) or len(rest)
            except (IndexError, KeyError):
                size = 0
            pdu = rest[1 : size - 2]
            if size >= 4 and rest[:size] == self._framer.encode(pdu, self._profile.address, 0):
                del heard[: start + size]
                start = 0
                yield 0, pdu
            else:
                start += 1

    def _answer(self, pdu: bytes, frozen: bool) -> ModbusPDU:
        function = pdu[0]
        if function not in READ_TABLES and function not in WRITE_TABLES:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        try:
            request = self._decoder.decode(pdu)
            if function in READ_TABLES:
                values = self._read(READ_TABLES[function], request, frozen)
            else:
                values = self._write(WRITE_TABLES[function], request)
        except KeyError:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        except (ValueError, ModbusException):
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        return self._decoder.pdu_table[function][1](
            address=request.address,
            count=len(values),
            registers=values,
            bits=[bool(value) for value in values],
        )

    def _read(self, table: Table, request: ModbusPDU, frozen: bool) -> list[int]:
        if not 1 <= request.count <= (2000 if table in BIT_TABLES else 125):
            raise ValueError(request.count)
        return self._map.read(Block(table, request.address, request.count).cells, frozen)

    def _write(self, table: Table, request: ModbusPDU) -> list[int]:
        values = [int(v) for v in (request.bits if table == "coil" else request.registers)]
        if not values:
            raise ValueError("nothing to write")
        cells = Block(table, request.address, len(values)).cells
        self._map.write(dict(zip(cells, values, strict=True)))
        return values
