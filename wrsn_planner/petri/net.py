"""The GSCCPNS engine: Definitions 2 and 3, and the state equation."""

import heapq
import itertools
import math
from array import array
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.petri.structure import Blockage, Formula, NetEvent, Place, Transition, Weight

Flows = list[tuple[int, float]]
"""A transition's column of the incidence matrix, without its zeros."""


class Net:
    """A net that may grow while it runs.

    Between two events the firing transitions U and their weights C are constant, so Eq. 2 is
    M(t) = M(t0) + C U (t - t0) exactly. Each place keeps its own t0 and its row of C U, which
    makes the cost of an event independent of the size of the net.
    """

    def __init__(self, now_s: float = 0.0) -> None:
        self.now_s = now_s
        self.places: list[Place] = []
        self.events: list[NetEvent] = []
        self._marking, self._since_s, self._rate = array("d"), array("d"), array("d")
        self._firing: dict[NetEvent, Flows] = {}
        self._flows_at: dict[int, dict[NetEvent, float]] = {}
        self._alarm_s: dict[int, float] = {}
        self._agenda: list[tuple[float, int, Callable[[Any], None], Any]] = []
        self._order = itertools.count()

    def add_place(self, place: Place) -> int:
        index = len(self.places)
        self.places.append(place)
        self._marking.append(place.initial)
        self._since_s.append(self.now_s)
        self._rate.append(0.0)
        return index

    def add_event(self, start_s: float, end_s: float, *transitions: Transition) -> NetEvent:
        """Starts and ends that fall on one instant happen in the order in which they were added."""
        if not self.now_s <= start_s <= end_s:
            raise ValueError(f"an event from {start_s} to {end_s} s, at {self.now_s} s")
        event = NetEvent(start_s, end_s, transitions)
        self.events.append(event)
        self._at(start_s, self._begin, event)
        self._at(end_s, self._stop, event)
        return event

    def transitions(self) -> Iterator[tuple[NetEvent, Transition]]:
        return ((event, transition) for event in self.events for transition in event.transitions)

    def marking(self, place: int) -> float:
        return self._marking[place] + self._rate[place] * (self.now_s - self._since_s[place])

    def markings(self, places: slice = slice(None)) -> Floats:
        marking, rate, since_s = (
            np.frombuffer(column)[places] for column in (self._marking, self._rate, self._since_s)
        )
        return np.asarray(marking + rate * (self.now_s - since_s))

    def advance(self, time_s: float) -> None:
        """Go from event to event, up to and including `time_s`."""
        while self._agenda and self._agenda[0][0] <= time_s:
            self.now_s, _, action, subject = heapq.heappop(self._agenda)
            action(subject)
        self.now_s = max(self.now_s, time_s)

    def reweigh(self) -> None:
        """Evaluate the firing transitions' weights again. They hold until this is next called."""
        columns = [(e, self._column(e.transitions[len(e.blockages)])) for e in self._firing]
        for event, flows in columns:
            self._set_flows(event, flows)

    def _at(self, time_s: float, action: Callable[[Any], None], subject: Any) -> None:
        if time_s < math.inf:
            heapq.heappush(self._agenda, (time_s, next(self._order), action, subject))

    def _weigh(self, weight: Weight) -> float:
        return weight.evaluate(self) if isinstance(weight, Formula) else weight

    def _column(self, transition: Transition) -> Flows:
        column = {place: -self._weigh(weight) for place, weight in transition.inputs}
        for place, weight in transition.outputs:
            column[place] = column.get(place, 0.0) + self._weigh(weight)
        return list(column.items())

    def _begin(self, event: NetEvent) -> None:
        """Definition 3."""
        for transition in event.transitions[len(event.blockages) :]:
            flows = self._column(transition)
            writes = [(place, self._weigh(weight)) for place, weight in transition.writes]
            if transition.discrete:
                writes = [(place, self.marking(place) + flow) for place, flow in flows] + writes
                flows = []
            obstacle = self._obstacle(transition, flows, writes)
            if obstacle is not None:
                event.blockages.append(Blockage(self.now_s, obstacle))
                continue
            for place, marking in writes:
                self._write(place, marking)
            if flows:
                self._set_flows(event, flows)
            return

    def _obstacle(self, transition: Transition, flows: Flows, writes: Flows) -> int | None:
        """Definition 2: the place that keeps a transition from firing, if any does."""
        for place in transition.inhibitors:
            if self.marking(place) > 0:
                return place
        for place, marking in writes:
            if not self.places[place].low <= marking <= self.places[place].high:
                return place
        for place, flow in flows:
            rate, limits = self._rate[place] + flow, self.places[place]
            if flow < 0 and rate < 0 and self.marking(place) <= limits.low:
                return place
            if flow > 0 and rate > 0 and self.marking(place) >= limits.high:
                return place
        return None

    def _stop(self, event: NetEvent) -> None:
        if event in self._firing:
            self._set_flows(event, [(place, 0.0) for place, _ in self._firing[event]])
            del self._firing[event]

    def _set_flows(self, event: NetEvent, flows: Flows) -> None:
        self._firing[event] = flows
        for place, flow in flows:
            self._settle(place)
            active = self._flows_at.setdefault(place, {})
            change = flow - active.pop(event, 0.0)
            if flow:
                active[event] = flow
            # A fresh sum lets opposite flows cancel exactly, but is too slow for a busy place.
            is_busy = len(active) > 8
            self._rate[place] = self._rate[place] + change if is_busy else sum(active.values())
            if not active:
                del self._flows_at[place]
            self._watch(place)

    def _settle(self, place: int) -> None:
        if self._since_s[place] != self.now_s:
            self._marking[place], self._since_s[place] = self.marking(place), self.now_s

    def _write(self, place: int, marking: float) -> None:
        self._settle(place)
        self._marking[place] = marking
        self._watch(place)

    def _limit_s(self, place: int) -> float:
        """When the marking reaches a capacity, at its present rate."""
        rate = self._rate[place]
        if not rate:
            return math.inf
        limit = self.places[place].high if rate > 0 else self.places[place].low
        return max(self._since_s[place] + (limit - self._marking[place]) / rate, self.now_s)

    def _watch(self, place: int) -> None:
        limit_s = self._limit_s(place)
        if limit_s < self._alarm_s.get(place, math.inf):
            self._alarm_s[place] = limit_s
            self._at(limit_s, self._check_capacity, place)

    def _check_capacity(self, place: int) -> None:
        """Refuse whatever pushes a place past a capacity. An alarm may be early or superseded."""
        if self._alarm_s.get(place) != self.now_s:
            return
        del self._alarm_s[place]
        if self._limit_s(place) > self.now_s:
            self._watch(place)
            return
        rate, limits = self._rate[place], self.places[place]
        pushing = [event for event, flow in self._flows_at[place].items() if flow * rate > 0]
        for event in pushing:
            self._stop(event)
            event.blockages.append(Blockage(self.now_s, place))
        self._write(place, limits.high if rate > 0 else limits.low)
        for event in pushing:
            self._begin(event)
