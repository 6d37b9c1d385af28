"""What the live page is told. Only the page's own script relies on these shapes."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from wrsn_planner.dispatch.troubles import KINDS
from wrsn_planner.model.field import USUAL, Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus
from wrsn_planner.model.terrain import Line
from wrsn_planner.reporting.drawing import relief
from wrsn_planner.reporting.drawing.geometry import (
    area_label_m,
    boundary_rings,
    bounds_m,
    keep_out_polygons,
    sheds,
    track_lines,
)
from wrsn_planner.reporting.drawing.kinds import PRIORITY_LABEL, kind_groups, outlined
from wrsn_planner.reporting.drawing.markup import shortened_apart
from wrsn_planner.reporting.drawing.palette import (
    BAND_COLOURS,
    OUT_LABEL,
    LifeBands,
    vehicle_colour,
)
from wrsn_planner.reporting.live.status_cache import CachedStatus, briefing_of

NEVER = -1
NAME_LETTERS = 14
"""As many as fit into the list on a phone."""
UNTOLD = {"out_of_service", *(key for key in FleetStatus.model_fields if key.startswith("node_"))}


def describe_field(scenario: Scenario) -> dict[str, object]:
    """What changes only with an edit."""
    labels = (*LifeBands.of(scenario.field).labels, OUT_LABEL)
    short = zip(ids := scenario.field.ids, shortened_apart(ids, NAME_LETTERS), strict=True)
    return {
        "name": scenario.name,
        "ids": ids,
        "short_ids": [(node, text) for node, text in short if text != node],
        "advice": {kind: form.advice for kind, form in KINDS.items()},
        "xy_m": scenario.field.xy_m.round(2).tolist(),
        "base_m": scenario.base_m,
        "bounds_m": bounds_m(scenario),
        "reserve": scenario.node_reserve,
        "zones": keep_out_polygons(scenario),
        "boundary": boundary_rings(scenario),
        "tracks": [np.round(line, 2).tolist() for line in track_lines(scenario)],
        "sheds": [{"name": name, "at_m": at_m} for at_m, name in sheds(scenario).items()],
        "areas": [
            {"name": name, "polygons": polygons, "label_m": area_label_m(scenario, name)}
            for name, polygons in scenario.areas.items()
        ],
        **_describe_hills(scenario),
        **_describe_kinds(scenario.field),
        "bands": [
            {"label": label, "colour": colour}
            for label, colour in zip(labels, BAND_COLOURS, strict=True)
        ],
        "vehicles": [
            {"name": name, "colour": vehicle_colour(index), "berth_m": scenario.berth_m(name)}
            for index, name in enumerate(scenario.fleet.names)
        ],
    }


def _describe_hills(scenario: Scenario) -> dict[str, object]:
    def rounded(lines: Iterable[Line]) -> list[object]:
        return [np.round(line, 1).tolist() for line in lines]

    contours, alpha = relief.contours(scenario), f"{round(255 * relief.OPACITY):02x}"
    return {
        "shades": [
            {"label": label, "colour": colour + alpha, "rings": rounded(chain(*polygons))}
            for label, colour, polygons in relief.shades(scenario)
        ],
        "contours": contours
        and {"label": contours.label, "colour": relief.CONTOUR, "lines": rounded(contours.lines)},
    }


def _describe_kinds(field: Field) -> dict[str, object]:
    groups, numbers = kind_groups(field), np.zeros(len(field), int)
    for number, group in enumerate(groups):
        numbers[group.rows] = number

    def unusual(column: str) -> dict[int, float]:
        values = getattr(field, column)
        return {int(row): float(values[row]) for row in np.flatnonzero(values != USUAL[column])}

    return {
        "kinds": [
            {"name": k.name, "count": len(k.rows), "corners": k.corners, "clip_path": k.clip_path}
            for k in groups
        ],
        "node_kind": numbers.tolist(),
        "outlined": {"label": PRIORITY_LABEL, "rows": outlined(field).tolist()},
        # By row, and only for the nodes that have one.
        **{column: unusual(column) for column in ("priority", "max_charge_w", "charge_above_c")},
    }


def describe_status(cached: CachedStatus) -> dict[str, object]:
    """With the nodes' figures as whole numbers, a quarter as long on a phone's link."""
    status, field = cached.status, cached.edition.scenario.field
    share = np.array(status.node_energy_j) / field.capacity_j
    life_s = np.array(status.node_life_s, dtype=float).clip(0, 1e12)
    told = status.model_dump(exclude=UNTOLD)
    return {"closures": (), "cold_spells": (), "shortfall": "", **told} | {
        "briefing": briefing_of(status).model_dump(),
        "too_cold": [field.index[node] for node in status.too_cold if node in field.index],
        "node_band": LifeBands.of(field).classify(status).tolist(),
        "node_percent": np.rint(100 * share).astype(int).tolist(),
        "node_life_s": np.nan_to_num(life_s, nan=NEVER).astype(np.int64).tolist(),
    }
