"""Following the scenario in a run's folder, which the planner rewrites when the field is edited."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from wrsn_planner.inputs.snapshot import load_snapshot
from wrsn_planner.model.scenario import Scenario


class SnapshotWatch:
    def __init__(self, folder: Path) -> None:
        # Written last, so the files that it names are there by then.
        self._path = folder / "scenario.yaml"
        self._stamp = self._stamp_now()
        self.first = load_snapshot(self._path)
        # A large field is slow to read, and the caller's thread also sends emergency stops.
        self._reader = ThreadPoolExecutor(1)
        self._reading: Future[Scenario] | None = None

    @property
    def is_reading(self) -> bool:
        return self._reading is not None

    def poll(self) -> Scenario | None:
        """Never waits. Gives each edit once when it has been read, or raises its InputError."""
        if (stamp := self._stamp_now()) not in (self._stamp, None):
            # A read that is under way may have mixed two edits' files, and is dropped.
            self._stamp, self._reading = stamp, self._reader.submit(load_snapshot, self._path)
        if self._reading is None or not self._reading.done():
            return None
        read, self._reading = self._reading, None
        return read.result()

    def _stamp_now(self) -> tuple[int, int] | None:
        try:
            stat = self._path.stat()
        except OSError:
            return None
        return stat.st_ino, stat.st_mtime_ns
