"""What a GSCCPNS is made of (Definition 1). Places are referred to by their index in the net."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias


class State(Protocol):
    """What a weight may depend on."""

    now_s: float

    def marking(self, place: int) -> float: ...


class Formula(NamedTuple):
    """A weight that depends on time and marking."""

    text: str
    evaluate: Callable[[State], float]


Weight: TypeAlias = float | Formula
Arcs: TypeAlias = tuple[tuple[int, Weight], ...]
"""Each is a place and a weight."""


class Place(NamedTuple):
    name: str
    """Its kind, such as `node`."""
    label: str
    """Which one it is, for people."""
    initial: float = 0.0
    low: float = -math.inf
    high: float = math.inf


class Transition(NamedTuple):
    name: str
    label: str
    inputs: Arcs = ()
    outputs: Arcs = ()
    writes: Arcs = ()
    """These places take the arc's weight as their marking when a firing begins."""
    inhibitors: tuple[int, ...] = ()
    """A firing cannot begin while one of these is marked."""
    discrete: bool = False
    """Its weights are amounts, moved at once. Otherwise they are rates, per second."""


class Blockage(NamedTuple):
    """A transition could not begin, or go on, because of a place."""

    time_s: float
    place: int


@dataclass(eq=False, slots=True)
class NetEvent:
    """While it lasts, the first of its transitions that has not been refused fires."""

    start_s: float
    end_s: float
    transitions: tuple[Transition, ...]
    blockages: list[Blockage] = field(default_factory=list)
    """Filled in as the net advances; the n-th concerns the n-th transition."""
