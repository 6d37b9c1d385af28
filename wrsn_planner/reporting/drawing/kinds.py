"""The shape that stands for each kind of node. Colour is taken: it tells how a node fares."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Point
from wrsn_planner.model.field import Field

# Corners with y up, each about as large as the circle of radius 1 that comes first.
SHAPES: tuple[tuple[Point, ...], ...] = (
    (),
    ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    ((0, 1.3), (-1.25, -0.9), (1.25, -0.9)),
    ((0, 1.3), (-1.1, 0), (0, -1.3), (1.1, 0)),
    ((0, -1.3), (1.25, 0.9), (-1.25, 0.9)),
    ((-1.3, -0.55), (1.3, -0.55), (1.3, 0.55), (-1.3, 0.55)),
    ((-0.55, -1.3), (0.55, -1.3), (0.55, 1.3), (-0.55, 1.3)),
)
SHAPE_RADIUS = 1.3
NO_KIND, PRIORITY_LABEL = "no kind", "priority above 1"


@dataclass(frozen=True, eq=False)
class KindGroup:
    name: str
    """Empty on a site without kinds."""
    rows: NDArray[np.intp]
    corners: tuple[Point, ...]
    """None for a circle."""

    @property
    def clip_path(self) -> str:
        """The shape in CSS."""
        places = (np.reshape(self.corners, (-1, 2)) * (1, -1) / SHAPE_RADIUS + 1) * 50
        corners = ",".join(f"{x:.0f}% {y:.0f}%" for x, y in places)
        return f"polygon({corners})" if corners else f"circle({50 / SHAPE_RADIUS:.0f}%)"


def kind_groups(field: Field) -> list[KindGroup]:
    """The commonest first, so that most nodes are circles."""
    names, numbers, counts = np.unique(field.kinds, return_inverse=True, return_counts=True)
    unnamed = NO_KIND if any(names) else ""
    return [
        KindGroup(
            str(names[at]) or unnamed, np.flatnonzero(numbers == at), SHAPES[rank % len(SHAPES)]
        )
        for rank, at in enumerate(np.argsort(-counts, kind="stable"))
    ]


def outlined(field: Field) -> NDArray[np.intp]:
    """The rows that maps mark as mattering more."""
    return np.flatnonzero(field.priority > 1)
