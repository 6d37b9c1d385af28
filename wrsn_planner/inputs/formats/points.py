"""A map's points, or a list of records, as a table with a column for each property."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import MAX_COLUMNS, Cell, Table, refuse_too_many
from wrsn_planner.inputs.formats.features import Feature, Map
from wrsn_planner.inputs.formats.geojson import json_records
from wrsn_planner.inputs.quantities import AXES, recognise
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import DEGREES, Settings
from wrsn_planner.inputs.table.columns import named_table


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
    return table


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
