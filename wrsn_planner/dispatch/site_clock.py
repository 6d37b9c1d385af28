"""The planner's clock in an operator's words: dates at the site."""

from datetime import datetime, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from wrsn_planner.model.hours import Hours

FIRST_DATE_S, LAST_DATE_S = 1e9, 2.5e11
"""In Unix time. A program's clock may start from zero, and Python's dates end with 9999."""


class SiteClock(NamedTuple):
    zero_s: float
    """The Unix time at which the planner's clock reads zero."""
    hours: Hours | None
    """They name the site's time zone. Without them it is the computer's."""

    def date(self, time_s: float) -> str:
        if not FIRST_DATE_S <= (unix_s := time_s + self.zero_s) < LAST_DATE_S:
            return f"{time_s:.0f} s"
        zone = ZoneInfo(self.hours.timezone) if self.hours else None
        return f"{datetime.fromtimestamp(unix_s, timezone.utc).astimezone(zone):%a %Y-%m-%d %H:%M}"
