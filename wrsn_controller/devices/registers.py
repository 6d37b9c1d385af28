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

    @model_validator(mode="after")
    def _fits_its_table(self) -> "Register":
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.table in BIT_TABLES and self.width > 1:
            raise ValueError(f"a {self.table} is one bit, not a {self.type}")
        if self.address + self.width > 0x10000:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address")
        return self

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
        return struct.unpack(FORMATS[self.type], packed)[0]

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
        span = 1 << 16 * self.width
        return (0, span - 1) if self.type.startswith("u") else (-span // 2, span // 2 - 1)

    def words_of(self, count: float, order: WordOrder) -> list[int]:
        words = list(struct.unpack(f">{self.width}H", struct.pack(FORMATS[self.type], count)))
        return words if order == "high_first" else words[::-1]


class Flag(Register):
    """Yes or no. Without `bit`, `one_of` or `at_least`, any count but zero means yes."""

    bit: int | None = Field(None, ge=0)
    one_of: tuple[int, ...] | None = Field(None, min_length=1)
    at_least: float | None = None

    @model_validator(mode="after")
    def _has_one_test(self) -> "Flag":
        if sum(test is not None for test in (self.bit, self.one_of, self.at_least)) > 1:
            raise ValueError("give only one of bit, one_of and at_least")
        bits = 1 if self.table in BIT_TABLES else 16 * self.width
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
