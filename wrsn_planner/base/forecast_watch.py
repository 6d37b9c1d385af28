"""Following the scenario's forecast file, which something like cron replaces."""

import logging
import math
import queue
import threading

from wrsn_common.errors import InputError
from wrsn_planner.base.file_changes import changes
from wrsn_planner.inputs.forecast import read_temperatures
from wrsn_planner.planner import Planner

CHECK_EVERY_S = 60.0
_log = logging.getLogger(__name__)

Temperatures = list[tuple[float, float]]


class ForecastWatch:
    """Reads on a thread of its own, since the file may be large or on a disk that hangs."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._reader = threading.Thread(target=self._watch, name="forecast", daemon=True)
        self._read = queue.SimpleQueue[Temperatures | str]()
        self._latest: Temperatures | str | None = None
        """What the file last held, or why it could not be read."""
        self._given: Temperatures | None = None
        self._checked_s = -math.inf

    def give_news(self, now_s: float) -> bool:
        """Returns whether the file was read anew."""
        path = self._planner.scenario.forecast
        if path and not self._reader.ident:
            self._reader.start()
        if is_new := not self._read.empty():
            self._latest = self._read.get()
        if not path:
            self._planner.set_trouble("forecast_refused", [], now_s)
        # A file that nobody replaces goes stale, and a clock may be put right.
        elif self._latest and (is_new or abs(now_s - self._checked_s) >= CHECK_EVERY_S):
            self._checked_s, refusal = now_s, self._give(self._latest, now_s)
            self._planner.set_trouble("forecast_refused", [refusal] if refusal else [], now_s)
        return is_new

    def _give(self, latest: Temperatures | str, now_s: float) -> str | None:
        """Returns why it cannot be used."""
        if isinstance(latest, str):
            return latest
        try:
            if latest != self._given or latest[-1][0] <= now_s:
                self._planner.forecast(latest, now_s)
        except InputError as error:
            return f"{self._planner.scenario.forecast}: {error}"
        if self._given is None:
            days = (latest[-1][0] - now_s) / 86_400
            self._planner.note(now_s, "info", f"the forecast reaches {days:.1f} days ahead")
        self._given = latest
        return None

    def _watch(self) -> None:
        for _ in changes(lambda: filter(None, [self._planner.scenario.forecast])):
            scenario = self._planner.scenario
            try:
                if scenario.forecast:
                    self._read.put(read_temperatures(scenario.forecast, scenario.hours))
            except InputError as error:
                self._read.put(str(error))
            except Exception as error:
                # A reader's bug must not end the watch, and later forecasts with it.
                _log.exception("the forecast could not be read")
                self._read.put(f"{scenario.forecast}: {error!r:.200}")
