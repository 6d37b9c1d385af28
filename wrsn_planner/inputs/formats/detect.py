"""Telling by its content what kind of file a table or a map is.

Zip archives (xlsx, KMZ and zipped Shapefiles) are measured before anything in them is parsed.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from wrsn_common.errors import InputError
from wrsn_common.text import MEGABYTE, decode, detect_encoding, quoted, read_bytes
from wrsn_planner.inputs.cells import MAX_TABLE_BYTES, Table, refuse_too_many
from wrsn_planner.inputs.formats.delimited import read_delimited
from wrsn_planner.inputs.formats.features import Map, matching, select
from wrsn_planner.inputs.formats.geojson import parse_json, read_geojson
from wrsn_planner.inputs.formats.header import HEAD_ROWS
from wrsn_planner.inputs.formats.points import table_of_json, table_of_points
from wrsn_planner.inputs.formats.xml_maps import read_xml
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.settings import Settings
from wrsn_planner.inputs.sources import FileSource

_ZIP, _SHAPEFILE, _SQLITE = b"PK\x03\x04", b"\0\0\x27\x0a", b"SQLite format 3\0"
_SAVE_AS_MAP = "save it as GeoPackage or GeoJSON"
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    rb"%PDF-": "a PDF; give the table or the map that it was made from",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture; give a table or a map of shapes",
    rb"II[*+]\0|MM\0[*+]": "a TIFF image; give a table or a map of shapes",
    rb"\x1f\x8b": "packed with gzip; unpack it",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it",
    rb"PAR1\x15": "a Parquet file; save it as CSV or GeoPackage",
    rb"fgb\x03": f"a FlatGeobuf file; {_SAVE_AS_MAP}",
    rb"\0\0\0.\n\tOSMHeader": f"an OpenStreetMap PBF file; {_SAVE_AS_MAP}",
    rb"AC10\d\d\0|\s*(999\s+[^\n]*\s+)?0\s+SECTION\s": f"a DWG or DXF drawing; {_SAVE_AS_MAP}",
    rb"\x03.[\x01-\x0c][\x01-\x1f]": "a dBase table; if it is a Shapefile's, name the .shp",
    rb"(PROJCS|GEOGCS)\[": "a Shapefile's coordinate system; name the .shp",
}
MAX_PACKING = 200
"""Real tables shrink 5 to 50 times."""
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_MAPS = (".shp", ".kml", ".kmz", ".gpx", ".gpkg", ".geojson", ".zip")
_FILLED_ROW_END = re.compile(rb"</[vt]>(?<!></[vt]>)(?:</is>)?</c></row>")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class _NoMap(NamedTuple):
    what: str
    read_table: Callable[[Settings], Table]


def read_table(path: Path, settings: Settings) -> Table:
    remarks, source = Remarks(), settings.nodes
    opened = _open(path, source, settings.encoding, remarks)
    if isinstance(opened, Map):
        return table_of_points(select(opened, source, remarks), settings, remarks)
    if source.layer:
        raise InputError(f"{path}: layer: a table has none; a workbook's is chosen with 'sheet'")
    table = opened.read_table(settings)
    table.remarks.extend(remarks)
    if source.where or source.unless:
        records = [dict(zip(table.names, cells, strict=False)) for _, cells in table.rows]
        table.rows = [table.rows[at] for at in matching(path, records, source, table.remarks)]
    return table


def read_map(path: Path, source: FileSource, remarks: Remarks) -> Map:
    """The features that the source chooses, in the file's own coordinates."""
    opened = _open(path, source, None, remarks)
    if not isinstance(opened, Map):
        raise InputError(
            f"{path}: is {opened.what}; a map is a Shapefile, or a GeoPackage, GeoJSON, KML, KMZ"
            " or GPX file"
        )
    return select(opened, source, remarks)


def _open(path: Path, source: FileSource, encoding: str | None, remarks: Remarks) -> Map | _NoMap:
    content = _read(path, remarks)
    if not content:
        raise InputError(f"{path}: is empty")
    for mark, what in _UNREAD.items():
        if re.match(mark, content[:200], re.DOTALL):
            raise InputError(f"{path}: is {what}")
    if content.startswith(_SQLITE):
        from wrsn_planner.inputs.formats.gis import read_geopackage

        journal = path.with_name(f"{path.name}-wal")
        pending = {"-wal": _read(journal, remarks)} if journal.is_file() else {}
        return read_geopackage(path, {"": content} | pending, source.layer, remarks)
    if content.startswith(_SHAPEFILE):
        return _shapefiles(path, _shapefile_parts(path, remarks), encoding, remarks)
    packed: dict[str, str] = {}
    if content.startswith(_ZIP):
        if (members := maps_in_archive(path, content, remarks)) is None:
            from wrsn_planner.inputs.formats.workbook import read_workbook

            return _NoMap("a workbook", partial(read_workbook, path, content))
        if any(name.lower().endswith(".shp") for name in members):
            return _shapefiles(path, members, encoding, remarks)
        content = members.pop(first := next(iter(members)))
        folder = posixpath.dirname(first) or "."
        packed = {
            posixpath.relpath(name.lstrip("/"), folder.lstrip("/")): _text(path, each, encoding)[0]
            for name, each in members.items()
        }
    text, encoding = _text(path, content, encoding)
    if re.match(r"\s*<", text):
        texts = (text, *packed.values())
        refuse_too_many(path, sum(max(t.count("<wpt "), t.count("<Point>")) for t in texts))
        found = read_xml(path, text, packed, remarks)
    elif re.match(r"\s*(\[\s*)?\{", text) or path.suffix.lower() in (".json", ".geojson"):
        refuse_too_many(path, text.count('"Point"'))
        if (geojson := read_geojson(path, root := parse_json(path, text))) is None:
            return _NoMap("JSON, but not GeoJSON", partial(table_of_json, path, root))
        found = geojson
    else:
        return _NoMap("plain text or CSV", partial(read_delimited, path, text, encoding is None))
    found.encoding_is_guessed = encoding is None
    return found


def _read(path: Path, remarks: Remarks) -> bytes:
    remarks.files.append(path)
    return read_bytes(path, MAX_TABLE_BYTES)


def _shapefile_parts(path: Path, remarks: Remarks) -> dict[str, bytes]:
    """Windows does not mind the case of their names, so it often differs."""
    parts = {}
    for other in sorted(path.parent.iterdir(), key=lambda each: each.stem == path.stem):
        ending = other.suffix.lower()
        if other.stem.lower() == path.stem.lower() and ending in SHAPEFILE_PARTS:
            parts[path.stem + ending] = _read(other, remarks)
    if f"{path.stem}.shp" not in parts:
        raise InputError(f"{path}: is a part of a Shapefile; name the file that ends in .shp")
    return parts


def _shapefiles(
    path: Path, members: dict[str, bytes], encoding: str | None, remarks: Remarks
) -> Map:
    from wrsn_planner.inputs.formats.gis import read_shapefiles

    by_stem: dict[str, dict[str, bytes]] = {}
    for name, content in members.items():
        by_stem.setdefault(name[:-4].lower(), {})[name[-4:].lower()] = content
    stems = [name[:-4] for name in members if name.lower().endswith(".shp")]
    short = [PurePosixPath(stem).name for stem in stems]
    names = short if len(set(short)) == len(short) else stems
    layers = {name: by_stem[stem.lower()] for name, stem in zip(names, stems, strict=True)}
    return read_shapefiles(path, layers, encoding, remarks)


def _text(path: Path, content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """With its encoding, unless that had to be guessed."""
    declaration = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content[:200])
    declared = declaration[1].decode() if declaration else None
    encoding = detect_encoding(content) or encoding or declared
    return decode(path, content, encoding), encoding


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
