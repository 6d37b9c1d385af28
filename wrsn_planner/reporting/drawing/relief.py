"""Hills as every map shows them: contour lines, and the ground that vehicles keep off."""

import math
from typing import NamedTuple

import contourpy
import numpy as np
import shapely

from wrsn_planner.inputs.remarks import listed
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Line, Polygon
from wrsn_planner.terrain.tracks.segments import lines_in
from wrsn_planner.terrain.zones.areas import areas_of, polygons_in

MOST_LEVELS, MOST_CELLS_ACROSS = 14, 200
NO_HEIGHT, CONTOUR, OPACITY = "#8a8a8a", "#a08a6a", 0.3
STEEP = ("#e09a2b", "#c8401e", "#701060")
"""From the gentlest limit up. Any further limits share the last."""


class Shade(NamedTuple):
    label: str
    colour: str
    polygons: tuple[Polygon, ...]


class Contours(NamedTuple):
    label: str
    lines: list[Line]


def shades(scenario: Scenario) -> list[Shade]:
    """The ground without a height, then that beyond each slope limit of the fleet."""
    if not (relief := scenario.relief):
        return []
    holes = shapely.union_all(areas_of(relief.avoided(None)))
    found = [Shade("no height", NO_HEIGHT, tuple(polygons_in(holes)))]
    limits: dict[float, list[str]] = {}
    for name, vehicle in scenario.vehicles.items():
        limits.setdefault(vehicle.slope_limit_deg, []).append(name)
    for number, (most_deg, names) in enumerate(sorted(limits.items())):
        colour = STEEP[min(number, len(STEEP) - 1)]
        whose = f", too steep for {listed(names, 3)}" if len(limits) > 1 else ", too steep"
        steep = shapely.union_all(areas_of(relief.avoided(most_deg))).difference(holes.buffer(1))
        found.append(Shade(f"over {most_deg:g}°{whose}", colour, tuple(polygons_in(steep))))
    return [shade for shade in found if shade.polygons]


def contours(scenario: Scenario) -> Contours | None:
    if not (relief := scenario.relief):
        return None
    step = math.ceil(max(relief.grid_m.shape) / MOST_CELLS_ACROSS)
    low_m, high_m = float(relief.grid_m.min()), float(relief.grid_m.max())
    rounds_m = (each * 10.0**power for power in range(-1, 4) for each in (1, 2, 5))
    apart_m = next(each for each in rounds_m if (high_m - low_m) / each <= MOST_LEVELS)
    heights_m = np.ma.array(relief.grid_m, mask=~relief.has_height)[::step, ::step]
    if min(heights_m.shape) < 2:
        return None
    levels_m = apart_m * np.arange(math.ceil(low_m / apart_m), high_m / apart_m)
    cell_m, found = step * relief.cell_m, contourpy.contour_generator(z=heights_m)
    lines = [
        shapely.simplify(
            shapely.linestrings(np.asarray(line) * cell_m + relief.origin_m), cell_m / 10
        )
        for level in found.multi_lines(levels_m)
        for line in level
    ]
    label = f"a line every {apart_m:g} m of height, from {low_m:,.0f} to {high_m:,.0f} m"
    return Contours(label, lines_in(shapely.MultiLineString(lines)))
