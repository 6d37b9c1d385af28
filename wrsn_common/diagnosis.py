"""How one part of a process is doing, for whoever displays it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Diagnosis:
    name: str
    """The process and its part, as in `mv1: charger`."""
    errors: list[str]
    warnings: list[str]
    normal: str
    """What to show when there is neither an error nor a warning."""
    values: Mapping[str, object] = field(default_factory=dict)
