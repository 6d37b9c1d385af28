"""From maps' shapes to the networks of tracks that vehicles can drive on."""

from itertools import compress
from pathlib import Path

import numpy as np
import shapely

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.inputs.cells import refuse_too_many
from wrsn_planner.inputs.maps.shapes import CHOOSE, Shape
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.model.terrain import Line
from wrsn_planner.terrain.tracks import joining
from wrsn_planner.terrain.tracks.segments import Segments
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

MAX_SEGMENTS = 100_000
NOTED_GAP_M = 0.001


def ground_with_tracks(
    path: Path,
    shapes: list[Shape],
    ground: ZonedGround,
    settings: Settings,
    frame: Frame,
    remarks: Remarks,
) -> TrackedGround:
    """`path` is the scenario's. Whatever is left out is named in the remarks."""
    lines, owners = _lines(path, shapes, remarks)
    if not any(len(set(line)) > 1 for line in lines):
        raise InputError(f"{path}: tracks: there are no lines in what was chosen")
    try:
        lines, snapped_m = joining.with_ends_snapped(lines)
        if not len(drawn := Segments.of(lines)):
            raise InputError("the lines are only centimetres long; are they in degrees?")
        bridges_m = joining.bridges_m(drawn)
    except InputError as error:
        raise InputError(f"{path}: tracks: {error}") from None
    gap_m = np.hypot(*(bridges_m[:, 1] - bridges_m[:, 0]).T).max(initial=snapped_m)
    if gap_m > NOTED_GAP_M:
        remarks.note(path, f"tracks: lines that miss each other by up to {gap_m:.2f} m are joined")

    def warn(text: str, rows: np.ndarray, lengths_m: Floats) -> None:
        """Names the features of these drawn segments, those that lose most first."""
        lost_m = np.bincount(np.array(owners)[drawn.line[rows]], lengths_m, len(shapes))
        worst = np.argsort(-lost_m, kind="stable")[: (lost_m > NOTED_GAP_M).sum()]
        if len(worst):
            names = listed([f"{shapes[at].path.name}, {shapes[at].label}" for at in worst], 5)
            remarks.warn(path, f"tracks: {lost_m.sum():,.1f} m {text}: {names}")

    clearance_m = ground.clearance_m
    cut = joining.cut_by_zones(
        np.concatenate((drawn.ends_m, bridges_m)), ground.keep_out, ground.boundary, clearance_m
    )
    too_near = f"in a zone, outside the boundary or within keep_out_clearance_m ({clearance_m:g} m)"
    warn(f"are not driven on, being {too_near}", np.arange(len(drawn)), cut.lost_m[: len(drawn)])
    if not (joined := joining.noded(cut.pieces)):
        files = {each.file for each in settings.keep_out} & {each.file for each in settings.tracks}
        advice = "; keep_out reads the same file, so choose each one's part with 'layer' or 'where'"
        raise InputError(f"{path}: tracks: they are all {too_near}" + advice * bool(files))
    is_used = _used(path, joined, settings, frame)
    cut_off = tuple(compress(joined, ~is_used))
    if cut_off:
        ends_m = Segments.of(cut_off).ends_m
        lengths_m = np.hypot(*(ends_m[:, 1] - ends_m[:, 0]).T)
        starts = "every berth" if frame.starts_m[1:] else "the base"
        warn(f"are cut off from {starts}", drawn.nearest_rows(ends_m.mean(axis=1)), lengths_m)
    tracks = tuple(compress(joined, is_used))
    return TrackedGround(
        tracks, settings.tracks_reach_m, ground.keep_out, clearance_m, ground.boundary, cut_off
    )


def _lines(path: Path, shapes: list[Shape], remarks: Remarks) -> tuple[list[Line], list[int]]:
    """With the number of each one's shape."""
    owned = [(n, line) for n, shape in enumerate(shapes) for line in shape.lines]
    areas = [shape.label for shape in shapes if shape.polygons]
    if areas and owned:
        remarks.warn(path, f"tracks: polygons are not driven on: {listed(areas, 5)}")
    elif areas:
        remarks.note(path, "tracks: there are no lines, so the outlines of polygons are taken")
        rings = ((n, ring) for n, s in enumerate(shapes) for each in s.polygons for ring in each)
        owned = [(number, (*ring, ring[0])) for number, ring in rings]
    lines, owners = [line for _, line in owned], [number for number, _ in owned]
    count = sum(len(line) - 1 for line in lines)
    refuse_too_many(path, count, MAX_SEGMENTS, f"segments of tracks; {CHOOSE}")
    if unused := [s.label for s in shapes if s.points or any(len(set(e)) < 2 for e in s.lines)]:
        remarks.note(path, f"tracks: points are not used: {listed(unused, 5)}")
    return lines, owners


def _used(path: Path, lines: list[Line], settings: Settings, frame: Frame) -> np.ndarray:
    """The lines of the base's network, and of one more for each berth that those do not reach.

    Of several networks within reach, the one that is nearest to the most nodes is taken.
    """
    segments, networks = Segments.of(lines), joining.networks_of(lines)
    reach_m, network_of = settings.tracks_reach_m, networks[segments.line]
    _, rows = segments.tree.query_nearest(
        shapely.points(frame.xy_m), reach_m or None, all_matches=False
    )
    nodes = np.bincount(network_of[rows], minlength=networks.max() + 1)
    lengths_m = np.bincount(networks, segments.line_lengths_m)
    used: list[int] = []
    for start in shapely.points(frame.starts_m):
        # A base that was not given is moved to the tracks later.
        near = segments.tree.query(start, "dwithin", reach_m) if settings.base else slice(None)
        choices = np.unique(network_of[near])
        if len(choices) and not np.isin(choices, used).any():
            used.append(max(choices, key=lambda each: (nodes[each], lengths_m[each])))
        if not used:
            gap_m = shapely.distance(start, segments.tree.geometries).min()
            raise InputError(
                f"{path}: {settings.base_key} is {gap_m:,.1f} m from the nearest track that can be"
                f" driven on, and tracks_reach_m is {reach_m:g}"
            )
    return np.isin(networks, used)
