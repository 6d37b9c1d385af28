"""The latest status, shared between the ROS thread and the page's."""

import time
from dataclasses import dataclass

from wrsn_planner.model.status import FleetStatus

STALE_AFTER_S = 4.0
"""Wall time. The planner speaks at least once a second, whatever the time scale."""


@dataclass(frozen=True, eq=False)
class CachedStatus:
    status: FleetStatus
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

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self.latest: CachedStatus | None = None

    def post(self, status: FleetStatus) -> None:
        if {len(status.node_energy_j), len(status.node_life_s)} != {self._nodes}:
            raise ValueError(
                f"it tells of {len(status.node_energy_j)} nodes; this scenario has {self._nodes}"
            )
        number = self.latest.number + 1 if self.latest else 1
        self.latest = CachedStatus(status, number, time.monotonic())
