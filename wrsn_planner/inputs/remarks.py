"""What the user is told about files that were read."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

_LISTED = 10
_MOST_ALIKE = 3
_PARTICULAR = re.compile(
    r"""(?:(?:row|record|feature|placemark|waypoint|track) )?\d+(?:[.,]\d+)*(?: of '[^']*')?"""
    r"""(?: \(['"].*?['"]\))?|(?<!\w)'.*?'(?!\w)"""
)
"""What differs between remarks of one kind: a number, a row or a feature, or a name in quotes."""


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    """What had to be assumed."""
    warnings: list[str] = field(default_factory=list)
    """What was left out, or is likely to be wrong."""
    files: list[Path] = field(default_factory=list)
    """Every file that was opened."""

    def extend(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.files += other.files

    def note(self, path: Path, text: str) -> None:
        self.notes.append(f"{path}: {text}")

    def warn(self, path: Path, text: str) -> None:
        self.warnings.append(f"{path}: {text}")

    def lines(self) -> list[str]:
        """Each once, though a file may be read for several purposes. Many of a kind become one."""
        lines = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        kinds: dict[tuple[str, ...], list[str]] = {}
        for line in dict.fromkeys(lines):
            level, path, text = line.split(": ", 2)
            kinds.setdefault((level, path, *_PARTICULAR.split(text)), []).append(line)
        return [line for alike in kinds.values() for line in _condensed(alike)]

    def show(self) -> None:
        for line in self.lines():
            print(line, file=sys.stderr)


def _condensed(alike: list[str]) -> list[str]:
    if len(alike) <= _MOST_ALIKE:
        return alike
    columns = zip(*(_PARTICULAR.findall(line.split(": ", 2)[2]) for line in alike), strict=True)
    # What tells most of them apart; a name or a place rather than a bare number.
    telling = max(columns, key=lambda each: (len(set(each)), not each[0][0].isdigit()))
    return [f"{alike[0]}; the like holds for {listed(telling[1:])}"]


def listed(items: Sequence[str], most: int = _LISTED, between: str = ", ") -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + rest
