"""The heights and slopes of the ground, in the field's frame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats, Point
from wrsn_planner.model.terrain import Polygon, Terrain

LEAST_STEP_M, STEPS_PER_CELL = 1.0, 4
"""Between the heights that are taken along a path."""


@dataclass(frozen=True, eq=False)
class Relief(ABC):
    """Rows run from south to north, and columns from west to east."""

    grid_m: NDArray[np.float32]
    """Heights. A cell that has none repeats the nearest, so that the surface has no holes."""
    grid_deg: NDArray[np.float32]
    """Slopes. If the file's cells were finer than these, the steepest of those around."""
    has_height: NDArray[np.bool_]
    origin_m: Point
    """The centre of the first cell."""
    cell_m: float

    @abstractmethod
    def avoided(self, max_slope_deg: float | None) -> tuple[Polygon, ...]:
        """The ground that is steeper than this, or has no height."""

    @abstractmethod
    def drivable(
        self, terrain: Terrain, max_slope_deg: float | None, clearance_m: float
    ) -> Terrain:
        """What such a vehicle has left of a map."""

    def heights_m(self, points_m: ArrayLike) -> Floats:
        return self._between_cells(self.grid_m, points_m)

    def slopes_deg(self, points_m: ArrayLike) -> Floats:
        return self._between_cells(self.grid_deg, points_m)

    def covers(self, points_m: ArrayLike) -> NDArray[np.bool_]:
        return self._between_cells(self.has_height, points_m) > 0.5

    def profiles_m(self, stretches_m: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """For an (n, 2, 2) array of starts and ends: heights at even steps, and their stretches."""
        starts_m, ahead_m = stretches_m[:, 0], stretches_m[:, 1] - stretches_m[:, 0]
        step_m = max(self.cell_m / STEPS_PER_CELL, LEAST_STEP_M)
        steps = (np.hypot(*ahead_m.T) // step_m).astype(np.intp) + 1
        owners = np.repeat(np.arange(len(steps)), steps + 1)
        firsts = np.cumsum(steps + 1) - steps - 1
        shares = (np.arange(len(owners)) - firsts[owners]) / steps[owners]
        return self.heights_m(starts_m[owners] + shares[:, None] * ahead_m[owners]), owners

    def climbs_m(self, paths_m: Sequence[Sequence[Point]]) -> Floats:
        """For each path, the sum of its rises. Descents count for nothing."""
        points_m = np.array([point for path_m in paths_m for point in path_m], float).reshape(-1, 2)
        path_of = np.repeat(np.arange(len(paths_m)), [*map(len, paths_m)])
        rows = np.flatnonzero(path_of[:-1] == path_of[1:])
        heights_m, owners = self.profiles_m(np.stack((points_m[rows], points_m[rows + 1]), axis=1))
        rises_m = np.diff(heights_m).clip(0) * (owners[:-1] == owners[1:])
        return np.bincount(path_of[rows][owners[1:]], rises_m, len(paths_m)).astype(float)

    def _between_cells(self, grid: NDArray[np.generic], points_m: ArrayLike) -> Floats:
        """Bilinear, and level beyond the edge."""
        last = np.array(grid.shape[::-1]) - 1
        at = ((np.reshape(points_m, (-1, 2)) - self.origin_m) / self.cell_m).clip(0, last)
        first = np.minimum(at.astype(np.intp), last - 1)
        (east, north), cells = (at - first).T, first[:, 1] * grid.shape[1] + first[:, 0]
        south, above = (
            grid.take(row) * (1 - east) + grid.take(row + 1) * east
            for row in (cells, cells + grid.shape[1])
        )
        return np.asarray(south * (1 - north) + above * north)
