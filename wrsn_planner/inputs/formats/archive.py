"""Zip archives (xlsx, KMZ and zipped Shapefiles), measured before anything in them is parsed."""

import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE, quoted
from wrsn_planner.inputs.cells import MAX_TABLE_BYTES, refuse_too_many
from wrsn_planner.inputs.formats.header import HEAD_ROWS
from wrsn_planner.inputs.remarks import Remarks, listed

MAX_PACKING = 200
"""Real tables shrink 5 to 50 times."""
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_MAPS = (".shp", ".kml", ".kmz", ".gpx", ".gpkg", ".geojson", ".zip")
_FILLED_ROW_END = re.compile(rb"</[vt]>(?<!></[vt]>)(?:</is>)?</c></row>")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def maps_in_archive(path: Path, content: bytes, remarks: Remarks) -> dict[str, bytes] | None:
    """By name, the parts of its Shapefiles or else a KMZ's documents. None for a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # macOS adds a hidden twin of every file.
            names = [n for n in archive.namelist() if not PurePosixPath(n).name.startswith("._")]
            has_shapes = any(name.lower().endswith(".shp") for name in names)
            # A Shapefile's table is mostly padding, and may shrink by any factor.
            _refuse_bomb(path, archive.infolist(), MAX_TABLE_BYTES if has_shapes else len(content))
            if any(name.startswith("xl/") for name in names):
                _refuse_long_sheets(path, archive)
                return None
            if has_shapes:
                wanted = [name for name in names if name.lower().endswith(SHAPEFILE_PARTS)]
            else:
                wanted = [name for name in names if name.lower().endswith(".kml")]
            members = {name: _unpacked(archive, name) for name in wanted}
    except _DAMAGE as error:
        raise InputError(f"{path}: is a damaged xlsx or KMZ file, or other zip: {error}") from None
    if not members:
        raise InputError(f"{path}: is neither xlsx nor KMZ nor a Shapefile, but {_what(names)}")
    if rest := [quoted(n) for n in names if n.lower().endswith(_MAPS) and n not in members]:
        remarks.warn(path, f"also holds {listed(rest)}, which must be unpacked to be read")
    return members


def _what(names: list[str]) -> str:
    if "content.xml" in names:
        return "an OpenDocument file; save it as xlsx or CSV"
    if "word/document.xml" in names:
        return "a Word document; save its table as xlsx or CSV"
    return f"a zip of {listed([*map(quoted, names)], 5) or 'nothing'}; unpack it"


def _refuse_bomb(path: Path, members: list[zipfile.ZipInfo], packed_bytes: int) -> None:
    unpacked_bytes = sum(member.file_size for member in members)
    if unpacked_bytes > min(MAX_TABLE_BYTES, max(4 * MEGABYTE, MAX_PACKING * packed_bytes)):
        raise InputError(
            f"{path}: unpacks to {unpacked_bytes / MEGABYTE:,.0f} MB, past the limit of"
            f" {MAX_TABLE_BYTES / MEGABYTE:g} MB or {MAX_PACKING} times its own size"
        )
    # Python unpacks the other methods without regard to the stated size.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{path}: is packed in a way that is not read; zip it with Deflate")


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def _refuse_long_sheets(path: Path, archive: zipfile.ZipFile) -> None:
    """Parsing up to the limit takes many seconds. A log beside the nodes may be of any length."""
    sheets = [name for name in archive.namelist() if re.match(r"xl/worksheets/[^/]+$", name)]
    rows = [len(_FILLED_ROW_END.findall(_unpacked(archive, name))) for name in sheets]
    refuse_too_many(path, min(filter(None, rows), default=0) - HEAD_ROWS)
