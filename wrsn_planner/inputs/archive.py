"""Zip archives (xlsx and KMZ), measured before anything in them is parsed."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE
from wrsn_planner.inputs.header import HEAD_ROWS
from wrsn_planner.inputs.table import MAX_TABLE_BYTES, refuse_too_many

MAX_PACKING = 200
"""Real tables shrink 5 to 50 times."""

_FILLED_ROW_END = re.compile(rb"</[vt]>(?<!></[vt]>)(?:</is>)?</c></row>")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def kml_in_archive(path: Path, content: bytes) -> bytes | None:
    """A KMZ's document, or None for a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _refuse_bomb(path, archive.infolist(), len(content))
            names = archive.namelist()
            if any(name.startswith("xl/") for name in names):
                _refuse_long_sheets(path, archive)
                return None
            if documents := [name for name in names if name.lower().endswith(".kml")]:
                return _unpacked(archive, documents[0])
    except _DAMAGE as error:
        raise InputError(f"{path}: is a damaged xlsx or KMZ file: {error}") from None
    raise InputError(f"{path}: is neither xlsx nor KMZ; save it as one of those, or as CSV")


def _refuse_bomb(path: Path, members: list[zipfile.ZipInfo], packed_bytes: int) -> None:
    unpacked_bytes = sum(member.file_size for member in members)
    if unpacked_bytes > min(MAX_TABLE_BYTES, max(4 * MEGABYTE, MAX_PACKING * packed_bytes)):
        raise InputError(
            f"{path}: unpacks to {unpacked_bytes / MEGABYTE:,.0f} MB, past the limit of"
            f" {MAX_TABLE_BYTES / MEGABYTE:g} MB or {MAX_PACKING} times its own size"
        )
    # Python unpacks the other methods without regard to the stated size.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{path}: is packed in a way that xlsx and KMZ do not allow")


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def _refuse_long_sheets(path: Path, archive: zipfile.ZipFile) -> None:
    """Parsing up to the limit takes many seconds. A log beside the nodes may be of any length."""
    sheets = [name for name in archive.namelist() if re.match(r"xl/worksheets/[^/]+$", name)]
    rows = [len(_FILLED_ROW_END.findall(_unpacked(archive, name))) for name in sheets]
    refuse_too_many(path, min(filter(None, rows), default=0) - HEAD_ROWS)
