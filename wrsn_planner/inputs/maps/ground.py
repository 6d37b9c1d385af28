"""A scenario's maps as one terrain."""

from pathlib import Path

from wrsn_planner.inputs.maps.shapes import read_shapes
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.model.terrain import OpenGround, Polygon, Terrain
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround


def read_terrain(
    path: Path, settings: Settings, frame: Frame, remarks: Remarks, is_snapshot: bool
) -> Terrain:
    """A snapshot's shapes are repaired and joined already, so reading them needs no shapely."""
    zones: list[Polygon] = []
    for source in settings.keep_out:
        file = source.beside(path, "keep_out")
        shapes = read_shapes(file, source, frame, remarks)
        if is_snapshot and not any(shape.lines or shape.points for shape in shapes):
            zones += [polygon for shape in shapes for polygon in shape.polygons]
        else:
            from wrsn_planner.inputs.maps.zones import zones_of

            zones += zones_of(file, shapes, frame, remarks)
    boundary: tuple[Polygon, ...] = ()
    if source_of_boundary := settings.boundary:
        file = source_of_boundary.beside(path, "boundary")
        shapes = read_shapes(file, source_of_boundary, frame, remarks)
        if is_snapshot and {len(shape.polygons) for shape in shapes} == {1}:
            boundary = tuple(shape.polygons[0] for shape in shapes)
        else:
            from wrsn_planner.inputs.maps.zones import boundary_of

            boundary = boundary_of(file, shapes, frame.starts_m, remarks)
    ground = ZonedGround(tuple(zones), settings.keep_out_clearance_m, boundary)
    if not settings.tracks:
        return ground if ground.polygons else OpenGround()
    shapes = [
        shape
        for source in settings.tracks
        for shape in read_shapes(source.beside(path, "tracks"), source, frame, remarks)
    ]
    if is_snapshot:
        tracks = tuple(line for shape in shapes for line in shape.lines)
        return TrackedGround(
            tracks, settings.tracks_reach_m, ground.keep_out, ground.clearance_m, boundary
        )
    from wrsn_planner.inputs.maps.tracks import ground_with_tracks

    return ground_with_tracks(path, shapes, ground, settings, frame, remarks)
