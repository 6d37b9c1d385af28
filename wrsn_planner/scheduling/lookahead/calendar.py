"""Which nodes are served in each of the coming slots."""

import math

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing.regions import split
from wrsn_planner.scheduling.lookahead.search import (
    ABSENT,
    BASE,
    MOST_REMOVED,
    Patch,
    SlotTours,
    Workspace,
    anneal,
)
from wrsn_planner.scheduling.needs import Rows

PATCH_NODES = 250
"""A larger field is planned in patches, so that no table covers all pairs."""
STEPS_PER_ITERATION, ITERATIONS = 2.5, 40
"""Steps for each node: `search.iterations` scales this search as it does the router's."""
FRESH_START = 4
MOST_STEPS = 100_000
HOT, COLD = 0.3, 0.02
VISIT = 0.02
WORTH = 0.8
"""Temperatures, the cost of a stop, and the worth of a full charge at the horizon, in hops."""


class Calendar:
    """Each search goes on from the last one's answer, but does not depend on having one."""

    def __init__(self, scenario: Scenario, rows: Rows, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._count, self._is_fresh = len(scenario.field), True
        self._steps_per_node = STEPS_PER_ITERATION * (scenario.search.iterations or ITERATIONS)
        parts = split(scenario.field.xy_m, rows, PATCH_NODES, self._rng) if len(rows) else []
        self._pages = [_Page(scenario, part) for part in parts]

    def turn(self, slots: int, horizon: int) -> None:
        """Forget the first `slots` slots, and hold `horizon` of them from there."""
        for page in self._pages:
            page.turn(slots, horizon)

    def search(self, first_by: Floats, gap: Floats) -> NDArray[np.bool_]:
        """Both are in whole slots, and may be infinite. Returns visits by node and slot."""
        horizon = self._pages[0].tours.after.shape[1]
        visits = np.zeros((self._count, horizon), dtype=bool)
        steps_per_node = self._steps_per_node * (FRESH_START if self._is_fresh else 1)
        steps_per_node = min(steps_per_node, MOST_STEPS / self._count)
        self._is_fresh = False
        for page in self._pages:
            steps = math.ceil(steps_per_node * len(page.rows))
            page.search(first_by[page.rows], gap[page.rows], steps, self._rng)
            visits[page.rows] = page.tours.after[1:] != ABSENT
        return visits

    def tour_m(self) -> Floats:
        """For each slot, the length of its tours, as if a vehicle's energy had no limit."""
        return np.asarray(sum(page.tour_m() for page in self._pages))


def warm_up() -> None:
    """Compile the search, or load it from numba's cache."""
    one = np.ones(1)
    calendar = Calendar(Scenario(Field(("node",), np.ones((1, 2)), one, one, one)), np.arange(1), 0)
    calendar.turn(0, 2)
    calendar.search(one, one)


class _Page:
    def __init__(self, scenario: Scenario, rows: Rows) -> None:
        self.rows = rows
        points_m = np.vstack([scenario.base_m, scenario.field.xy_m[rows]])
        self._distance_m = np.ascontiguousarray(scenario.terrain.matrix_m(points_m))
        self._near = (1 + self._distance_m[:, 1:].argsort(axis=1, kind="stable")).astype(np.int32)
        second = self._near[1:, min(2, len(rows) - 1)]
        self._hop_m = max(float(self._distance_m[1 + np.arange(len(rows)), second].mean()), 1e-3)
        self.tours = self._empty(0)

    def turn(self, slots: int, horizon: int) -> None:
        old, self.tours = self.tours, self._empty(horizon)
        for links, old_links in zip(self.tours, old, strict=True):
            kept = old_links[:, slots : slots + horizon]
            links[:, : kept.shape[1]] = kept

    def search(self, first_by: Floats, gap: Floats, steps: int, rng: np.random.Generator) -> None:
        horizon, hop_m = self.tours.after.shape[1], self._hop_m

        def for_places(values: Floats) -> NDArray[np.int64]:
            return np.r_[0, np.minimum(values, 2**30)].astype(np.int64)

        patch = Patch(
            self._distance_m,
            self._near,
            for_places(np.minimum(first_by, gap)),
            for_places(gap),
            np.r_[0.0, WORTH * hop_m / gap],
            VISIT * hop_m,
        )
        scratch = Workspace(
            random=rng.integers(2**63, size=1, dtype=np.uint64),
            journal=np.zeros((2 * MOST_REMOVED * horizon, 3), np.int64),
            written=np.zeros(1, np.int64),
            pool=np.zeros(MOST_REMOVED, np.int64),
            cost_m=np.zeros(horizon),
            behind=np.zeros(horizon, np.int64),
            earlier=np.zeros(horizon, np.int64),
        )
        anneal(patch, self.tours, scratch, steps, HOT * hop_m, COLD * hop_m)

    def tour_m(self) -> Floats:
        after = self.tours.after
        legs_m = np.take_along_axis(self._distance_m, after.clip(0), axis=1)
        return np.asarray(np.where(after == ABSENT, 0.0, legs_m).sum(axis=0))

    def _empty(self, horizon: int) -> SlotTours:
        links = np.full((len(self.rows) + 1, horizon), ABSENT, np.int32)
        links[BASE] = BASE
        return SlotTours(links, links.copy())
