"""The heights along an order's paths, in few enough points for a message."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import shapely

from wrsn_common.messages import Heights
from wrsn_common.records import Point
from wrsn_planner.model.relief import Relief

FINEST_M, MOST_POINTS = 0.03, 4000
"""Smaller bumps are left out, and larger ones until so many points are left besides corners."""


def heights_along(
    relief: Relief, paths_m: Iterable[Sequence[Point]], climb_j_per_m: float
) -> Heights | None:
    """A stretch that several paths share is given once."""
    stretches: dict[frozenset[Point], tuple[Point, Point]] = {}
    for start, end in (stretch for path_m in paths_m for stretch in pairwise(path_m)):
        if start != end:
            stretches.setdefault(frozenset((start, end)), (start, end))
    if not stretches:
        return None
    ends_m = np.array(list(stretches.values()))
    heights_m, owners = relief.profiles_m(ends_m)
    steps = np.arange(len(owners)) - np.searchsorted(owners, owners)
    profiles, detail_m = shapely.linestrings(steps, heights_m, indices=owners), FINEST_M
    while True:
        plain = shapely.simplify(profiles, detail_m, preserve_topology=False)
        if shapely.get_num_coordinates(plain).sum() <= MOST_POINTS + 2 * len(plain):
            break
        detail_m *= 2
    lines: list[list[tuple[float, float, float]]] = []
    for (start_m, end_m), profile in zip(ends_m, plain, strict=True):
        step, height_m = shapely.get_coordinates(profile).T
        at_m = start_m + np.outer(step / step[-1], end_m - start_m)
        first, *rest = ((x, y, z) for x, y, z in np.c_[at_m, height_m].round(2).tolist())
        if not lines or lines[-1][-1] != first:
            lines.append([first])
        lines[-1] += rest
    return Heights(climb_j_per_m=climb_j_per_m, lines_m=tuple(map(tuple, lines)))
