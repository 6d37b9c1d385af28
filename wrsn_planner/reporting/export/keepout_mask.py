"""The ground as a mask for Nav2's keep-out filter: an image, and the file that places it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely
import yaml

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.terrain.zones.areas import areas_of
from wrsn_planner.terrain.zones.terrain import OUTSIDE_M, ZonedGround

IMAGE_NAME = "keepout.pgm"
FINEST_CELL_M = 0.1
MAX_CELLS = 4_000_000
"""The mask travels as one message, of a byte a cell."""
CLEARANCE_SHARE = 0.75
"""Nav2 does not inflate a mask, so it includes the clearance, short of the paths along its edge."""
LANE_SHARE, LEAST_LANE_M = 0.5, 0.6
"""To each side of a track or a spur, this share of the clearance is free, and at least this."""
DOCKING_M = 1.5
"""After a search for the coil, Nav2 may have to start from this far off a node."""
FREE, KEPT_OUT = 255, 0


@dataclass(frozen=True)
class Mask:
    """Nav2 takes all beyond it for free, so a rim shuts in the tracks or the boundary."""

    area: shapely.Geometry
    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int


@lru_cache(1)
def mask_of(scenario: Scenario) -> Mask:
    # One mask serves the fleet, so it must leave the best climber its paths.
    best = max(scenario.vehicles.values(), key=lambda vehicle: vehicle.slope_limit_deg)
    terrain = scenario.terrain_of(best.name)
    if not isinstance(terrain, ZonedGround) or not (terrain.polygons or terrain.tracks):
        return Mask(shapely.Polygon(), *scenario.base_m, FINEST_CELL_M, 1, 1)
    places_m = np.vstack((scenario.field.xy_m, [*map(scenario.berth_m, scenario.fleet.names)]))
    spurs = shapely.linestrings(terrain.spurs_m(places_m))
    lanes = np.array([*map(shapely.LineString, terrain.tracks), *spurs], object)
    zones = shapely.make_valid(areas_of(terrain.polygons))
    frame = _frame(terrain, lanes, zones)
    cell_m = max(math.ceil(100 * math.sqrt(frame.area / MAX_CELLS)) / 100, FINEST_CELL_M)
    zones = zones[shapely.dwithin(zones, frame, terrain.clearance_m)]
    # At least a cell's half diagonal, so that no thin zone falls between the cells' middles.
    thinnest_m = 0.71 * cell_m
    half_lane_m = max(LANE_SHARE * terrain.clearance_m, LEAST_LANE_M, 2 * thinnest_m)
    docks = shapely.buffer(shapely.get_point(spurs, 0), DOCKING_M + thinnest_m)
    grown = shapely.buffer(zones, max(CLEARANCE_SHARE * terrain.clearance_m, thinnest_m))
    area = shapely.union_all(grown)
    if terrain.tracks:
        area = area.union(frame.difference(shapely.union_all(shapely.buffer(lanes, half_lane_m))))
    access = shapely.union_all([*shapely.buffer(spurs, half_lane_m), *docks])
    area = shapely.union_all([area.difference(access), *shapely.buffer(zones, thinnest_m)])
    west_m, south_m, east_m, north_m = frame.bounds
    columns, rows = math.ceil((east_m - west_m) / cell_m), math.ceil((north_m - south_m) / cell_m)
    return Mask(area, west_m, south_m, cell_m, columns, rows)


def _frame(terrain: ZonedGround, lanes: np.ndarray, zones: np.ndarray) -> shapely.Geometry:
    """Zones beyond the tracks or the boundary would only make the cells coarser."""
    inside = lanes if terrain.tracks else areas_of(terrain.boundary) if terrain.boundary else zones
    low_m, high_m = shapely.total_bounds(inside).reshape(2, 2)
    margin_m = max(terrain.clearance_m, OUTSIDE_M)
    return shapely.box(*(low_m - margin_m), *(high_m + margin_m))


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
