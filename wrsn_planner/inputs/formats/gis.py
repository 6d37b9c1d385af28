"""Shapefiles and GeoPackages, through GDAL.

GDAL opens whatever a file's content suggests, and some of its formats hold links. It is
therefore shown only checked copies, under our own names, in a folder with nothing else.
"""

import codecs
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrsn_common.errors import InputError
from wrsn_common.text import detect_encoding, quoted
from wrsn_planner.inputs.cells import refuse_too_many, stored_cell
from wrsn_planner.inputs.formats.features import Feature, Map
from wrsn_planner.inputs.formats.geojson import add_geometry
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.settings import LOCAL

_HEADER_BYTES, _INDEX_ENTRY_BYTES = 100, 8
# Closing an open ring came with shapely 2.1; before it, such a feature is refused.
_ON_OPEN_RING = "ignore" if shapely.__version__.startswith("2.0") else "fix"


def read_shapefiles(
    path: Path, layers: Mapping[str, Mapping[str, bytes]], encoding: str | None, remarks: Remarks
) -> Map:
    """`layers` has each Shapefile's name, and its parts by their lower-case endings."""
    found = Map(path, "feature", [], layers_are_tables=len(layers) > 1)
    for name, parts in layers.items():
        count = _count_shapes(path, name, parts)
        own_encoding = encoding or _code_page(_side_text(parts, ".cpg"))
        if ".dbf" not in parts:
            remarks.warn(path, f"{name}.dbf is missing, so there are no names or attributes")
        elif not own_encoding:
            dbf = parts[".dbf"]
            records = dbf[int.from_bytes(dbf[8:10], "little") :]
            own_encoding = "utf-8" if detect_encoding(records) == "utf-8" else None
            # The header may name a code page. 87 means that of the machine that wrote it.
            found.encoding_is_guessed |= not own_encoding and dbf[29:30] in (b"\0", b"W")
        with _private_folder(path, "Shapefile", remarks) as folder:
            for ending in parts.keys() & {".shp", ".shx", ".dbf"}:
                (folder / f"layer{ending}").write_bytes(parts[ending])
            if system := _side_text(parts, ".prj"):
                (folder / "layer.prj").write_text(system, encoding="utf-8")
            features = _read_layer(path, folder / "layer.shp", name, encoding=own_encoding)
        if len(features) < count:
            lost = f"{count - len(features):,} of the {count:,} shapes in {name}.shp"
            remarks.warn(path, f"{lost} are marked as deleted or lack a record, and are not read")
        if ".prj" in parts and features and not features[0].crs:
            # Not what the format prescribes, but what scripts write.
            if re.fullmatch(r"EPSG:\d+|(PROJ|GEOG|COMPOUND)CRS\[.*", system, re.DOTALL):
                features = [replace(each, crs=system) for each in features]
            else:
                remarks.warn(path, f"{name}.prj names no known system, and is not used")
        found.features += features
    return found


def _side_text(parts: Mapping[str, bytes], ending: str) -> str:
    """GDAL takes a file that an editor has saved with a mark or a blank line for none."""
    content = parts.get(ending, b"")
    return content.decode(detect_encoding(content) or "latin-1", "replace").strip("\ufeff\0 \t\r\n")


def _code_page(text: str) -> str | None:
    """Esri writes 1252, ANSI 1252, 88591 or 65001, and of those GDAL misreads the last."""
    name = re.sub(r"^(ansi|oem) *", "", text.lower())
    name = re.sub(r"^8859-?", "iso8859-", name)
    try:
        codec = codecs.lookup(f"cp{name}" if name.isdigit() else name)
        "a".encode(codec.name)
    except (LookupError, ValueError):
        return None
    return codec.name


def _count_shapes(path: Path, name: str, parts: Mapping[str, bytes]) -> int:
    if ".shx" not in parts:
        raise InputError(f"{path}: is a Shapefile without {name}.shx; keep its files together")
    for ending in (".shp", ".shx"):
        content = parts[ending]
        stated_bytes = max(2 * int.from_bytes(content[24:28], "big"), _HEADER_BYTES)
        if int.from_bytes(content[:4], "big") != 9994 or len(content) < stated_bytes:
            raise InputError(f"{path}: is a damaged Shapefile: {name}{ending} is not whole")
    return (2 * int.from_bytes(parts[".shx"][24:28], "big") - _HEADER_BYTES) // _INDEX_ENTRY_BYTES


def read_geopackage(
    path: Path, parts: Mapping[str, bytes], wanted: tuple[str, ...], remarks: Remarks
) -> Map:
    """`parts` has the database under "", and under "-wal" what an open editor has yet to merge."""
    with _private_folder(path, "GeoPackage", remarks) as folder:
        for ending, content in parts.items():
            (folder / f"map.gpkg{ending}").write_bytes(content)
        _keep_plain_tables(path, copy := folder / "map.gpkg", remarks)
        layers = [name for name, geometry in pyogrio.list_layers(copy) if geometry]
        # Layers that are not wanted may be huge. A name that is wrong needs them all, as choices.
        by_name = {name.strip().casefold(): name for name in layers}
        chosen = dict.fromkeys(by_name.get(name.strip().casefold()) for name in wanted)
        names = layers if not chosen or None in chosen else list(chosen)
        features = [each for name in names for each in _read_layer(path, copy, name, layer=name)]
    return Map(path, "feature", features, layers_are_tables=len(names) > 1)


def _keep_plain_tables(path: Path, copy: Path, remarks: Remarks) -> None:
    """Views and virtual tables are programs, which GDAL would let open other files."""
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        schema = database.execute("SELECT type, name, rootpage FROM sqlite_master").fetchall()
        if not any(kind == "table" and name == "gpkg_contents" and p for kind, name, p in schema):
            raise InputError(f"{path}: is an SQLite database, but no GeoPackage; save it as one")
        layers = {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        for kind, name, page in schema:
            if name in layers and kind != "trigger" and not page:
                remarks.warn(path, f"layer {quoted(name)} is a view or a link, and is not read")
                database.execute("DELETE FROM gpkg_contents WHERE table_name = ?", (name,))
        database.execute(f"PRAGMA application_id = {int.from_bytes(b'GPKG', 'big')}")
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE coalesce(rootpage, 0) = 0")


@contextmanager
def _private_folder(path: Path, kind: str, remarks: Remarks) -> Iterator[Path]:
    """GDAL's errors and warnings are passed on under the name of the user's file."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")

        def reworded(message: object) -> str:
            return re.sub(rf"{re.escape(folder)}/[\w.]+", "it", str(message).partition("\n")[0])

        try:
            yield Path(folder)
        except (DataSourceError, DataLayerError, sqlite3.Error, ValueError, LookupError) as error:
            raise InputError(f"{path}: is not a readable {kind}: {reworded(error)}") from None
    for warning in caught:
        if issubclass(warning.category, RuntimeWarning):
            remarks.note(path, f"GDAL says: {reworded(warning.message)}")


def _read_layer(path: Path, copy: Path, name: Any, **options: Any) -> list[Feature]:
    count = pyogrio.read_info(copy, force_feature_count=True, **options)["features"]
    refuse_too_many(path, count, what="features in a layer")
    about, _, shapes, columns = pyogrio.raw.read(
        copy, force_2d=True, datetime_as_string=True, **options
    )
    crs = about["crs"]
    if crs and re.match(r'(LOCAL_CS|ENGCRS)\[|\w+\["Undefined', crs):
        crs = None if "Undefined" in crs else LOCAL
    cells = {
        # GDAL gives NaN for a number that is not set.
        key: [stored_cell(value) if value == value else "" for value in column.tolist()]
        for key, column in zip(about["fields"], columns, strict=True)
    }
    features = []
    for row, geometry in enumerate(shapely.from_wkb(shapes, on_invalid=_ON_OPEN_RING)):
        feature = Feature(row + 1, {key: each[row] for key, each in cells.items()}, (name,), crs)
        if geometry is not None and not geometry.is_empty:
            add_geometry(feature, geometry.__geo_interface__)
        elif geometry is None and shapes[row] is not None:
            feature.damage = "its geometry is damaged"
        features.append(feature)
    return features
