"""Waiting for files to be replaced or edited."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

POLL_S = 0.5


def changes(
    files: Callable[[], Iterable[Path]], is_due: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """Yields at the start, after each change, and whenever `is_due`. It sleeps in between."""
    read, seen = None, _stamps(files())
    while True:
        time.sleep(POLL_S)
        before, seen = seen, _stamps(files())
        # A file that is still being written would be read by half.
        if seen == before and (seen != read or is_due()):
            read = seen
            yield


def _stamps(files: Iterable[Path]) -> dict[Path, tuple[int, int, int] | None]:
    def stamp(file: Path) -> tuple[int, int, int] | None:
        try:
            status = file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_ctime_ns

    return {file: stamp(file) for file in files}
