"""Troubles that any real field has, for a scenario that mentions none."""

import dataclasses

from wrsn_planner.model.hours import Hours
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units

USUAL_HOURS = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "UTC"})
USUAL_SHARES = {"gauge_noise": 0.02, "gauge_step": 0.01, "report_loss": 0.1}
USUAL_VOLTS = 0.005
"""Of a full cell's voltage, the noise of a node's own converter."""


def with_usual_troubles(scenario: Scenario, longest_trip_s: float) -> tuple[Scenario, list[str]]:
    """Also returns what was added, in words."""
    conditions, added = scenario.conditions, []
    if conditions.report_period_s and not (conditions.gauge_noise or conditions.gauge_step):
        troubles: dict[str, object] = dict(USUAL_SHARES)
        if scenario.cell:
            noise_v = USUAL_VOLTS * scenario.cell.voltage_v[-1]
            troubles |= {"gauge": "voltage", "gauge_noise": noise_v, "gauge_step": noise_v / 2}
        troubles["report_loss"] = max(conditions.report_loss, USUAL_SHARES["report_loss"])
        scenario = dataclasses.replace(scenario, conditions=conditions.model_copy(update=troubles))
        added.append("noisy gauges and lost reports")
    if not scenario.hours and longest_trip_s > USUAL_HOURS.shift_s:
        scenario = dataclasses.replace(scenario, hours=USUAL_HOURS)
        added.append(f"12-hour days in place of trips of up to {units.duration(longest_trip_s)}")
    return scenario, added
