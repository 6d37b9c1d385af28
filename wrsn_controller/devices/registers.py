"""Where a value lives in a Modbus device, and how its words become a number."""

import math
import struct
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from pydantic import Field, model_validator

from wrsn_common.records import Record

Table: TypeAlias = Literal["coil", "discrete", "input", "holding"]
WordOrder: TypeAlias = Literal["high_first", "low_first"]
Cell: TypeAlias = tuple[Table, int]
Words: TypeAlias = Mapping[Cell, int]

BIT_TABLES = ("coil", "discrete")
FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "uint64": ">Q",
    "float32": ">f",
}


class Register(Record):
    """A number: its count times `scale`, plus `offset`."""

    table: Table
    address: int = Field(ge=0, le=0xFFFF)
    type: Literal["uint16", "int16", "uint32", "int32", "uint64", "float32"] = "uint16"
    scale: float = 1.0
    offset: float = 0.0
    sign_address: int | None = Field(None, ge=0, le=0xFFFF)
    """A register of the same table that is not zero when the value is negative."""
    mask: int | None = Field(None, gt=0)
    shift: int = Field(0, ge=0)
    """The count is the bits under `mask`, moved `shift` places to the right."""

    @model_validator(mode="after")
    def _fits_its_table(self) -> "Register":
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.table in BIT_TABLES and self.width > 1:
            raise ValueError(f"a {self.table} is one bit, not a {self.type}")
        if self.address + self.width > 0x10000:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address")
        if self.is_partial:
            if self.type == "float32" or self.table in BIT_TABLES:
                raise ValueError("mask and shift need a whole number in the input or holding table")
            if self._mask >> 16 * self.width:
                raise ValueError(f"mask has more bits than a {self.type}")
            if not self._bits:
                raise ValueError("shift leaves no bits; mask is applied first")
        return self

    @property
    def is_partial(self) -> bool:
        """Other values may share its words."""
        return self.mask is not None or self.shift > 0

    @property
    def _mask(self) -> int:
        return self.mask or (1 << 16 * self.width) - 1

    @property
    def _bits(self) -> int:
        """How long the count is. In a signed type, the highest bit is the sign."""
        return (self._mask >> self.shift).bit_length()

    @property
    def width(self) -> int:
        return struct.calcsize(FORMATS[self.type]) // 2

    @property
    def cells(self) -> list[Cell]:
        """The words of the count; a sign register is not among them."""
        return [(self.table, self.address + step) for step in range(self.width)]

    def count(self, words: Words, order: WordOrder) -> float:
        cells = self.cells if order == "high_first" else self.cells[::-1]
        packed = struct.pack(f">{self.width}H", *(words[cell] for cell in cells))
        count = struct.unpack(FORMATS[self.type], packed)[0]
        if not self.is_partial:
            return count
        count = (count & self._mask) >> self.shift
        return count - (1 << self._bits) if count > self.count_limits[1] else count

    def value(self, words: Words, order: WordOrder) -> float:
        negative = self.sign_address is not None and words[self.table, self.sign_address]
        return self.count(words, order) * (-self.scale if negative else self.scale) + self.offset

    def count_of(self, value: float) -> float:
        count = (value - self.offset) / self.scale
        return count if self.type == "float32" else round(count)

    def count_at_most(self, value: float) -> float:
        """The nearest count that stands for no more than the value."""
        count = round((value - self.offset) / self.scale, 9)
        if self.type == "float32":
            return count
        return math.floor(count) if self.scale > 0 else math.ceil(count)

    @property
    def count_limits(self) -> tuple[float, float]:
        if self.type == "float32":
            return -3.4e38, 3.4e38
        span = 1 << self._bits
        return (0, span - 1) if self.type.startswith("u") else (-span // 2, span // 2 - 1)

    def words_of(self, count: float, order: WordOrder) -> list[int]:
        """Bits that are not its own are zero."""
        if self.is_partial:
            packed = (int(count) << self.shift & self._mask).to_bytes(2 * self.width, "big")
        else:
            packed = struct.pack(FORMATS[self.type], count)
        words = list(struct.unpack(f">{self.width}H", packed))
        return words if order == "high_first" else words[::-1]

    def put(self, count: float, words: dict[Cell, int], order: WordOrder) -> None:
        """Leaves the other bits of its words as they are."""
        own = self.words_of(-1, order) if self.is_partial else [0xFFFF] * self.width
        for cell, word, bits in zip(self.cells, self.words_of(count, order), own, strict=True):
            words[cell] = words[cell] & ~bits | word


class Flag(Register):
    """Yes or no. Without `bit`, `one_of` or `at_least`, any count but zero means yes."""

    bit: int | None = Field(None, ge=0)
    one_of: tuple[int, ...] | None = Field(None, min_length=1)
    at_least: float | None = None

    @model_validator(mode="after")
    def _has_one_test(self) -> "Flag":
        if sum(test is not None for test in (self.bit, self.one_of, self.at_least)) > 1:
            raise ValueError("give only one of bit, one_of and at_least")
        bits = 1 if self.table in BIT_TABLES else self._bits
        if self.bit is not None and (self.bit >= bits or self.type == "float32"):
            raise ValueError(f"this {self.table} {self.type} has no bit {self.bit}")
        low, high = self.count_limits
        if not all(low <= count <= high for count in self.one_of or ()):
            raise ValueError(f"one_of has a count that does not fit a {self.type}")
        return self

    def is_set(self, words: Words, order: WordOrder) -> bool:
        if self.at_least is not None:
            return self.value(words, order) >= self.at_least
        count = self.count(words, order)
        if self.bit is not None:
            return bool(int(count) >> self.bit & 1)
        return count in self.one_of if self.one_of else count != 0


class Block(NamedTuple):
    """What one request reads."""

    table: Table
    address: int
    length: int

    @property
    def cells(self) -> list[Cell]:
        return [(self.table, self.address + step) for step in range(self.length)]


def plan_reads(registers: Iterable[Register], max_read: int, max_gap: int) -> list[Block]:
    """The fewest requests that cover the registers. No value is split, so none is read torn."""
    spans = set()
    for register in registers:
        spans.add(Block(register.table, register.address, register.width))
        if register.sign_address is not None:
            spans.add(Block(register.table, register.sign_address, 1))
    blocks: list[Block] = []
    for span in sorted(spans):
        if blocks and (last := blocks[-1]).table == span.table:
            length = max(span.address + span.length - last.address, last.length)
            if span.address - (last.address + last.length) <= max_gap and length <= max_read:
                blocks[-1] = last._replace(length=length)
                continue
        blocks.append(span)
    return blocks
