"""JSON that is no map: a list of devices, as a network server exports it."""

import json
import re
from pathlib import Path
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, stored_cell

_MAX_DEPTH = 10
_SPACE = re.compile(r"\s*")


def parse_json(path: Path, text: str) -> Any:
    """Objects that follow one another, as in JSON Lines, become a list."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = next(key for key, value in pairs if members.pop(key, pairs) is pairs)
            raise InputError(f"{path}: {quoted(key)} is given twice in one object")
        return members

    decoder, length = json.JSONDecoder(object_pairs_hook=without_repeats), len(text.rstrip())
    if not length:
        raise InputError(f"{path}: is empty")
    values, end = [], 0
    try:
        while end < length and (space := _SPACE.match(text, end)):
            value, end = decoder.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: nested too deep, or a number too long") from None
    return values if len(values) > 1 else values[0]


def json_records(path: Path, root: Any) -> list[dict[str, Cell]]:
    """The objects of the file's one list. Nested keys are joined with dots."""
    if isinstance(root, dict):
        lists = [key for key, value in root.items() if _is_list_of_objects(value)]
        if len(lists) > 1:
            names = " and ".join(map(quoted, lists[:5]))
            raise InputError(f"{path}: is JSON with several lists, {names}; keep only the nodes")
        root = root[lists[0]] if lists else root
    if not _is_list_of_objects(root):
        raise InputError(f"{path}: is JSON, but is not GeoJSON or a list with an object a node")
    return [_flattened(record) for record in root]


def _is_list_of_objects(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(v, dict) for v in value)


def _flattened(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            cells |= _flattened(value, f"{prefix}{key}.", depth + 1)
        else:
            cells[prefix + key] = stored_cell(value)
    return cells
