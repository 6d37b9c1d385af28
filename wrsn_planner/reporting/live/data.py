"""What the live page is told. Only the page's own script relies on these shapes."""

import numpy as np

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.drawing.geometry import (
    boundary_rings,
    bounds_m,
    keep_out_polygons,
    track_lines,
)
from wrsn_planner.reporting.drawing.palette import (
    BAND_COLOURS,
    OUT_LABEL,
    LifeBands,
    vehicle_colour,
)
from wrsn_planner.reporting.live.status_cache import CachedStatus

NEVER = -1


def describe_field(scenario: Scenario) -> dict[str, object]:
    """What changes only with an edit."""
    labels = (*LifeBands.of(scenario.field).labels, OUT_LABEL)
    return {
        "name": scenario.name,
        "ids": scenario.field.ids,
        "xy_m": scenario.field.xy_m.round(2).tolist(),
        "base_m": scenario.base_m,
        "bounds_m": bounds_m(scenario),
        "reserve": scenario.node_reserve,
        "zones": keep_out_polygons(scenario),
        "boundary": boundary_rings(scenario),
        "tracks": [np.round(line, 2).tolist() for line in track_lines(scenario)],
        "bands": [
            {"label": label, "colour": colour}
            for label, colour in zip(labels, BAND_COLOURS, strict=True)
        ],
        "vehicles": [
            {"name": name, "colour": vehicle_colour(index), "berth_m": scenario.berth_m(name)}
            for index, name in enumerate(scenario.fleet.names)
        ],
    }


def describe_status(cached: CachedStatus) -> dict[str, object]:
    """With the nodes' figures as whole numbers, a quarter as long on a phone's link."""
    status, field = cached.status, cached.edition.scenario.field
    share = np.array(status.node_energy_j) / field.capacity_j
    life_s = np.array(status.node_life_s, dtype=float).clip(0, 1e12)
    return status.model_dump(exclude={"node_energy_j", "node_life_s", "out_of_service"}) | {
        "node_band": LifeBands.of(field).classify(status).tolist(),
        "node_percent": np.rint(100 * share).astype(int).tolist(),
        "node_life_s": np.nan_to_num(life_s, nan=NEVER).astype(np.int64).tolist(),
    }
