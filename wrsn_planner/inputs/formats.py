"""Telling by its content what kind of file a node table is."""

import re
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import decode, detect_encoding, read_bytes
from wrsn_planner.inputs.archive import kml_in_archive
from wrsn_planner.inputs.delimited import read_delimited
from wrsn_planner.inputs.points import read_geojson, read_xml
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import MAX_TABLE_BYTES, Table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def read_table(path: Path, settings: Settings) -> Table:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as xlsx or CSV")
    if content.startswith(_ZIP):
        if (kml := kml_in_archive(path, content)) is None:
            from wrsn_planner.inputs.workbook import read_workbook

            return read_workbook(path, content, settings)
        content = kml
    encoding = detect_encoding(content) or settings.encoding or _declared_encoding(content)
    text = decode(path, content, encoding)
    if re.match(r"\s*<", text):
        table = read_xml(path, text, settings)
    elif re.match(r"\s*\{", text) or path.suffix.lower() in (".json", ".geojson"):
        table = read_geojson(path, text, settings)
    elif re.search(r"^nodes: +\S+\.\w+ *$", text[:10_000], re.MULTILINE) and "\nfleet:" in text:
        raise InputError(f"{path}: looks like a scenario, whose name must end in .yaml or .yml")
    else:
        table = read_delimited(path, text, settings)
    table.encoding_is_guessed = encoding is None
    return table


def _declared_encoding(content: bytes) -> str | None:
    declaration = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content[:200])
    return declaration[1].decode() if declaration else None
