"""The sensor nodes of a simulated world. Both simulators use them, and so does a replay."""

import math
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wrsn_common.records import Floats
from wrsn_common.vehicle import VehicleFigures
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.trip_log import Trace
from wrsn_planner.petri.field_net import empty_j
from wrsn_planner.simulation.drain import TrueDrain
from wrsn_planner.simulation.gauges import Gauges
from wrsn_planner.simulation.weather import TrueWeather

TAPER_SHAPE, TRICKLE = 0.75, 0.02
"""Past `taper_from`, power goes as this power of the room that is left, down to a trickle."""
TAPER_STEP = 0.01
"""The share of a node's capacity over which its power may be taken as even."""


class Transfer(NamedTuple):
    """A charger that sends to one node at an even rate."""

    node: str
    start_s: float
    end_s: float
    sent_w: float
    vehicle: VehicleFigures
    """Whose charger it is."""


class Moment(NamedTuple):
    """A corner of one node's energy curve."""

    time_s: float
    level_j: float
    taken_from: Transfer | None
    """The charger whose power the node has been taking since the corner before."""


class SimulatedNodes:
    """A full node spills what it is sent, and an empty one is silent. Unless the scenario says
    `restart`, an empty node is dead: it draws nothing until its battery is swapped."""

    def __init__(self, scenario: Scenario) -> None:
        self._field = field = scenario.field
        self._cells = scenario.cells
        self._conditions = conditions = scenario.conditions
        rng = np.random.default_rng([conditions.seed, 4])
        health = 1 - conditions.capacity_loss * rng.random(len(field))
        self.capacity_j: Floats = health * field.capacity_j
        self._efficiency_error = conditions.efficiency_error * rng.uniform(-1, 1, len(field))
        self.drain, self._gauges = TrueDrain(scenario), Gauges(scenario)
        self.weather = TrueWeather(scenario, conditions.weather) if conditions.weather else None
        self._swaps_s: dict[int, set[float]] = {}
        for swap in conditions.battery_swaps:
            self._swaps_s.setdefault(field.index[swap.node], set()).add(swap.at_s)
        self._empty_j = empty_j(self.capacity_j)
        # No charge lifts a level of minus infinity, so death needs no flag.
        self._run_out_j = 0.0 if conditions.restart else -math.inf
        self._taking = np.zeros(len(field))
        self.restore(0.0, health * field.energy_j)

    @property
    def energy_j(self) -> Floats:
        return np.asarray(np.maximum(self._level_j, 0.0))

    def restore(self, time_s: float, energy_j: Floats) -> None:
        self.time_s, self._level_j = time_s, np.where(energy_j > 0, energy_j, self._run_out_j)

    def swap_battery(self, node: str) -> None:
        if (row := self._field.index.get(node)) is not None:
            self._level_j[row] = self.capacity_j[row]

    def is_cold(self, node: str) -> bool:
        return bool(self.weather and self.weather.is_cold(self._field.index[node], self.time_s))

    def note_offer(self, node: str, offered_w: float, trace: Trace) -> None:
        """A charger is switched on at the node, whether or not it takes any."""
        if math.isfinite(self._field.max_charge_w[self._field.index[node]]):
            trace.offered_w[node] = max(offered_w, trace.offered_w.get(node, 0.0))
        if self.is_cold(node) and node not in trace.too_cold:
            trace.too_cold.append(node)

    def limit_w(self, node: str, vehicle: VehicleFigures) -> float:
        """What this charger is sending when the cell receives all that it may."""
        row = self._field.index[node]
        return float(self._field.max_charge_w[row]) / self._efficiency(row, vehicle)

    def draws_w(self, node: str, vehicle: VehicleFigures) -> float:
        """What a charger that is lined up with the node sends now, if it does not hold back."""
        row = self._field.index[node]
        room = 1 - self._level_j[row] / self.capacity_j[row]
        if math.isinf(room) or self.is_cold(node):
            return 0.0
        limit_w = self.limit_w(node, vehicle)
        full_w = limit_w if math.isfinite(limit_w) else vehicle.charge_power_w
        if cell := self._cells[row]:
            left = min(max(room / max(1 - cell.taper_from, TAPER_STEP), 0.0), 1.0)
            full_w *= float(max(left**TAPER_SHAPE, TRICKLE))
        return min(full_w, vehicle.charge_power_w)

    def even_for_s(self, node: str, vehicle: VehicleFigures, sent_w: float) -> float:
        """For how long the node goes on drawing about the same, if it is sent this much."""
        row, even_s = self._field.index[node], math.inf
        if cell := self._cells[row]:
            tapers_j = min(cell.taper_from, 1 - TAPER_STEP) * self.capacity_j[row]
            rise_j = max(tapers_j - self._level_j[row], TAPER_STEP * self.capacity_j[row] / 2)
            even_s = float(rise_j / (self._efficiency(row, vehicle) * sent_w))
        changes_s = [at_s for at_s in self._swaps_s.get(row, ()) if at_s > self.time_s]
        if self.weather:
            changes_s.append(self.weather.next_change_s(self.time_s))
        return min([even_s, *(at_s - self.time_s for at_s in changes_s)])

    def couples(self, node: str, trip_s: float) -> bool:
        """Whether the coils line up at all, on the trip that left at `trip_s`."""
        if not (failure := self._conditions.coupling_failure):
            return True
        seed = [self._conditions.seed, 5, zlib.crc32(node.encode()), round(trip_s)]
        return bool(np.random.default_rng(seed).random() >= failure)

    def reports(self) -> Reports:
        """What is heard of the nodes now."""
        cell_c = self.weather.cell_c(self.time_s) if self.weather else None
        share = self.energy_j / self.capacity_j
        return self._gauges.reports(self.time_s, share, self._taking, cell_c)

    def next_change_s(self) -> float:
        """When the drain next changes."""
        return self.drain.next_change_s(self.time_s)

    def advance(self, to_s: float, transfers: Iterable[Transfer] = ()) -> None:
        """Only the part of each transfer that lies between now and `to_s` counts."""
        by_row = {row: list[Transfer]() for row in self._swaps_s} | self._by_row(transfers)
        while self.time_s < to_s:
            end_s, power_w = min(to_s, self.next_change_s()), self.drain.power_w(self.time_s)
            level_j = np.minimum(self._level_j - power_w * (end_s - self.time_s), self.capacity_j)
            level_j[level_j < self._empty_j] = self._run_out_j
            self._taking[:] = 0.0
            for row, received in by_row.items():
                *_, last = self._moments(row, [(end_s, float(power_w[row]))], received)
                level_j[row] = last.level_j
                if source := last.taken_from:
                    self._taking[row] = source.sent_w / source.vehicle.charge_power_w
            self._level_j, self.time_s = level_j, end_s

    def curves(self, to_s: float, transfers: Iterable[Transfer]) -> Iterator[list[Moment]]:
        """For each node in turn, what would become of it from now until then."""
        ends_s, time_s, powers_w = list[float](), self.time_s, []
        while not ends_s or time_s < to_s:
            powers_w.append(self.drain.power_w(time_s))
            ends_s.append(time_s := min(self.drain.next_change_s(time_s), to_s))
        by_row = self._by_row(transfers)
        for row, power_w in enumerate(np.transpose(powers_w)):
            changes = [*np.flatnonzero(np.diff(power_w)).tolist(), len(power_w) - 1]
            drains = [(ends_s[at], float(power_w[at])) for at in changes]
            yield list(self._moments(row, drains, by_row.get(row, [])))

    def _efficiency(self, row: int, vehicle: VehicleFigures) -> float:
        return min(vehicle.efficiency * (1 + float(self._efficiency_error[row])), 1.0)

    def _by_row(self, transfers: Iterable[Transfer]) -> dict[int, list[Transfer]]:
        by_row: dict[int, list[Transfer]] = {}
        for transfer in sorted(transfers, key=lambda transfer: transfer.start_s):
            by_row.setdefault(self._field.index[transfer.node], []).append(transfer)
        return by_row

    def _moments(
        self, row: int, drains: list[tuple[float, float]], transfers: list[Transfer]
    ) -> Iterator[Moment]:
        """`drains` has the end of each stretch of even drain, and that drain."""
        time_s, level_j = self.time_s, float(self._level_j[row])
        capacity_j, least_j = float(self.capacity_j[row]), float(self._empty_j[row])
        waiting, swaps_s = transfers[::-1], self._swaps_s.get(row, set())
        yield Moment(time_s, level_j, None)
        for until_s, drain_w in drains:
            while time_s < until_s:
                while waiting and waiting[-1].end_s <= time_s:
                    waiting.pop()
                end_s = min([until_s, *(at_s for at_s in swaps_s if at_s > time_s)])
                net_w, source = -drain_w, None
                if waiting and waiting[-1].start_s > time_s:
                    end_s = min(end_s, waiting[-1].start_s)
                elif waiting:
                    source = waiting[-1] if math.isfinite(level_j) else None
                    end_s = min(end_s, waiting[-1].end_s)
                    if not self._gauges.takes_nothing(row, waiting[-1].start_s):
                        net_w += self._efficiency(row, waiting[-1].vehicle) * waiting[-1].sent_w
                after_j = level_j + net_w * (end_s - time_s)
                if after_j > capacity_j or after_j < least_j <= level_j:
                    bound_j = capacity_j if net_w > 0 else 0.0
                    after_j = capacity_j if net_w > 0 else self._run_out_j
                    reached_s = time_s + max((bound_j - level_j) / net_w, 0.0)
                    yield Moment(reached_s, after_j, source)
                    source = None
                time_s, level_j = end_s, after_j
                yield Moment(time_s, level_j, source)
                if time_s in swaps_s:
                    yield Moment(time_s, level_j := capacity_j, None)
