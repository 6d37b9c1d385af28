"""What the planner of a simulated site is told, and when: closures, and each day's forecast."""

import math
from collections import deque

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.planner import Planner
from wrsn_planner.runs.spells import announced_closures
from wrsn_planner.simulation.drain import DAY_S
from wrsn_planner.simulation.weather import TrueWeather


class Notices:
    def __init__(self, scenario: Scenario) -> None:
        self._closures = deque(announced_closures(scenario))
        climate = scenario.conditions.weather
        self._weather = (
            TrueWeather(scenario, climate) if climate and climate.forecast_days else None
        )
        self._forecast_s = 0.0 if self._weather else math.inf

    def tell(self, planner: Planner, now_s: float) -> float:
        """Gives what is due, and returns when more will be. Both times are on its clock."""
        began_s = planner.began_s(now_s)
        while self._closures and began_s + self._closures[0].announced_s <= now_s:
            closure = self._closures.popleft()
            times_s = began_s + closure.from_s, began_s + closure.until_s, now_s
            if began_s + closure.until_s <= now_s:
                continue
            if closure.vehicle:
                planner.book_out(closure.vehicle, *times_s)
            else:
                planner.close_area(closure.area, *times_s)
        if self._weather and began_s + self._forecast_s <= now_s:
            day = int(max(now_s - began_s, self._forecast_s) // DAY_S)
            planner.forecast([(began_s + s, c) for s, c in self._weather.forecast(day)], now_s)
            self._forecast_s = (day + 1) * DAY_S
        closure_s = self._closures[0].announced_s if self._closures else math.inf
        return began_s + min(closure_s, self._forecast_s)
