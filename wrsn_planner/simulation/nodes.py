"""The sensor nodes of a simulated world. `wrsn simulate` and the live simulator share them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.petri.field_net import empty_j
from wrsn_planner.simulation.drain import TrueDrain


class Transfer(NamedTuple):
    """A charger that sends to one node at an even rate."""

    node: str
    start_s: float
    end_s: float
    sent_w: float


class SimulatedNodes:
    """A full node spills what it is sent. A dead one stays dead, draws nothing and is silent."""

    def __init__(self, scenario: Scenario) -> None:
        self._field, self._efficiency = scenario.field, scenario.fleet.efficiency
        self._drain = TrueDrain(scenario)
        self._empty_j = empty_j(scenario.field.capacity_j)
        self.restore(0.0, scenario.field.energy_j)

    @property
    def energy_j(self) -> Floats:
        """Zero for a dead node."""
        return np.asarray(np.maximum(self._level_j, 0.0))

    def restore(self, time_s: float, energy_j: Floats) -> None:
        self.time_s = time_s
        # No charge lifts a level of minus infinity, so death needs no flag.
        self._level_j = np.where(energy_j > 0, energy_j, -np.inf)

    def draws_power(self, node: str) -> bool:
        """Whether a charger that is lined up with the node sees a load."""
        return bool(np.isfinite(self._level_j[self._field.index[node]]))

    def heard(self) -> tuple[NDArray[np.intp], Floats]:
        """The rows of the nodes that report now, and the share of its capacity that each holds."""
        rows = np.flatnonzero(self._level_j > 0)
        return rows, (self._level_j / self._field.capacity_j)[rows]

    def reports(self) -> tuple[list[str], Floats]:
        """The same, by id."""
        rows, shares = self.heard()
        return [self._field.ids[row] for row in rows.tolist()], shares

    def next_change_s(self) -> float:
        """When the drain next changes."""
        return self._drain.next_change_s(self.time_s)

    def advance(self, to_s: float, transfers: Iterable[Transfer] = ()) -> None:
        """Only the part of each transfer that lies between now and `to_s` counts."""
        by_row: dict[int, list[Transfer]] = {}
        for transfer in sorted(transfers, key=lambda transfer: transfer.start_s):
            by_row.setdefault(self._field.index[transfer.node], []).append(transfer)
        while self.time_s < to_s:
            end_s, power_w = min(to_s, self.next_change_s()), self._drain.power_w(self.time_s)
            level_j = self._level_j - power_w * (end_s - self.time_s)
            for row, received in by_row.items():
                level_j[row] = self._charged_level_j(row, float(power_w[row]), end_s, received)
            self._level_j, self.time_s = np.where(level_j < self._empty_j, -np.inf, level_j), end_s

    def _charged_level_j(
        self, row: int, power_w: float, end_s: float, transfers: list[Transfer]
    ) -> float:
        time_s, level_j = self.time_s, float(self._level_j[row])
        for transfer in transfers:
            from_s, until_s = max(transfer.start_s, self.time_s), min(transfer.end_s, end_s)
            if until_s <= from_s:
                continue
            level_j -= power_w * (from_s - time_s)
            if level_j < self._empty_j[row]:
                return -np.inf
            level_j += (self._efficiency * transfer.sent_w - power_w) * (until_s - from_s)
            time_s, level_j = until_s, min(level_j, float(self._field.capacity_j[row]))
        return level_j - power_w * (end_s - time_s)
