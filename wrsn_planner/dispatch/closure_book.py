"""The closures that the base knows of: the scenario's, and those that were given since."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from wrsn_common.errors import InputError
from wrsn_common.text import quoted, suggestion
from wrsn_planner.control.questions import OperatorRequest
from wrsn_planner.dispatch.events import EventLog
from wrsn_planner.dispatch.site_clock import SiteClock
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon

MOST_COMING, ENDED_KEPT = 1000, 1000
"""Those that have ended are kept for the report, and because the clock may have been ahead."""


@dataclass
class Entry:
    closure: Closure
    """On the planner's clock."""
    given_s: float
    listed: Closure | None = None
    """As the scenario has it, if it is from there."""
    is_lifted: bool = False


@dataclass
class _Pages:
    entries: dict[int, Entry] = dataclasses.field(default_factory=dict)
    last_number: int = 0
    outlines: dict[str, tuple[Polygon, ...]] = dataclasses.field(default_factory=dict)
    """Of the areas that entries name, in case the scenario loses one."""


_PAGES = TypeAdapter(_Pages)


class ClosureBook:
    """Each closure has a number, by which it is moved or lifted. Each change is an event.

    `saved` is what `dump` gave before a restart, and `clock` gives the site's present clock.
    `follow_table` must be called first.
    """

    def __init__(
        self, events: EventLog, saved: Mapping[str, Any], clock: Callable[[], SiteClock]
    ) -> None:
        self._events, self._clock = events, clock
        self._pages = _PAGES.validate_python(saved)

    def dump(self) -> dict[str, Any]:
        return dict(_PAGES.dump_python(self._pages, warnings=False))

    def numbered(self, now_s: float) -> dict[int, Closure]:
        """Those in force or ahead, by when they begin."""
        coming = (
            (number, entry.closure)
            for number, entry in self._pages.entries.items()
            if entry.closure.until_s > now_s and not entry.is_lifted
        )
        return dict(sorted(coming, key=lambda item: item[1].from_s))

    def coming(self, now_s: float) -> tuple[Closure, ...]:
        return tuple(self.numbered(now_s).values())

    def held(self) -> list[tuple[Closure, float | None]]:
        """Past and coming, each with when it was given; None for the scenario's.

        One that was lifted is over since then.
        """
        return [
            (entry.closure, None if entry.listed else entry.given_s)
            for entry in self._pages.entries.values()
            if entry.closure.from_s < entry.closure.until_s
        ]

    def describe(self, number: int) -> str:
        closure = self._pages.entries[number].closure
        what = f"{closure.area or 'the whole site'} is closed"
        if closure.vehicle:
            what = f"{closure.vehicle} is booked out"
        until = self._date(closure.until_s) if math.isfinite(closure.until_s) else "it is lifted"
        return f"{what} from {self._date(closure.from_s)} until {until}"

    def add(self, closure: Closure, now_s: float) -> int:
        """Returns its number, or that of the same one given before. Raises InputError."""
        closure, coming = self._checked(closure, now_s), self.numbered(now_s)
        if same := [number for number in coming if coming[number] == closure]:
            return same[0]
        if len(coming) >= MOST_COMING:
            raise InputError(f"there are {MOST_COMING} closures already; lift some first")
        return self._enter(Entry(closure, now_s), now_s)

    def move(self, number: int, from_s: float | None, until_s: float | None, now_s: float) -> None:
        """A time that is None stays as it is. Raises InputError."""
        entry = self._entry(number, now_s)
        moved = dataclasses.replace(
            entry.closure,
            from_s=entry.closure.from_s if from_s is None else from_s,
            until_s=entry.closure.until_s if until_s is None else until_s,
        )
        entry.closure, entry.given_s = self._checked(moved, now_s), now_s
        self._events.note(now_s, "info", f"closure {number} is moved: {self.describe(number)}")

    def lift(self, number: int, now_s: float) -> None:
        """Raises InputError."""
        entry = self._entry(number, now_s)
        self._events.note(
            now_s, "info", f"closure {number} is lifted (was: {self.describe(number)})"
        )
        entry.closure, entry.is_lifted = dataclasses.replace(entry.closure, until_s=now_s), True

    def obey(self, request: OperatorRequest, now_s: float) -> str:
        """Close, move or lift. Returns what was done, in words, or raises InputError."""
        clock = self._clock()
        number, start_s = request.closure, clock.start_s(request.start or "", now_s)
        if request.verb == "lift":
            self.lift(number, now_s)
            return f"closure {number} is lifted"
        if request.verb == "close":
            end_s = clock.end_s(request.end or "", start_s)
            number = self.add(Closure(start_s, end_s, request.area, request.vehicle), now_s)
        else:
            if request.start is None:
                start_s = self._entry(number, now_s).closure.from_s
            moved_s = None if request.end is None else clock.end_s(request.end, start_s)
            self.move(number, start_s, moved_s, now_s)
        return f"closure {number}: {self.describe(number)}"

    def follow_table(self, scenario: Scenario, now_s: float) -> Scenario:
        """Take the scenario's closures. Returns it with any area that it lost while closed."""
        self._scenario, entries = scenario, self._pages.entries
        coming, listed = self.numbered(now_s), set(scenario.closures)
        for number, entry in entries.items():
            if entry.listed and entry.listed not in listed:
                why = "the scenario no longer lists it"
            elif entry.closure.vehicle not in (None, *scenario.fleet.names):
                why = "the fleet no longer has that vehicle"
            else:
                continue
            if number in coming:
                self._events.note(now_s, "warning", f"closure {number}: {why}")
                self.lift(number, now_s)
            entry.listed, entry.is_lifted = None, True
        known, zero_s = {entry.listed for entry in entries.values()}, self._clock().zero_s
        for each in dict.fromkeys(scenario.closures):
            if each not in known:
                own = Closure(each.from_s - zero_s, each.until_s - zero_s, each.area, each.vehicle)
                self._enter(Entry(own, now_s, each), now_s)
        return self._with_lost_areas(now_s)

    def set_back(self, now_s: float) -> None:
        """One that was in force as it was given, by a clock that ran ahead, stays in force."""
        for number in self.numbered(now_s):
            entry = self._pages.entries[number]
            if not entry.listed and now_s < entry.closure.from_s <= entry.given_s:
                self.move(number, now_s, None, now_s)

    def _date(self, time_s: float) -> str:
        return self._clock().date(time_s)

    def _with_lost_areas(self, now_s: float) -> Scenario:
        scenario, pages = self._scenario, self._pages
        lost = {}
        for number, entry in pages.entries.items():
            if (area := entry.closure.area) is None or area in scenario.areas:
                continue
            entry.is_lifted |= entry.closure.until_s <= now_s
            if not entry.is_lifted:
                lost[area] = pages.outlines[area]
                text = f"the scenario no longer has the area {area}; closure {number}"
                self._events.note(now_s, "warning", f"{text} keeps its old outline until it ends")
        self._keep_outlines()
        if lost:
            self._scenario = dataclasses.replace(scenario, areas={**scenario.areas, **lost})
        return self._scenario

    def _keep_outlines(self) -> None:
        pages = self._pages
        areas = pages.outlines | dict(self._scenario.areas)
        named = {entry.closure.area for entry in pages.entries.values()}
        pages.outlines = {name: areas[name] for name in areas if name in named}

    def _enter(self, entry: Entry, now_s: float) -> int:
        pages, coming = self._pages, self.numbered(now_s)
        ended = [n for n, other in pages.entries.items() if n not in coming and not other.listed]
        for number in ended[:-ENDED_KEPT]:
            del pages.entries[number]
        number = pages.last_number = pages.last_number + 1
        pages.entries[number] = entry
        self._keep_outlines()
        if entry.closure.until_s > now_s:
            self._events.note(now_s, "info", f"closure {number}: {self.describe(number)}")
        return number

    def _entry(self, number: int, now_s: float) -> Entry:
        coming = list(self.numbered(now_s))
        if number not in coming:
            known = f"choose from {', '.join(map(str, coming))}" if coming else "there is none"
            raise InputError(f"no closure {quoted(number)} is in force or ahead; {known}")
        return self._pages.entries[number]

    def _checked(self, closure: Closure, now_s: float) -> Closure:
        area, vehicle, scenario = closure.area, closure.vehicle, self._scenario
        for what, name, known in (
            ("area", area, list(scenario.areas)),
            ("vehicle", vehicle, list(scenario.fleet.names)),
        ):
            if name is not None and name not in known:
                hint = suggestion(str(name), known) if known else "the scenario has no `areas`"
                raise InputError(f"no {what} is named {quoted(name)}; {hint}")
        if area is not None and vehicle is not None:
            raise InputError("a closure is of an area or of a vehicle, not of both")
        from_s, until_s = _time_s("start", closure.from_s), _time_s("end", closure.until_s)
        if math.isinf(from_s):
            raise InputError(f"the closure's start is {from_s}, not a time")
        if until_s <= from_s:
            ends, begins = self._date(until_s), self._date(from_s)
            raise InputError(f"the closure would end ({ends}) before it begins ({begins})")
        if until_s <= now_s:
            raise InputError(f"the closure would be over already ({self._date(until_s)})")
        return Closure(from_s, until_s, area, vehicle)


def _time_s(what: str, value: float) -> float:
    try:
        if not math.isnan(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"the closure's {what} is {quoted(value)}, not a number of seconds")
