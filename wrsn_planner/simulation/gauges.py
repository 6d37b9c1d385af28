"""What the planner hears of simulated nodes, through their gauges and their radios."""

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

CHARGING_RISE = 0.03
"""Of a full cell's voltage: how much higher it reads while it takes the rated power."""
WILD_REACH = 0.2
"""A wild voltage lies anywhere on the cell's curve, or up to this share of its span beyond."""


class Gauges:
    def __init__(self, scenario: Scenario) -> None:
        self._conditions = conditions = scenario.conditions
        self._cell = scenario.cell if conditions.gauge == "voltage" else None
        spread = np.random.default_rng([conditions.seed, 2]).uniform(-1, 1, len(scenario.field))
        self._offset = conditions.gauge_offset * spread

    def reports(self, time_s: float, share: Floats, taking: Floats) -> Reports:
        """`taking` is the share of the rated power that each node is being sent."""
        conditions, cell, count = self._conditions, self._cell, len(share)
        is_heard, value = share > 0, share
        if any(outage.is_active(time_s) for outage in conditions.outages):
            is_heard[:] = False
        if cell:
            value = cell.voltage_at(share) + CHARGING_RISE * cell.voltage_v[-1] * taking
        if conditions.gauge_noise or conditions.report_loss or conditions.wild_readings:
            # Seeded by the time, so that a restarted simulator carries on as it would have.
            rng = np.random.default_rng([conditions.seed, 3, round(1000 * time_s)])
            noise, loss, wild, wild_value = rng.random((4, count))
            is_heard &= loss >= conditions.report_loss
            if cell:
                low_v, *_, high_v = cell.voltage_v
                wild_value = low_v + (high_v - low_v) * (
                    (1 + 2 * WILD_REACH) * wild_value - WILD_REACH
                )
            value = value + conditions.gauge_noise * (2 * noise - 1)
            value = np.where(wild < conditions.wild_readings, wild_value, value)
        value = value + self._offset
        if step := conditions.gauge_step:
            value = step * np.round(value / step)
        rows = np.flatnonzero(is_heard)
        value = value[rows] if cell else value[rows].clip(0.0, 1.0)
        return Reports(
            rows, np.full(len(rows), time_s, float), value, np.full(len(rows), bool(cell))
        )
