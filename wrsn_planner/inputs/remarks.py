"""What the user is told about files that were read."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

_LISTED = 10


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
        """Each once, though a file may be read for several purposes."""
        lines = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        return list(dict.fromkeys(lines))

    def show(self) -> None:
        for line in self.lines():
            print(line, file=sys.stderr)


def listed(items: Sequence[str], most: int = _LISTED, between: str = ", ") -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + rest
