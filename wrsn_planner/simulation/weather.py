"""How warm the air and the cells truly are in a simulation, and what is forecast of the air."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.model.conditions import Climate
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.runs.spells import ColdSpell
from wrsn_planner.simulation.drain import DAY_S, DEEPEST_SHADE, Sun

HOUR_S, STEP_S = 3600.0, 900.0
"""A cell keeps its temperature for a step."""
WARMEST_HOUR = 15
AIR_MEMORY = 0.7
"""How much of one day's departure from the mean the next inherits."""
FRONT_S = 6 * HOUR_S
"""How long a cold spell takes to set in, and to lift."""


class TrueWeather:
    """It depends on the seed and the time alone, so a restarted simulator finds the same."""

    def __init__(self, scenario: Scenario, climate: Climate) -> None:
        self._climate, self._seed = climate, scenario.conditions.seed
        self._sun = Sun(scenario)
        self._above_c = scenario.field.charge_above_c
        light = np.random.default_rng([self._seed, 7]).uniform(DEEPEST_SHADE, 1, len(self._above_c))
        self._in_full_sun_c = climate.sun_warms_c * light
        self._rng = np.random.default_rng([self._seed, 8])
        self._departures = [self._rng.normal()]

    def air_c(self, time_s: float) -> float:
        cold_c = sum(
            spell.drop_c * min(time_s - spell.at_s, spell.until_s - time_s, FRONT_S) / FRONT_S
            for spell in self._climate.cold_spells
            if spell.is_active(time_s)
        )
        return (self._recorded_c if self._climate.hourly_c else self._made_up_c)(time_s) - cold_c

    def cell_c(self, time_s: float) -> Floats:
        began_s = STEP_S * (time_s // STEP_S)
        return self.air_c(began_s) + self._in_full_sun_c * self._sun.share(began_s)

    def is_cold(self, row: int, time_s: float) -> bool:
        return math.isfinite(above_c := self._above_c[row]) and self.cell_c(time_s)[row] < above_c

    def next_change_s(self, time_s: float) -> float:
        return STEP_S * (time_s // STEP_S + 1)

    def cold_spells(self, until_s: float) -> Iterator[ColdSpell]:
        times_s = np.arange(0.0, until_s, STEP_S).tolist()
        counts = ((at_s, int((self.cell_c(at_s) < self._above_c).sum())) for at_s in times_s)
        for is_cold, steps in groupby(counts, lambda step: step[1] > 0):
            if is_cold:
                begins_s, nodes = zip(*steps, strict=True)
                yield ColdSpell(begins_s[0], begins_s[-1] + STEP_S, max(nodes))

    def forecast(self, day: int) -> list[tuple[float, float]]:
        """Hour by hour, as it is issued that many days into the run. Its error is a random walk."""
        days = self._climate.forecast_days
        steps = np.random.default_rng([self._seed, 9, day]).normal(size=days)
        daily_c = self._climate.forecast_error_c * np.cumsum([0.0, *steps])
        hours = np.arange(24 * days + 1)
        errors_c = np.interp(hours / 24, np.arange(days + 1), daily_c).tolist()
        times_s = (day * DAY_S + hours * HOUR_S).tolist()
        return [(at_s, self.air_c(at_s) + c) for at_s, c in zip(times_s, errors_c, strict=True)]

    def _made_up_c(self, time_s: float) -> float:
        climate, (day, part) = self._climate, divmod(time_s / DAY_S, 1)
        while len(self._departures) <= day + 1:
            news = math.sqrt(1 - AIR_MEMORY**2) * self._rng.normal()
            self._departures.append(AIR_MEMORY * self._departures[-1] + news)
        today, tomorrow = self._departures[int(day) : int(day) + 2]
        turn = (self._sun.zero_s + time_s) / DAY_S - WARMEST_HOUR / 24
        swing_c = climate.daily_swing_c / 2 * math.cos(math.tau * turn)
        return climate.mean_c + swing_c + climate.spread_c * (today + part * (tomorrow - today))

    def _recorded_c(self, time_s: float) -> float:
        """Past its end, the record's last day repeats."""
        hourly_c, (hour, part) = self._climate.hourly_c, divmod(time_s / HOUR_S, 1)
        last_day = len(hourly_c) - 24
        hours = (int(hour), int(hour) + 1)
        before_c, after_c = (hourly_c[min(at, last_day + (at - last_day) % 24)] for at in hours)
        return before_c + part * (after_c - before_c)
