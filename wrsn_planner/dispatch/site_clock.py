"""Between the planner's clock and an operator's words: dates at the site."""

import math
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from wrsn_common.errors import InputError
from wrsn_planner.inputs.closures import moment_s
from wrsn_planner.inputs.durations import duration_s
from wrsn_planner.model.hours import Hours

FIRST_DATE_S, LAST_DATE_S = 1e9, 2.5e11
"""In Unix time. A program's clock may start from zero, and Python's dates end with 9999."""


class SiteClock(NamedTuple):
    zero_s: float
    """The Unix time at which the planner's clock reads zero."""
    hours: Hours | None
    """They name the site's time zone. Without them, dates are told in the computer's."""

    def date(self, time_s: float) -> str:
        if not FIRST_DATE_S <= (unix_s := time_s + self.zero_s) < LAST_DATE_S:
            return f"{time_s:.0f} s"
        zone = ZoneInfo(self.hours.timezone) if self.hours else None
        return f"{datetime.fromtimestamp(unix_s, UTC).astimezone(zone):%a %Y-%m-%d %H:%M %Z}"

    def start_s(self, text: str, now_s: float) -> float:
        """A date, "now" or nothing, or a time from now such as 2h. Raises InputError."""
        return now_s if text.strip().lower() in ("", "now") else self._read(text, now_s, False)

    def end_s(self, text: str, start_s: float) -> float:
        """A date, "lifted" or nothing, or a time from the start. Raises InputError."""
        is_open = text.strip().lower() in ("", "lifted")
        return math.inf if is_open else self._read(text, start_s, True)

    def _read(self, text: str, after_s: float, is_end: bool) -> float:
        # A bare number could be meant as an hour of the day, so it is not taken for seconds.
        is_length = text.strip()[-1].isalpha() and not {"-", ":"} & set(text)
        try:
            if is_length:
                return after_s + duration_s(text)
            return moment_s(text, self.hours, is_end) - self.zero_s
        except ValueError as error:
            raise InputError(f"{'until' if is_end else 'from'}: {error}") from None
