"""Whether a fleet is safe: by the bounds, and then in one simulated world after another."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.sizing.bounds import NodeDemand, demand, least_load
from wrsn_planner.sizing.trial import FleetTrial, try_fleet

Counts: TypeAlias = tuple[int, ...]
"""A fleet: how many vehicles it has of each sort."""


@dataclass(eq=False)
class ProvingGround:
    worlds: Sequence[tuple[int, Scenario]]
    """Each with the policy's seed."""
    equip: Callable[[Scenario, Counts], Scenario]
    policy: str
    duration_s: float
    counted: NDArray[np.bool_]
    """The nodes whose death fails a fleet."""
    pool: Executor | None = None
    workers: int = 1
    on_run: Callable[[Counts, Sequence[FleetTrial]], None] = lambda fleet, runs: None
    """Told of a fleet's runs so far, before the first and after each."""
    runs: dict[Counts, list[FleetTrial]] = field(default_factory=dict)
    """Of each fleet that was judged, up to the first in which a node died."""
    _loads: dict[Counts, float] = field(default_factory=dict)
    _started: dict[tuple[Counts, int], Future[FleetTrial]] = field(default_factory=dict)

    @cached_property
    def demands(self) -> list[NodeDemand]:
        return [demand(world, self.duration_s) for _, world in self.worlds]

    def load(self, fleet: Counts) -> float:
        """Above 1, no plan would do. One world is enough to show that, so it takes the hardest."""
        if fleet not in self._loads:
            needs_j = [each.needed_j for each in self.demands]
            hardest = int(np.argmax([needed_j[self.counted].sum() for needed_j in needs_j]))
            scenario = self.equip(self.worlds[hardest][1], fleet)
            load = least_load(scenario, self.counted, needs_j[hardest], self.duration_s)
            self._loads[fleet] = load
        return self._loads[fleet]

    def is_safe(self, fleet: Counts, likely_next: Callable[[], Iterable[Counts]] = tuple) -> bool:
        """Idle cores work ahead. What they find counts only once it is asked for, so the answer
        does not depend on how many there are."""
        if fleet not in self.runs:
            runs = self.runs[fleet] = []
            self.on_run(fleet, runs)
            for at in range(len(self.worlds)):
                # Most fleets fail in their first world, and few in a later one.
                own = [(fleet, later) for later in range(at + 1, len(self.worlds))]
                others = ((other, 0) for other in likely_next())
                runs.append(self._run(fleet, at, chain(own, others) if at else chain(others, own)))
                self.on_run(fleet, runs)
                if runs[-1].death:
                    break
        return not self.runs[fleet][-1].death

    def _run(self, fleet: Counts, at: int, ahead: Iterable[tuple[Counts, int]]) -> FleetTrial:
        def job(fleet: Counts, at: int) -> tuple[Scenario, str, int, float, NDArray[np.bool_]]:
            seed, world = self.worlds[at]
            return self.equip(world, fleet), self.policy, seed, self.duration_s, self.counted

        if not self.pool:
            return try_fleet(*job(fleet, at))
        started = self._started
        waiting = (each for each in chain([(fleet, at)], ahead) if each not in started)
        while (fleet, at) not in started or not started[fleet, at].done():
            busy = [future for future in started.values() if not future.done()]
            if len(busy) < self.workers and (each := next(waiting, None)):
                started[each] = self.pool.submit(try_fleet, *job(*each))
            else:
                wait(busy, return_when=FIRST_COMPLETED)
        return started[fleet, at].result()
