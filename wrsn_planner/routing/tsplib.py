"""The TSPLIB syntax of a .vrp file: `KEY : value` lines, then sections of numbers.

The vrplib package is no help here: it drops each row's node number unread, so a missing or
reordered row would silently move every customer after it.
"""

import math
import re
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE, quoted, read_text

LARGEST_FILE_BYTES = 32 * MEGABYTE
LARGEST_NUMBER = 1e12
"""Sums of such numbers stay exact."""

_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:\s*(.*)|([A-Za-z_]+_SECTION)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


class TsplibFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: dict[str, str] = {}
        self.sections: dict[str, list[tuple[int, list[str]]]] = {}
        """Each row's line number and words."""
        rows = None
        for number, line in enumerate(read_text(path, LARGEST_FILE_BYTES).split("\n"), 1):
            line = line.strip()
            if line.upper() == "EOF":
                break
            if keyword := _KEYWORD.fullmatch(line):
                key, rows = (keyword[1] or keyword[3]).upper(), None
                if key in self.sections or (key in self.values and key != "COMMENT"):
                    raise self.error(f"line {number}", f"{key} is given twice")
                if key.endswith("_SECTION"):
                    rows = self.sections[key] = []
                    line = keyword[2] or ""
                else:
                    self.values[key], line = keyword[2], ""
            if line and not line.startswith("#"):
                if rows is None:
                    cause = f"expected 'KEY : value' or a section's name, found {quoted(line)}"
                    raise self.error(f"line {number}", cause)
                rows.append((number, line.split()))

    def error(self, field: str, cause: str) -> InputError:
        return InputError(f"{self.path}: {field}: {cause}")

    def value(self, key: str) -> str:
        if key not in self.values:
            raise self.error(key, "is missing")
        return self.values[key]

    def choice(self, key: str, supported: tuple[str, ...]) -> str:
        if (value := self.value(key).upper()) not in supported:
            raise self.error(key, f"{quoted(value)} is not supported, only {', '.join(supported)}")
        return value

    def number(self, field: str, word: str) -> float:
        value = float(word) if _NUMBER.fullmatch(word) else math.nan
        if not abs(value) <= LARGEST_NUMBER:
            raise self.error(field, f"{quoted(word)} is not a number of at most {LARGEST_NUMBER:g}")
        return value

    def rows(self, section: str) -> list[tuple[str, list[float]]]:
        """Each row's place, for messages, and its numbers."""
        if section not in self.sections:
            raise self.error(section, "is missing")
        located = ((f"line {line}, {section}", words) for line, words in self.sections[section])
        return [(field, [self.number(field, word) for word in words]) for field, words in located]

    def numbers(self, section: str) -> list[float]:
        return [number for _, row in self.rows(section) for number in row]

    def by_node(self, section: str, nodes: int, columns: str) -> list[list[float]]:
        """Rows that start with a node's number, in any order, as a table in the nodes' order."""
        table: dict[float, list[float]] = {}
        for field, (node, *row) in self.rows(section):
            if len(row) != len(columns.split()):
                raise self.error(field, f"expected 'node {columns}', found {1 + len(row)} values")
            if not (node.is_integer() and 1 <= node <= nodes):
                raise self.error(field, f"node {node:g} is not from 1 to DIMENSION, {nodes}")
            if table.setdefault(node, row) is not row:
                raise self.error(field, f"node {node:g} is listed twice")
        if len(table) < nodes:
            absent = next(node for node in range(1, nodes + 1) if node not in table)
            raise self.error(section, f"has no row for node {absent}; DIMENSION is {nodes}")
        return [table[node] for node in range(1, nodes + 1)]
