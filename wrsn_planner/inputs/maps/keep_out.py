"""From a map's shapes to keep-out zones."""

from pathlib import Path

import numpy as np
import shapely

from wrsn_planner.inputs.cells import refuse_too_many
from wrsn_planner.inputs.maps.shapes import CHOOSE, Shape
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.terrain.zones import areas

MAX_ZONES = 20_000
SAME_SPOT_M = 0.1


def zones_of(path: Path, shapes: list[Shape], frame: Frame, remarks: Remarks) -> list[Polygon]:
    """Valid polygons that cover all that was drawn, lines and points included."""
    count = sum(len(each.points) + len(each.lines) + len(each.polygons) for each in shapes)
    refuse_too_many(path, count, MAX_ZONES, f"zones; {CHOOSE}")
    if not shapes:
        remarks.note(path, "has no zones")
    places = shapely.STRtree(shapely.points(np.vstack((frame.xy_m, frame.starts_m))))
    are_valid = iter(areas.are_valid([each for shape in shapes for each in shape.polygons]))
    zones: list[Polygon] = []
    repaired, crossed, thin, markers = [], [], [], []
    for shape in shapes:
        own: list[Polygon] = []
        for polygon in shape.polygons:
            if next(are_valid):
                own.append(polygon)
            elif areas.is_tangled(polygon):
                own += areas.polygons_in(areas.hull(polygon))
                crossed.append(shape.label)
            else:
                own += areas.polygons_in(areas.mended(polygon).union(areas.strip(polygon[0], True)))
                repaired.append(shape.label)
        strips = [areas.strip(line) for line in shape.lines]
        for point in shape.points:
            if len(places.query(shapely.Point(point), "dwithin", SAME_SPOT_M)):
                markers.append(shape.label)
            # A point in its own feature's area is that area's label.
            elif not any(shapely.intersects_xy(areas.area_of(each), *point) for each in own):
                strips.append(areas.strip((point,)))
        thin += [shape.label] if strips else []
        zones += [*own, *(polygon for each in strips for polygon in areas.polygons_in(each))]
    for labels, tell, text in (
        (thin, remarks.note, "lines and points are kept clear of, as fences and trees"),
        (
            markers,
            remarks.note,
            "points on a node, berth or base are not taken for obstacles",
        ),
        (repaired, remarks.note, "slivers and small flaws in outlines are repaired"),
        (crossed, remarks.warn, "an outline crosses itself, so all between its corners is a zone"),
    ):
        if labels:
            tell(path, f"{text}: {listed(list(dict.fromkeys(labels)), 5)}")
    return zones
