"""Telling by its content what kind of file a node table is."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from wrsn_planner.errors import InputError
from wrsn_planner.inputs.delimited import read_delimited
from wrsn_planner.inputs.points import read_geojson, read_xml
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.table import MAX_TABLE_BYTES, MAX_UNPACKED_BYTES, Table
from wrsn_planner.inputs.text import MEGABYTE, decode, detect_encoding, read_bytes

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def read_table(path: Path, settings: Settings) -> Table:
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as xlsx or CSV")
    if content.startswith(_ZIP):
        if (kml := _kml_in_archive(path, content)) is None:
            from wrsn_planner.inputs.workbook import read_workbook

            return read_workbook(path, content, settings)
        content = kml
    encoding = detect_encoding(content) or settings.encoding or _declared_encoding(content)
    text = decode(path, content, encoding)
    if re.match(r"\s*<", text):
        table = read_xml(path, text, settings)
    elif re.match(r"\s*\{", text) or path.suffix.lower() in (".json", ".geojson"):
        table = read_geojson(path, text, settings)
    else:
        table = read_delimited(path, text, settings)
    table.encoding_is_guessed = encoding is None
    return table


def _declared_encoding(content: bytes) -> str | None:
    declaration = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content[:200])
    return declaration[1].decode() if declaration else None


def _kml_in_archive(path: Path, content: bytes) -> bytes | None:
    """A KMZ's document, or None for a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES / MEGABYTE:g} MB"
                raise InputError(f"{path}: unpacks to more than the limit of {limit}")
            names = archive.namelist()
            if any(name.startswith("xl/") for name in names):
                return None
            if documents := [name for name in names if name.lower().endswith(".kml")]:
                return archive.read(documents[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: is a damaged xlsx or KMZ file: {error}") from None
    raise InputError(f"{path}: is neither xlsx nor KMZ; save it as one of those, or as CSV")
