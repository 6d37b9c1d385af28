"""The ground's shape: a scenario's heights as triangles, which Gazebo both draws and drives on."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

MAX_CELLS = 90_000
"""Keeps the mesh's file near 10 MB."""
_log = logging.getLogger(__name__)


class GroundMesh:
    """Heights count from the base's. Each cell is cut in two, from south-west to north-east."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.relief
        self._relief = relief = scenario.relief
        every = math.ceil(math.sqrt(relief.grid_m.size / MAX_CELLS))
        self.cell_m = every * relief.cell_m
        if every > 1:
            _log.warning("note: in Gazebo the ground has one height every %g m", self.cell_m)
        # With a rim, since the outermost heights hold to the edges of their cells.
        grid_m = np.pad(relief.grid_m[::every, ::every].astype(float), 1, mode="edge")
        self._grid_m = grid_m - relief.heights_m(np.array([scenario.base_m]))[0]
        self._origin_m = np.subtract(relief.origin_m, self.cell_m)

    def heights_m(self, points_m: ArrayLike) -> Floats:
        last = np.array(self._grid_m.shape[::-1]) - 1
        cells = np.clip((np.atleast_2d(points_m) - self._origin_m) / self.cell_m, 0, last - 1e-9)
        (column, row), (east, north) = cells.astype(int).T, (cells % 1).T
        first_m, last_m = self._grid_m[row, column], self._grid_m[row + 1, column + 1]
        side_m = self._grid_m[row + (north > east), column + (north <= east)]
        most, least = np.maximum(east, north), np.minimum(east, north)
        return np.asarray(first_m + most * (side_m - first_m) + least * (last_m - side_m))

    def obj_texts(self, steep_deg: float) -> dict[str, str]:
        """Wavefront OBJ of the `gentle` triangles and of the `steep` or unsurveyed ones, if any."""
        rows, columns = np.indices(self._grid_m.shape)
        xy_m = self._origin_m + self.cell_m * np.column_stack((columns.ravel(), rows.ravel()))
        corners_m = np.column_stack((xy_m, self._grid_m.ravel()))
        north, east = np.gradient(self._grid_m, self.cell_m)
        normals = np.column_stack((-east.ravel(), -north.ravel(), np.ones(east.size)))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        width = self._grid_m.shape[1]
        first = (rows * width + columns)[:-1, :-1].reshape(-1, 1, 1)
        triangles = (first + np.array([[0, 1, width + 1], [0, width + 1, width]])).reshape(-1, 3)
        a_m, b_m, c_m = corners_m[triangles.T]
        up = np.cross(b_m - a_m, c_m - a_m)
        is_steep = np.degrees(np.arctan2(np.hypot(up[:, 0], up[:, 1]), up[:, 2])) > steep_deg
        is_steep |= ~self._relief.covers((a_m + b_m + c_m)[:, :2] / 3)
        parts = {"gentle": triangles[~is_steep], "steep": triangles[is_steep]}
        return {name: _obj(corners_m, normals, part) for name, part in parts.items() if len(part)}


def _obj(corners_m: Floats, normals: Floats, triangles: np.ndarray) -> str:
    used, numbers = np.unique(triangles, return_inverse=True)
    lines = [f"v {x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in corners_m[used].tolist()]
    lines += [f"vn {x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in normals[used].tolist()]
    faces = (numbers.reshape(-1, 3) + 1).tolist()
    return "".join(lines + [f"f {a}//{a} {b}//{b} {c}//{c}\n" for a, b, c in faces])
