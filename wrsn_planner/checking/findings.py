"""What was read, and what follows from it, as plain data. See docs/site/planning.md."""

import math
from typing import Any

import numpy as np

from wrsn_common.paths import path_length_m
from wrsn_planner.checking.verdict import Verdict
from wrsn_planner.inputs.scenario import Reading
from wrsn_planner.inputs.snapshot import plain_columns
from wrsn_planner.inputs.unreachable import unreachable, useless_vehicles
from wrsn_planner.model.fleet import FIGURES
from wrsn_planner.model.reach import Reach
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting.drawing.geometry import track_lines
from wrsn_planner.scheduling.groups import fleet_range, least_vehicles, lifetime_groups
from wrsn_planner.terrain.zones.areas import whole_area
from wrsn_planner.terrain.zones.terrain import ZonedGround

VERSION = 1


def findings(reading: Reading) -> dict[str, Any]:
    scenario, table = reading.scenario, reading.table
    field, groups = scenario.field, lifetime_groups(scenario)
    columns = plain_columns(field) | {"group": [k or None for k in groups.group.tolist()]}
    numbers, sizes = np.unique(groups.group[groups.group > 0], return_counts=True)
    zoned = scenario.terrain if isinstance(scenario.terrain, ZonedGround) else None
    lon, lat = reading.frame.base_degrees or (None, None)
    return {
        "version": VERSION,
        "nodes": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "base": {"x": scenario.base_m[0], "y": scenario.base_m[1], "lat": lat, "lon": lon},
        "berths": {name: scenario.berth_m(name) for name in scenario.fleet.names},
        "vehicles": _vehicles(scenario),
        "extent_m": np.ptp(field.xy_m, axis=0).tolist(),
        "zones": len(zoned.keep_out) if zoned else 0,
        "boundary_m2": whole_area(zoned.boundary).area if zoned and zoned.boundary else None,
        "tracks_m": sum(map(path_length_m, tracks)) if (tracks := track_lines(scenario)) else None,
        "groups": [{"group": int(k), "nodes": int(n)} for k, n in zip(numbers, sizes, strict=True)],
        "slot_s": groups.slot_s if math.isfinite(groups.slot_s) else None,
        "fleet_size": {
            "vehicles": None if scenario.auto_fleet else scenario.fleet.vehicles,
            "at_least": least_vehicles(scenario),
            "estimate": list(fleet_range(scenario)),
        },
        "unreachable": [
            {"id": field.ids[row], "row": table.rows[row][0], "cause": cause}
            for row, cause in unreachable(scenario).items()
        ],
    }


def _vehicles(scenario: Scenario) -> list[dict[str, Any]]:
    reach, useless = Reach(scenario), useless_vehicles(scenario)
    return [
        {
            "name": name,
            **vehicle.model_dump(include=set(FIGURES)),
            "can_serve": int(np.count_nonzero(reach.of[name].gives_j(scenario.field.power_w))),
            "why_none": useless.get(name),
        }
        for name, vehicle in scenario.vehicles.items()
    ]


def with_verdict(found: dict[str, Any], verdict: Verdict) -> dict[str, Any]:
    return found | {
        "fleet_size": found["fleet_size"] | {"smallest_safe": verdict.smallest_safe},
        "keeps_alive": verdict.keeps_alive,
        "reasons": verdict.reasons,
    }
