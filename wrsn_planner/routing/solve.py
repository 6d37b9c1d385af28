"""MTS-HACO's front door."""

from collections.abc import Sequence

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution


def solve(
    problem: RoutingProblem,
    settings: SearchSettings | None = None,
    seed: int = 0,
    *,
    effort: float = 1.0,
    start: Sequence[Route] = (),
) -> RoutingSolution:
    """Serve as many stops as possible, then drive the least.

    `effort` scales the iteration and time limits. `start` may be partial or infeasible.
    """
    raise NotImplementedError


def warm_up() -> None:
    """Compile the search, or load it from numba's cache."""
    raise NotImplementedError
