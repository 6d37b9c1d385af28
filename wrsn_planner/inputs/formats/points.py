"""A map's points, or a list of records, as a table with a column for each property."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import MAX_COLUMNS, Cell, Table, refuse_too_many
from wrsn_planner.inputs.formats.features import Feature, Map, Position
from wrsn_planner.inputs.formats.geojson import json_records
from wrsn_planner.inputs.quantities import AXES, recognise
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import DEGREES, Settings
from wrsn_planner.inputs.table.columns import named_table

LEAST_FIXES = 3
_OF_A_TRACK = re.compile(r"(^|/)(track ?points|(tracks?|routes?)/([^/]*/)?points)$", re.IGNORECASE)


def table_of_points(found: Map, settings: Settings, remarks: Remarks) -> Table:
    nodes = _nodes(found)
    # The geometry is the position, whatever stale copy the properties hold.
    keys = [
        key
        for key in _filled_keys(found.path, (each.properties for each in nodes))
        if not (column := recognise(key, 0)) or column.quantity not in AXES
    ]
    crs = nodes[0].crs
    largest = max(abs(value) for each in nodes for point in each.points for value in point)
    # KML and GPX are in degrees by definition; `crs` is then that of the base.
    system = DEGREES if found.noun != "feature" else settings.crs or crs
    in_degrees = system == DEGREES or (system is None and largest <= 180)
    table = named_table(found.path, [*keys, *(("lon", "lat") if in_degrees else "xy")], settings)
    table.noun, table.crs, table.is_map = found.noun, None if in_degrees else crs, True
    table.encoding_is_guessed = found.encoding_is_guessed
    table.remarks.extend(remarks)
    for each in nodes:
        place: tuple[Cell, Cell] = each.points[0] if each.points else ("", "")
        table.rows.append((each.number, [*(each.properties.get(key, "") for key in keys), *place]))
    if others := sum(each.is_line_or_area for each in found.features):
        table.note(f"{others:,} of its features are lines or areas, and are not taken for nodes")
    if found.noun == "placemark" and not (settings.nodes.layer or settings.nodes.where):
        _tell_folders(table, found, nodes)
    return table


def _tell_folders(table: Table, found: Map, nodes: list[Feature]) -> None:
    """GPS programs write each fix of a track as a point, beside the track's line."""
    on_lines = {_rounded(at) for each in found.features for line in each.lines for at in line}
    folders: dict[tuple[str, ...], list[Feature]] = {}
    for each in nodes:
        folders.setdefault(each.layers, []).append(each)
    fixes = {}
    for folder, own in folders.items():
        count = sum(_rounded(at) in on_lines for each in own for at in each.points)
        if folder and _OF_A_TRACK.search("/".join(folder[-3:])):
            fixes[folder] = len(own)
        elif count >= LEAST_FIXES:
            fixes[folder] = count
    others = [folder[-1] for folder in folders if folder and folder not in fixes]
    example = f"layer: {quoted(others[0])}" if others else "where: {name: 'S*'}"
    advice = (
        "choose the nodes with 'layer' or 'where' in a scenario, as in"
        f' "nodes: {{file: {found.path.name}, {example}}}"'
    )
    if fixes:
        inside = listed([quoted("/".join(folder)) for folder in fixes if folder], 3)
        table.warn(
            f"{sum(fixes.values()):,} points{inside and f' in {inside}'} look like the fixes of a"
            f" track, and are taken for nodes; if they are none, {advice}"
        )
    elif len(folders) > 1:
        counts = [f"{len(own):,} in {quoted(f[-1]) if f else 'none'}" for f, own in folders.items()]
        table.note(f"the points of every folder are taken for nodes ({listed(counts)}); {advice}")


def _rounded(position: Position) -> Position:
    """To about a metre, since a point and a line may be written with different decimals."""
    return round(position[0], 5), round(position[1], 5)


def table_of_json(path: Path, root: object, settings: Settings) -> Table:
    records = json_records(path, root)
    refuse_too_many(path, len(records))
    keys = _filled_keys(path, records)
    table = named_table(path, keys, settings)
    table.noun = "record"
    table.rows = [(n, [each.get(key, "") for key in keys]) for n, each in enumerate(records, 1)]
    return table


def _nodes(found: Map) -> list[Feature]:
    """A point that comes with a line or an area is that shape's label."""
    nodes = [each for each in found.features if not each.is_line_or_area]
    for each in nodes:
        if each.damage or len(each.points) > 1:
            raise found.error(each, each.damage or "its geometry is not one point")
    if not any(each.points for each in nodes):
        cause = f"has no {found.noun} that is a point; tracks and shapes are not nodes"
        raise InputError(f"{found.path}: {cause}")
    if found.layers_are_tables:
        layers = list(dict.fromkeys(each.layers[0] for each in nodes if each.points))
        if len(layers) > 1:
            raise InputError(
                f"{found.path}: {listed([*map(quoted, layers)])} all hold points; choose one in a"
                f" scenario, as in 'nodes: {{file: {found.path.name}, layer: {layers[0]}}}'"
            )
        nodes = [each for each in nodes if each.layers[0] == layers[0]]
    refuse_too_many(found.path, len(nodes))
    return nodes


def _filled_keys(path: Path, records: Iterable[Mapping[str, Cell]]) -> list[str]:
    filled = dict.fromkeys(key for each in records for key, cell in each.items() if cell != "")
    refuse_too_many(path, len(filled), MAX_COLUMNS, "properties")
    return list(filled)
