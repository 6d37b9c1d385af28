"""The zones as a mask for Nav2's keep-out filter: an image, and the file that places it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
import yaml

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.zones.terrain import ZonedGround

IMAGE_NAME = "keepout.pgm"
FINEST_CELL_M = 0.1
MAX_CELLS = 4_000_000
"""The mask travels as one message, of a byte a cell."""
CLEARANCE_SHARE = 0.75
"""Nav2 does not inflate a mask, so it includes the clearance, short of the paths along its edge."""
FREE, KEPT_OUT = 255, 0


@dataclass(frozen=True)
class Mask:
    """It covers only the zones: Nav2 takes all beyond it for free."""

    area: shapely.Geometry
    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int


def mask_of(scenario: Scenario) -> Mask:
    terrain = scenario.terrain
    if not isinstance(terrain, ZonedGround) or not terrain.polygons:
        return Mask(shapely.Polygon(), *scenario.base_m, FINEST_CELL_M, 1, 1)
    polygons = [shapely.Polygon(outline, holes) for outline, *holes in terrain.polygons]
    zones = shapely.union_all(shapely.make_valid(polygons))
    west_m, south_m, east_m, north_m = zones.buffer(terrain.clearance_m).bounds
    cell_m = math.sqrt((east_m - west_m) * (north_m - south_m) / MAX_CELLS)
    cell_m = max(math.ceil(100 * cell_m) / 100, FINEST_CELL_M)
    # At least a cell's half diagonal, so that no thin zone falls between the cells' middles.
    area = zones.buffer(max(CLEARANCE_SHARE * terrain.clearance_m, 0.71 * cell_m))
    west_m, south_m, east_m, north_m = area.bounds
    columns, rows = math.ceil((east_m - west_m) / cell_m), math.ceil((north_m - south_m) / cell_m)
    return Mask(area, west_m, south_m, cell_m, columns, rows)


def write_mask_image(path: Path, scenario: Scenario) -> None:
    mask = mask_of(scenario)
    x_m = mask.west_m + mask.cell_m * (np.arange(mask.columns) + 0.5)
    y_m = mask.south_m + mask.cell_m * (np.arange(mask.rows)[::-1] + 0.5)
    shapely.prepare(mask.area)
    cells = np.where(shapely.contains_xy(mask.area, x_m, y_m[:, None]), KEPT_OUT, FREE)
    header = f"P5\n{mask.columns} {mask.rows}\n255\n"
    path.write_bytes(header.encode() + cells.astype(np.uint8).tobytes())


def write_mask_settings(path: Path, scenario: Scenario) -> None:
    mask = mask_of(scenario)
    settings = {
        "image": IMAGE_NAME,
        "mode": "trinary",
        "resolution": mask.cell_m,
        "origin": [round(float(mask.west_m), 3), round(float(mask.south_m), 3), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.25,
    }
    path.write_text(yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
