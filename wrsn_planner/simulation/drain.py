"""What the nodes truly drain in a simulation, which the planner is not told."""

import math

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

STEPS_PER_DRIFT = 12
MIN_STEP_S = 10.0


class TrueDrain:
    """Each node's error is constant, or swings between its limits at its own pace, in steps."""

    def __init__(self, scenario: Scenario) -> None:
        conditions, count = scenario.conditions, len(scenario.field)
        rng = np.random.default_rng(conditions.seed)
        self._table_w, self._error = scenario.field.power_w, conditions.drain_error
        self._phase_rad = np.arcsin(rng.uniform(-1, 1, count)) + math.pi * rng.integers(0, 2, count)
        drift_s = (conditions.drain_drift_s if self._error else None) or math.inf
        self._pace_radps = math.pi / drift_s * rng.uniform(0.75, 1.25, count)
        self._step_s = max(drift_s / STEPS_PER_DRIFT, MIN_STEP_S)

    def power_w(self, time_s: float) -> Floats:
        began_s = self._step(time_s) * self._step_s if math.isfinite(self._step_s) else 0.0
        swing = np.sin(self._phase_rad + self._pace_radps * began_s)
        return np.asarray(self._table_w * (1 + self._error * swing))

    def next_change_s(self, time_s: float) -> float:
        """Later than `time_s`; infinite if the drain never changes."""
        return (self._step(time_s) + 1) * self._step_s

    def _step(self, time_s: float) -> int:
        # A time that `next_change_s` gave must fall in the new step, however it was rounded.
        step = math.floor(time_s / self._step_s)
        return step + ((step + 1) * self._step_s <= time_s)
