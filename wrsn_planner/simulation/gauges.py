"""What the planner hears of simulated nodes, through their gauges and their radios."""

import math

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.gauge_faults import GaugeFault
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

CHARGING_RISE = 0.03
"""Of a full cell's voltage: how much higher it reads while it takes the rated power."""
WILD_REACH = 0.2
"""A wild voltage lies anywhere on the cell's curve, or up to this share of its span beyond."""
USUAL_RATE, USUAL_DEPTH, SHALLOWEST_DIP = 0.1, 0.1, 0.3
"""The last is a share of the deepest."""
DAY_S, COLDEST_HOUR, NIGHTS_DIFFER = 86_400.0, 5.0, 0.3
"""Without weather, each night's sag is off the usual by up to this share."""
SAGS_BELOW_C = 10.0
"""With weather, a cell sags from here down, and by its usual depth at freezing."""


class Gauges:
    """A node without a cell reports a share, whatever the others do."""

    def __init__(self, scenario: Scenario) -> None:
        self._conditions = conditions = scenario.conditions
        count, self._index = len(scenario.field), scenario.field.index
        self._groups = scenario.cells.groups if conditions.gauge == "voltage" else []
        self._is_voltage = np.zeros(count, bool)
        for _, rows in self._groups:
            self._is_voltage[rows] = True
        self._empty, self._full = (self._reading(np.full(count, end)) for end in (0.0, 1.0))
        spread = np.random.default_rng([conditions.seed, 2]).uniform(-1, 1, count)
        self._offset = conditions.gauge_offset * spread
        began = conditions.began_at(scenario.hours)
        self._began_h = began.hour + began.minute / 60
        self._stuck_at: dict[GaugeFault, float] = {}

    def reports(
        self, time_s: float, share: Floats, taking: Floats, cell_c: Floats | None = None
    ) -> Reports:
        """`taking` is the share of the rated power that each node is being sent."""
        conditions, count, empty, full = self._conditions, len(share), self._empty, self._full
        is_heard = share > 0
        if any(outage.is_active(time_s) for outage in conditions.outages):
            is_heard[:] = False
        value = self._reading(share) + CHARGING_RISE * full * taking * self._is_voltage
        # Seeded by the time, so that a restarted simulator carries on as it would have.
        rng = np.random.default_rng([conditions.seed, 3, round(1000 * time_s)])
        if conditions.gauge_noise or conditions.report_loss or conditions.wild_readings:
            noise, loss, wild, wild_share = rng.random((4, count))
            is_heard &= loss >= conditions.report_loss
            reach = WILD_REACH * self._is_voltage
            wild_value = empty + (full - empty) * ((1 + 2 * reach) * wild_share - reach)
            value = value + conditions.gauge_noise * (2 * noise - 1)
            value = np.where(wild < conditions.wild_readings, wild_value, value)
        value = value + self._offset
        faults = [fault for fault in conditions.gauge_faults if fault.is_active(time_s)]
        # Nothing that the cell does gets through a gauge that is stuck, but for its own zeros.
        for fault in sorted(faults, key=lambda f: (f.kind == "zeros", f.kind == "stuck")):
            row = self._index[fault.node]
            if fault.kind == "sag":
                sag = self._sag(time_s, None if cell_c is None else cell_c[row])
                value[row] -= sag * (fault.depth or USUAL_DEPTH)
            else:
                value[row] = self._falsified(fault, value[row], rng)
        if step := conditions.gauge_step:
            value = step * np.round(value / step)
        value = np.where(self._is_voltage, value, value.clip(0.0, 1.0))
        rows = np.flatnonzero(is_heard)
        told_c = None if cell_c is None else cell_c[rows].round(1)
        times_s = np.full(len(rows), time_s, float)
        return Reports(rows, times_s, value[rows], self._is_voltage[rows], told_c)

    def takes_nothing(self, row: int, time_s: float) -> bool:
        """Whether what a charger sends is lost on the way to the cell."""
        faults = (f for f in self._conditions.gauge_faults if f.kind == "takes_nothing")
        return any(self._index[f.node] == row and f.is_active(time_s) for f in faults)

    def _reading(self, share: Floats) -> Floats:
        """Of a perfect gauge."""
        value = share.copy()
        for cell, rows in self._groups:
            value[rows] = cell.voltage_at(share[rows])
        return value

    def _falsified(self, fault: GaugeFault, value: float, rng: np.random.Generator) -> float:
        row, depth = self._index[fault.node], fault.depth or USUAL_DEPTH
        strikes = rng.random() < (fault.rate or USUAL_RATE)
        if fault.kind == "stuck":
            if fault not in self._stuck_at and fault.reads is not None:
                value = self._reading(np.full(len(self._full), fault.reads))[row]
            return self._stuck_at.setdefault(fault, value)
        if fault.kind == "zeros" and strikes:
            return float(self._empty[row])
        if fault.kind == "dips" and strikes:
            return value - depth * rng.uniform(SHALLOWEST_DIP, 1.0)
        return value

    def _sag(self, time_s: float, cell_c: float | None) -> float:
        """Over that of a usual night."""
        if cell_c is not None:
            return max(1 - cell_c / SAGS_BELOW_C, 0.0)
        days = time_s / DAY_S + (self._began_h - COLDEST_HOUR) / 24
        night = np.random.default_rng([self._conditions.seed, 9, round(days)])
        depth = 1 + night.uniform(-NIGHTS_DIFFER, NIGHTS_DIFFER)
        return depth * max(math.cos(2 * math.pi * days), 0.0)
