"""Opening a log, whether it is text, a workbook, JSON or InfluxDB's line protocol."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.text import decode, detect_encoding, read_bytes
from wrsn_planner.inputs.cells import MAX_COLUMNS, MAX_TABLE_BYTES, as_text, refuse_too_many
from wrsn_planner.inputs.formats.detect import maps_in_archive
from wrsn_planner.inputs.formats.geojson import json_records, parse_json
from wrsn_planner.inputs.logs.sheets import Line, Sheet, sheets_of, text_sheets
from wrsn_planner.inputs.remarks import Remarks

_KEY = r"(?:[^ ,=\\]|\\.)+"
_POINT = re.compile(rf"({_KEY})((?:,{_KEY}={_KEY})*) ({_KEY}=.+) (\d{{10,19}})")
_PAIR = re.compile(rf'({_KEY})=("(?:[^"\\]|\\.)*"|{_KEY})')


def read_sheets(path: Path, is_wanted: Callable[[str], object], has_header: bool) -> list[Sheet]:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        pages = {
            title: sheets
            for title, lines in _workbook(path, content).items()
            if (sheets := sheets_of(path, lines, is_wanted, has_header))
        }
        for title, sheets in pages.items():
            for sheet in sheets:
                sheet.owner = title * (len(pages) > 1)
        return list(chain.from_iterable(pages.values()))
    if content.startswith((b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b'"TOB')):
        raise InputError(f"{path}: is packed, or in a binary format; save it as CSV or xlsx")
    encoding = detect_encoding(content)
    if encoding in (None, "utf-8"):
        # A logger that loses power leaves NULs on its card. They spoil only their own row.
        content = re.sub(rb"\0+", b"?", content.rstrip(b"\0"))
    text = decode(path, content, encoding)
    if re.match(r"[\s\[]*\{", text):
        return _json(path, parse_json(path, text))
    if any(map(_POINT.fullmatch, text[:10_000].split("\n")[:20])):
        return [_line_protocol(path, text)]
    return text_sheets(path, text, is_wanted, has_header)


def _workbook(path: Path, content: bytes) -> dict[str, list[Line]]:
    import openpyxl

    if maps_in_archive(path, content, Remarks()) is not None:
        raise InputError(f"{path}: is a map, not a log")
    pages = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
                page.reset_dimensions()
                rows = ([*map(_shown, row[:MAX_COLUMNS])] for row in page.values)
                pages[page.title] = [line for line in enumerate(rows, start=1) if any(line[1])]
    except Exception as error:  # A damaged workbook raises nearly anything.
        raise InputError(f"{path}: is not a readable xlsx workbook: {error!s:.100}") from None
    # A workbook leaves out the blanks at the end of a row.
    for lines in pages.values():
        width = max((len(cells) for _, cells in lines), default=0)
        for _, cells in lines:
            cells += [""] * (width - len(cells))
    return pages


def _shown(value: object) -> str:
    return (
        "" if value is None else as_text(value if isinstance(value, float) else str(value).strip())
    )


def _json(path: Path, root: Any) -> list[Sheet]:
    channel = {}
    if isinstance(root, dict) and isinstance(root.get("channel"), dict) and "feeds" in root:
        channel, root = root["channel"], root["feeds"]
    elif isinstance(root, list) and all(isinstance(each, list) for each in root):
        # Home Assistant has a list for each entity, and may name it only in the first state.
        root = [
            {key: state.get(key, states[0].get(key)) for key in ("entity_id", "state")}
            | {"last_changed": state.get("last_changed")}
            for states in root
            if all(isinstance(state, dict) for state in states)
            for state in states
        ]
    try:
        records = json_records(path, root)
    except InputError:
        raise InputError(f"{path}: is JSON, but not one list with an object a report") from None
    sheet = _of_records(path, enumerate(records, start=1))
    # ThingSpeak tells in the channel what each of its numbered fields is.
    for at, name in enumerate(sheet.names):
        if name.startswith("field") and name in channel:
            sheet.titles[at] = str(channel[name])
    sheet.above = [[str(channel.get("name", ""))]]
    return [sheet]


def _line_protocol(path: Path, text: str) -> Sheet:
    records, damaged = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if point := _POINT.fullmatch(line.strip()):
            pairs = _PAIR.findall(point[2]) + [
                (key, re.sub(r"(?<=\d)[iu]$", "", value)) for key, value in _PAIR.findall(point[3])
            ]
            record = {
                key.replace("\\", ""): value.replace("\\", "").strip('"') for key, value in pairs
            }
            records.append((number, {"_measurement": point[1], "time": point[4]} | record))
        elif line.strip() and not line.startswith(("#", "CREATE ")):
            damaged.append((number, "is not in InfluxDB's line protocol"))
    sheet = _of_records(path, records)
    sheet.damaged = damaged
    return sheet


def _of_records(path: Path, records: Iterable[tuple[int, Mapping[str, object]]]) -> Sheet:
    numbered = list(records)
    names = list(dict.fromkeys(name for _, record in numbered for name in record))
    refuse_too_many(path, len(names), MAX_COLUMNS, "keys")
    rows = [(number, [_shown(record.get(name)) for name in names]) for number, record in numbered]
    return Sheet(names, names.copy(), rows)
