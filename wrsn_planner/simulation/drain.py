"""What the nodes truly drain in a simulation, which the planner is not told."""

import math
from datetime import timezone

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

STEPS_PER_DRIFT, STEPS_PER_DOUBLING, SUN_STEP_S = 12, 5000, 3600.0
DEEPEST_SHADE = 0.3
"""The share of the light that the worst-placed panel gets."""
MIN_STEP_S = 10.0
LATITUDE_RAD, TILT_RAD = math.radians(45.0), math.radians(23.4)
DAY_S, YEAR_DAYS, MIDSUMMER_DAY = 86_400.0, 365.2425, 171.0
CLOUD_MEMORY, LEAST_LIGHT = 0.7, 0.08
"""How much of one day's weather the next inherits, and what the thickest cloud lets through."""


class Sun:
    """The day, the season, and days of cloud, over a level panel at 45 degrees north."""

    def __init__(self, scenario: Scenario) -> None:
        began = scenario.conditions.began_at(scenario.hours)
        self.zero_s = began.replace(tzinfo=timezone.utc).timestamp()
        """The local time of the run's start."""
        self._rng = np.random.default_rng([scenario.conditions.seed, 1])
        self._weather = [self._rng.normal()]

    def share(self, time_s: float) -> float:
        """Of a panel's rating."""
        day = (self.zero_s + time_s) / DAY_S
        declination_rad = TILT_RAD * math.cos(2 * math.pi * (day - MIDSUMMER_DAY) / YEAR_DAYS)
        height = math.sin(LATITUDE_RAD) * math.sin(declination_rad)
        height -= math.cos(LATITUDE_RAD) * math.cos(declination_rad) * math.cos(2 * math.pi * day)
        return max(height, 0.0) * self._light(math.floor(day) - math.floor(self.zero_s / DAY_S))

    def _light(self, day: int) -> float:
        while len(self._weather) <= day:
            news = math.sqrt(1 - CLOUD_MEMORY**2) * self._rng.normal()
            self._weather.append(CLOUD_MEMORY * self._weather[-1] + news)
        return LEAST_LIGHT + (1 - LEAST_LIGHT) * (1 + math.tanh(self._weather[day])) / 2


class TrueDrain:
    """Net of sunshine. It changes in steps, and each node's error swings at its own pace."""

    def __init__(self, scenario: Scenario) -> None:
        conditions, count = scenario.conditions, len(scenario.field)
        rng = np.random.default_rng(conditions.seed)
        self._table_w, self._error = scenario.field.power_w, conditions.drain_error
        self._phase_rad = np.arcsin(rng.uniform(-1, 1, count)) + math.pi * rng.integers(0, 2, count)
        drift_s = (conditions.drain_drift_s if self._error else None) or math.inf
        self._pace_radps = math.pi / drift_s * rng.uniform(0.75, 1.25, count)
        self._panel_w = scenario.field.solar_w * rng.uniform(DEEPEST_SHADE, 1.0, count)
        doubling_s = conditions.drain_doubling_s or math.inf
        self._doubles_s = doubling_s * (rng.exponential(size=count) + 1e-12)
        self._sun = Sun(scenario)
        steps_s = [drift_s / STEPS_PER_DRIFT, doubling_s / STEPS_PER_DOUBLING]
        self._step_s = max(
            min(*steps_s, SUN_STEP_S if self._panel_w.any() else math.inf), MIN_STEP_S
        )
        self._latest = -1, self._table_w

    def power_w(self, time_s: float) -> Floats:
        step = self._step(time_s)
        if step != self._latest[0]:
            began_s = step * self._step_s if step else 0.0
            swing = np.sin(self._phase_rad + self._pace_radps * began_s)
            power_w = self._table_w * (1 + self._error * swing) * (1 + (began_s >= self._doubles_s))
            if self._panel_w.any():
                power_w -= self._panel_w * self._sun.share(began_s + self._step_s / 2)
            self._latest = step, power_w
        return self._latest[1]

    def next_change_s(self, time_s: float) -> float:
        """Later than `time_s`; infinite if the drain never changes."""
        return (self._step(time_s) + 1) * self._step_s

    def _step(self, time_s: float) -> int:
        # A time that `next_change_s` gave must fall in the new step, however it was rounded.
        step = math.floor(time_s / self._step_s)
        return step + ((step + 1) * self._step_s <= time_s)
