"""What a process's logic looks like to whatever paces it."""

from collections.abc import Callable
from typing import Protocol

Step = Callable[[float], float]
"""Takes the time; returns when it is next needed."""


class Work(Protocol):
    """What a process's other threads do."""

    def is_running(self) -> bool: ...

    def is_pending(self) -> bool:
        """Running, or done with a result that no step has taken yet."""
