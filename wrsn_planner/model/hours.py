"""The hours of the day in which vehicles may be away from the base."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from pydantic import ConfigDict, Field, field_validator, model_validator

from wrsn_common.records import Record
from wrsn_common.text import quoted

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS = tuple(name[:3] for name in _DAY_NAMES)
_ONE_DAY = timedelta(days=1)


class Hours(Record):
    """Dump it with `by_alias=True`, since Python cannot name a field `from`."""

    model_config = ConfigDict(populate_by_name=True)

    from_: str = Field(alias="from")
    """Local time, as HH:MM."""
    to: str
    """If it is earlier than `from`, the shift ends on the next day."""
    timezone: str
    days: tuple[str, ...] = DAYS
    """Those on which a shift opens."""

    @field_validator("from_", "to", mode="before")
    @classmethod
    def _time_of_day(cls, value: object) -> str:
        # A number is refused: YAML 1.1 makes 1140 of an unquoted 19:00, and 1140 may be 11:40.
        match = re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", str(value).strip(), re.ASCII)
        if not match:
            raise ValueError(f'should be a time in quotes, such as "19:00", not {quoted(value)}')
        return match[0].zfill(5)

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (KeyError, OSError, ValueError):
            spellings = {known.lower(): known for known in available_timezones()}
        if known := spellings.get(name.strip().lower().replace(" ", "_")):
            return known
        raise ValueError(f"{quoted(name)} is no time zone; write it like America/New_York")

    @field_validator("days", mode="before")
    @classmethod
    def _days_and_ranges(cls, value: object) -> tuple[str, ...]:
        parts = value if isinstance(value, list | tuple) else str(value).split(",")
        chosen: set[int] = set()
        for part in parts:
            start, dash, end = str(part).partition("-")
            first, last = _weekday(start), _weekday(end if dash else start)
            chosen.update((first + step) % 7 for step in range((last - first) % 7 + 1))
        if not chosen:
            raise ValueError("should name at least one day")
        return tuple(DAYS[number] for number in sorted(chosen))

    @model_validator(mode="after")
    def _opens_and_closes(self) -> "Hours":
        if self.from_ in (self.to, "24:00"):
            raise ValueError('from must differ from to; a whole day is "00:00" to "24:00"')
        if (self.from_, self.to, self.days) == ("00:00", "24:00", DAYS):
            raise ValueError("these hours never end, so leave them out")
        return self

    @property
    def shift_s(self) -> float:
        """The length of a window, but for changes of daylight time."""
        # Any week will do that has no such change.
        opens_s, closes_s = next(self.windows(datetime(2026, 1, 15).timestamp()))
        return closes_s - opens_s

    def windows(self, start_s: float) -> Iterator[tuple[float, float]]:
        """Endless (opens_s, closes_s) in Unix time, from the one that holds or follows start_s.

        A window does not hold its closing moment. Whole days in a row are one window.
        """
        today = datetime.fromtimestamp(start_s, ZoneInfo(self.timezone)).date()
        shifts = self._shifts(today - 8 * _ONE_DAY)
        opens_s, closes_s = next(shifts)
        for next_opens_s, next_closes_s in shifts:
            if next_opens_s > closes_s:
                if closes_s > start_s:
                    yield opens_s, closes_s
                opens_s = next_opens_s
            closes_s = next_closes_s

    def _shifts(self, day: date) -> Iterator[tuple[float, float]]:
        while True:
            if DAYS[day.weekday()] in self.days:
                last_day = day + _ONE_DAY if self.to < self.from_ else day
                opens_s, closes_s = self._unix_s(day, self.from_), self._unix_s(last_day, self.to)
                if opens_s < closes_s:
                    yield opens_s, closes_s
            day += _ONE_DAY

    def _unix_s(self, day: date, clock: str) -> float:
        """When local clocks first show this time, or jump past it."""
        zone = ZoneInfo(self.timezone)
        hours, minutes = map(int, clock.split(":"))
        local = datetime.combine(day, time()) + timedelta(hours=hours, minutes=minutes)
        unix_s = min(local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        while datetime.fromtimestamp(unix_s, zone).replace(tzinfo=None) < local:
            unix_s += 60
        return unix_s


def _weekday(word: str) -> int:
    word = word.strip().lower()
    for number, name in enumerate(_DAY_NAMES):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f"{quoted(word)} is no day; write days like [mon, thu] or mon-fri")
