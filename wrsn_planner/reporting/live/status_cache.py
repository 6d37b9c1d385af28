"""The latest status and its field, shared between the ROS thread and the page's."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from wrsn_planner.dispatch.wording import mode_words
from wrsn_planner.inputs.snapshot import load_snapshot
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Briefing, ClosureStatus, Concern, FleetStatus

STALE_AFTER_S = 4.0
"""Wall time. The planner speaks at least once a second, whatever the time scale."""
NO_BRIEFING = Concern(level="warning", text="Waiting for the planner's summary.")


def briefing_of(status: FleetStatus) -> Briefing:
    """The planner of an earlier release gives none, and only the vehicles' modes are then known."""
    given = status.briefing or Briefing(concerns=(NO_BRIEFING,))
    vehicles = {v.name: given.vehicles.get(v.name) or mode_words(v) for v in status.vehicles}
    return given.model_copy(update={"vehicles": vehicles})


def in_force(status: FleetStatus) -> list[ClosureStatus]:
    return [closure for closure in status.closures if closure.from_s <= status.time_s]


@dataclass(frozen=True, eq=False)
class Edition:
    """The scenario between two edits."""

    scenario: Scenario
    number: int

    def fits(self, status: FleetStatus) -> bool:
        field = self.scenario.field
        # The first release's planner does not name its table.
        is_named = status.table in ("", field.digest)
        return is_named and len(status.node_energy_j) == len(status.node_life_s) == len(field)


@dataclass(frozen=True, eq=False)
class CachedStatus:
    status: FleetStatus
    edition: Edition
    number: int
    heard_s: float

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.heard_s

    @property
    def stale(self) -> bool:
        # A planner that has finished has nothing more to say.
        return self.age_s > STALE_AFTER_S and self.status.activity != "finished"


class StatusCache:
    """One thread posts. Any may read, since `latest` is replaced whole."""

    def __init__(self, scenario: Scenario) -> None:
        self._newest = Edition(scenario, 1)
        self._began_s = time.monotonic()
        self.latest: CachedStatus | None = None
        self.is_table_wrong = False
        """The last status was refused, since it follows a table that is not known here."""

    @property
    def edition(self) -> Edition:
        """The one to show."""
        return self.latest.edition if self.latest else self._newest

    @property
    def silence_s(self) -> float:
        return time.monotonic() - (self.latest.heard_s if self.latest else self._began_s)

    def revise(self, scenario: Scenario) -> None:
        """An edited scenario is shown from the first status that follows its table."""
        self._newest = Edition(scenario, self._newest.number + 1)

    def post(self, status: FleetStatus) -> CachedStatus:
        edition = next((e for e in (self._newest, self.edition) if e.fits(status)), None)
        self.is_table_wrong = edition is None
        if edition is None:
            raise ValueError(
                f"it follows another node table, of {len(status.node_energy_j)} nodes;"
                f" this scenario has {len(self._newest.scenario.field)}"
            )
        number = self.latest.number + 1 if self.latest else 1
        self.latest = CachedStatus(status, edition, number, time.monotonic())
        return self.latest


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
