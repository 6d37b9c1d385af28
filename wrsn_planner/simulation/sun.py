"""Simulated sunshine: the day, the season, and cloud that lasts for days."""

import math

import numpy as np

LATITUDE_RAD, TILT_RAD = math.radians(45.0), math.radians(23.4)
DAY_S, YEAR_DAYS, MIDSUMMER_DAY = 86_400.0, 365.2425, 171.0
CLOUD_MEMORY, LEAST_LIGHT = 0.7, 0.08
"""How much of one day's weather the next inherits, and what the thickest cloud lets through."""


class Sun:
    """Over a level panel at 45 degrees north. `zero_s` is the local time of a run's start."""

    def __init__(self, zero_s: float, seed: int) -> None:
        self._zero_s, self._rng = zero_s, np.random.default_rng([seed, 1])
        self._weather = [self._rng.normal()]

    def share(self, time_s: float) -> float:
        """Of a panel's rating."""
        day = (self._zero_s + time_s) / DAY_S
        declination_rad = TILT_RAD * math.cos(2 * math.pi * (day - MIDSUMMER_DAY) / YEAR_DAYS)
        height = math.sin(LATITUDE_RAD) * math.sin(declination_rad)
        height -= math.cos(LATITUDE_RAD) * math.cos(declination_rad) * math.cos(2 * math.pi * day)
        return max(height, 0.0) * self._light(math.floor(day) - math.floor(self._zero_s / DAY_S))

    def _light(self, day: int) -> float:
        while len(self._weather) <= day:
            news = math.sqrt(1 - CLOUD_MEMORY**2) * self._rng.normal()
            self._weather.append(CLOUD_MEMORY * self._weather[-1] + news)
        return LEAST_LIGHT + (1 - LEAST_LIGHT) * (1 + math.tanh(self._weather[day])) / 2
