"""The latest status and its field, shared between the ROS thread and the page's."""

import time
from dataclasses import dataclass

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus

STALE_AFTER_S = 4.0
"""Wall time. The planner speaks at least once a second, whatever the time scale."""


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
