"""Reading the part of a GeoTIFF or an Esri ASCII grid that lies under the field."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy.ndimage import distance_transform_edt, maximum_filter, uniform_filter1d

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_common.text import quoted
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.settings import DEGREES, LOCAL
from wrsn_planner.inputs.sources import HeightSource
from wrsn_planner.inputs.table.degrees import looks_like_degrees
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.inputs.table.projection import parse_crs, transform
from wrsn_planner.terrain.slopes import Hills

LEAST_MARGIN_M, MARGIN_SHARE = 300.0, 0.25
"""How far beyond its nodes and berths a field is read, for ways round its hills."""
FINEST_M = 1.0
"""About a vehicle's length. What is finer is roughness, and not slope."""
NOISY_M, COARSE_M, TOO_COARSE_M = 2.0, 15.0, 100.0
MOST_CELLS = 1_200_000
"""That are kept. More are joined into blocks, after their slopes have been taken."""
LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""Anything beyond is a mark for a hole that the file does not declare, such as -9999."""
FOOT_M = 0.3048
_CELLS_PER_STRIP = 2_000_000
_PLAIN = pyproj.CRS("EPSG:3857")
"""Stands on both sides of a conversion where neither has a place on Earth."""

Grid = NDArray[np.float32]


def read_grid(path: Path, source: HeightSource, frame: Frame, remarks: Remarks) -> Hills:
    try:
        # Other drivers would follow a file's links to further files and servers.
        with (
            warnings.catch_warnings(),
            rasterio.Env(GDAL_CACHEMAX=64 * 2**20, AAIGRID_DATATYPE="Float32"),
        ):
            warnings.simplefilter("ignore")
            with rasterio.DatasetReader(path.absolute(), driver=["GTiff", "AAIGrid"]) as file:
                if file.driver == "AAIGrid":
                    _check_text(path, file.width * file.height)
                return _Placed(path, file, source, frame, remarks).hills()
    except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
        cause = error.__cause__ or error
        if "not recognized" in str(cause):
            cause = "it is neither a GeoTIFF nor an Esri ASCII grid"
        raise InputError(f"{path}: cannot be read as heights: {cause}") from None


def _check_text(path: Path, cells: int) -> None:
    """GDAL reads a word as 0, and shifts all later cells if one is missing."""
    count, line = 0, 1
    with path.open(encoding="latin-1") as file:
        while re.match(r"(?i)[^-+.\d]*[a-z_]{4}", text := file.readline()):
            line += 1
        while text := text + file.read(_CELLS_PER_STRIP) + file.readline():
            part = text.encode("latin-1").lower().replace(b"nan", b"0")
            if stray := part.translate(None, b"0123456789.,+-e \t\n\x1a"):
                line += part.count(b"\n", 0, part.index(stray[:1]))
                raise InputError(f"{path}, line {line}: should hold only numbers and spaces")
            is_digit = np.frombuffer(b" " + part, np.uint8) > ord(" ")
            count += int(np.count_nonzero(is_digit[1:] > is_digit[:-1]))
            line, text = line + part.count(b"\n"), ""
    if count != cells:
        raise InputError(f"{path}: has {count:,} heights, but its ncols and nrows make {cells:,}")


class _Placed:
    """An open grid, and where it lies in the field's frame."""

    def __init__(
        self, path: Path, file: Any, source: HeightSource, frame: Frame, remarks: Remarks
    ) -> None:
        self._path, self._file, self._remarks = path, file, remarks
        self._field_m = np.vstack((frame.xy_m, frame.starts_m))
        if file.count > 1 and file.dtypes[0] == "uint8":
            raise InputError(f"{path}: is a picture, and not a grid of heights")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InputError(f"{path}: does not say where its cells lie; export it as a GeoTIFF")
        if file.count > 1:
            remarks.note(path, f"has {file.count} bands, and the first is taken for the heights")
        self._pixels, self._origin = file.transform, np.array(frame.origin)
        self._system = self._field_system = _PLAIN
        name = source.crs or (file.crs.to_wkt() if _is_on_earth(file.crs) else None)
        if (
            name is None
            and looks_like_degrees(np.reshape(file.bounds, (2, 2)))
            and file.res[0] < 0.01
        ):
            name = DEGREES
        is_plain = name is None and (frame.table_crs in (None, LOCAL) or frame.crs is None)
        system = None
        if is_plain or (name and name.lower() == LOCAL):
            unit_m = frame.unit_m if is_plain else 1.0
            self._origin = self._origin * (is_plain and frame.crs is None)
        else:
            system = parse_crs(str(name or frame.table_crs), path)
            unit_m = 1.0 if system.is_geographic else system.axis_info[0].unit_conversion_factor
            if system.is_geographic and not frame.crs:
                raise InputError(
                    f"{path}: is in degrees, but nothing says where on Earth the nodes are; give"
                    " the scenario a 'crs' such as 'UTM 11N'"
                )
        if system and frame.crs:
            self._system, self._field_system = system.to_2d(), parse_crs(frame.crs, path)
        else:
            self._pixels = Affine.scale(unit_m) @ self._pixels
        self._height_m = self._height_unit_m(source, system, unit_m)

    def hills(self) -> Hills:
        corner_m, cell_m = self._cell_at_the_field()
        low_m, high_m = self._field_m.min(axis=0), self._field_m.max(axis=0)
        margin_m = max(LEAST_MARGIN_M, MARGIN_SHARE * (high_m - low_m).max())
        # All nodes and berths lie within it, also those that the file misses.
        edge_m = self._edge_m()
        low_m = np.minimum(np.fmax(low_m - margin_m, edge_m.min(axis=0)), low_m)
        high_m = np.maximum(np.fmin(high_m + margin_m, edge_m.max(axis=0)), high_m)
        block = math.ceil(math.sqrt(np.prod((high_m - low_m) / cell_m + 1) / MOST_CELLS))
        # Its rim has no heights, so no path leaves it.
        low_m = corner_m + (np.floor((low_m - corner_m) / cell_m) - 2 * block) * cell_m
        columns, rows = (np.ceil((high_m - low_m) / (block * cell_m)).astype(int) + 2).tolist()
        heights_m, slopes_deg = self._blocks(low_m, cell_m, block, rows, columns)
        has_height = np.pad(np.isfinite(heights_m + slopes_deg)[1:-1, 1:-1], 1)
        nearest = tuple(
            distance_transform_edt(~has_height, return_distances=False, return_indices=True)
        )
        slopes_deg = slopes_deg[nearest]
        x_m, y_m = (low_m + block * cell_m / 2).tolist()
        hills = Hills(heights_m[nearest], slopes_deg, has_height, (x_m, y_m), block * cell_m)
        if not hills.covers(self._field_m).any():
            raise self._misses()
        return hills

    def _blocks(
        self, low_m: Floats, cell_m: float, block: int, rows: int, columns: int
    ) -> tuple[Grid, Grid]:
        """Mean heights and steepest slopes, a strip at a time so that no large grid is held."""
        rim, (west, south) = block, low_m + self._origin - block * cell_m
        width, height = (columns + 2) * block, (rows + 2) * block
        heights_m, slopes_deg = np.empty((2, rows, columns), np.float32)
        with WarpedVRT(
            self._file,
            src_crs=self._system.to_wkt(),
            src_transform=self._pixels,
            crs=self._field_system.to_wkt(),
            transform=Affine(cell_m, 0, west, 0, -cell_m, south + height * cell_m),
            width=width,
            height=height,
            dtype="float32",
            nodata=math.nan,
            resampling=rasterio.enums.Resampling.bilinear,
            tolerance=0.01,
        ) as warped:
            step = max(_CELLS_PER_STRIP // (width * block), 1)
            for end in range(rows, 0, -step):
                count = min(step, end)
                window = Window(0, (rows - end) * block, width, (count + 2) * block)
                strip_m = warped.read(1, window=window)[::-1] * self._file.scales[0]
                strip_m = (strip_m + self._file.offsets[0]) * self._height_m
                strip_m[~((strip_m > LOWEST_M) & (strip_m < HIGHEST_M))] = np.nan
                gradient = np.hypot(_gradient(strip_m, cell_m), _gradient(strip_m.T, cell_m).T)
                if block > 1:
                    # Half a block further, so that no steep cell lies between two gentle blocks.
                    gradient = maximum_filter(gradient, block + 1)
                shape, inner = (count, block, columns, block), np.s_[rim:-rim, rim:-rim]
                heights_m[end - count : end] = strip_m[inner].reshape(shape).mean(axis=(1, 3))
                steepest = gradient[inner].reshape(shape).max(axis=(1, 3))
                slopes_deg[end - count : end] = np.degrees(np.arctan(steepest))
        return heights_m, slopes_deg

    def _cell_at_the_field(self) -> tuple[Floats, float]:
        """A corner and a size of the file's own, so that a grid in our system is not blurred."""
        middle = self._field_m.mean(axis=0, keepdims=True) + self._origin
        (at,) = transform(middle, self._field_system, self._system)
        if not np.isfinite(at).all():
            raise self._misses()
        column, row = np.floor(~self._pixels @ tuple(at))
        corners_m = self._in_frame_m([(column, row), (column + 1, row), (column, row + 1)])
        sides_m = np.hypot(*(corners_m[1:] - corners_m[0]).T).round(6)
        cells = f"its cells are {sides_m.max():.3g} m wide"
        if not sides_m.max() <= TOO_COARSE_M:
            if not self._may_overlap():
                raise self._misses()
            raise InputError(
                f"{self._path}: {cells}, which is too coarse to show the slopes that a vehicle"
                " meets; use a grid of 10 m or finer"
            )
        if sides_m.max() > COARSE_M:
            self._remarks.warn(
                self._path,
                f"{cells}, too coarse to show banks and ditches, and hills will seem gentler than"
                " they are; use a grid of 10 m or finer, or draw such ground as keep_out",
            )
        step_m = self._height_m * abs(self._file.scales[0])
        if "int" in self._file.dtypes[0] and step_m > 0.1 * sides_m.min():
            self._remarks.warn(
                self._path,
                f"its heights come in steps of {step_m:.2g} m and {cells}, so each step will seem"
                " a bank; export it with decimals",
            )
        return corners_m[0], max(float(sides_m.min()), FINEST_M)

    def _height_unit_m(self, source: HeightSource, system: Any, across_m: float) -> float:
        if stated := (source.unit or self._file.units[0] or "").strip().lower():
            if "foot" in stated or "feet" in stated or stated.startswith("ft"):
                return FOOT_M
            if stated in ("m", "metre", "meter", "metres", "meters"):
                return 1.0
            raise InputError(
                f"{self._path}: gives its heights in {quoted(stated)}; say what they are in, as in"
                f" 'elevation: {{file: {self._path.name}, unit: m}}'"
            )
        if system and len(system.axis_info) > 2:
            return float(system.axis_info[2].unit_conversion_factor)
        if math.isclose(across_m, FOOT_M, rel_tol=1e-4):
            self._remarks.warn(
                self._path,
                "its heights are taken for feet, as its cells are in feet; if they are metres,"
                f" write 'elevation: {{file: {self._path.name}, unit: m}}'",
            )
            return FOOT_M
        self._remarks.note(self._path, "its heights are taken for metres; for feet, add 'unit: ft'")
        return 1.0

    def _in_frame_m(self, pixels: Any) -> Floats:
        points = np.column_stack(self._pixels @ tuple(np.transpose(pixels)))
        return transform(points, self._system, self._field_system) - self._origin

    def _edge_m(self) -> Floats:
        """The file's corners; not a number where they cannot be converted."""
        width, height = self._file.width, self._file.height
        edge_m = self._in_frame_m([(0, 0), (width, 0), (0, height), (width, height)])
        return np.where(np.isfinite(edge_m), edge_m, np.nan)

    def _may_overlap(self) -> bool:
        edge_m, middle_m = self._edge_m(), self._field_m.mean(axis=0)
        return not ((middle_m < edge_m.min(axis=0)) | (middle_m > edge_m.max(axis=0))).any()

    def _misses(self) -> InputError:
        gap_m = np.hypot(*(self._edge_m().mean(axis=0) - self._field_m.mean(axis=0)))
        where = f", and its middle is {gap_m / 1000:,.1f} km from theirs" if gap_m >= 0 else ""
        return InputError(
            f"{self._path}: has no height at any node or berth{where}; if it is not in the table's"
            f" system, name its own, as in 'elevation: {{file: {self._path.name}, crs: EPSG:4326}}'"
        )


def _is_on_earth(crs: Any) -> bool:
    return bool(crs and (crs.is_projected or crs.is_geographic))


def _gradient(heights_m: Grid, cell_m: float) -> Grid:
    """Down the columns: between the cells on both sides, or to the only one that has a height."""
    steps_m = np.pad(np.diff(heights_m, axis=0), ((1, 1), (0, 0)), constant_values=np.nan)
    before_m, after_m = steps_m[:-1], steps_m[1:]
    rise_m = (np.fmin(before_m, after_m) + np.fmax(before_m, after_m)) / 2
    gradient = np.nan_to_num(rise_m, copy=False) / np.float32(cell_m)
    # Averaged sideways as in Horn's method, or a survey's noise would pass for slopes.
    return np.asarray(uniform_filter1d(gradient, 3, axis=1) if cell_m < NOISY_M else gradient)
