"""One hill, in the systems and units that grids come in."""

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio.transform import Affine

from support.hills import hilly, mound, write_grid
from wrsn_planner import InputError, load_scenario
from wrsn_planner.inputs.maps import height_grid
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario

UTM, SHED = "EPSG:32611", np.array([494_000, 5_180_000])
POINTS = np.array([(300, 0), (150, 0), (125, 0), (160, 20)])
US_FOOT_M = 1200 / 3937


def write_tiff(folder, crs, cell, unit_m=1.0, cells=400, tags=(), dtype="float32", **options):
    system = pyproj.CRS(crs).to_2d()
    east, north = pyproj.Transformer.from_crs(UTM, system, always_xy=True).transform(
        *SHED + POINTS[1]
    )
    pixels = Affine(cell, 0, east - cell * cells / 2, 0, -cell, north + cell * cells / 2)
    centres = pixels @ tuple(np.meshgrid(*[np.arange(cells) + 0.5] * 2))
    x, y = pyproj.Transformer.from_crs(system, UTM, always_xy=True).transform(*centres)
    heights = (700 + mound(x - SHED[0], y - SHED[1])) / unit_m
    shape = {"width": cells, "height": cells, "count": 1, "crs": crs, "transform": pixels}
    with rasterio.open(folder / "dem.tif", "w", "GTiff", dtype=dtype, **shape | options) as file:
        file.write(heights.round() if "int" in dtype else heights, 1)
        for key, value in dict(tags).items():
            setattr(file, key, value)


def load(folder, elevation="dem.tif", crs=UTM):
    base = dict(zip("xy", SHED.tolist(), strict=True))
    return hilly(folder, None, POINTS + SHED, base=base, crs=crs, elevation=elevation)


def assert_is_the_mound(relief):
    assert relief.heights_m(POINTS) == pytest.approx(700 + mound(*POINTS.T), abs=0.06)
    assert relief.slopes_deg(POINTS[[0, 2]]) == pytest.approx([0, 16.2], abs=0.25)


@pytest.mark.parametrize(
    ("crs", "cell", "options"),
    [
        (UTM, 2, {}),
        (UTM, 0.5, {"cells": 800, "tiled": True, "compress": "deflate"}),
        ("EPSG:4326", 2e-5, {}),
        ("EPSG:3857", 3, {}),
        ("EPSG:2286", 6, {"unit_m": US_FOOT_M}),
        ("EPSG:2286", 6, {"tags": {"units": ["metre"]}}),
        ("EPSG:26911+6360", 2, {"unit_m": US_FOOT_M}),
        (UTM, 2, {"unit_m": 0.3048, "tags": {"units": ["ft"]}}),
        (UTM, 2, {"unit_m": 0.01, "dtype": "int32", "tags": {"scales": [0.01]}}),
    ],
)
def test_any_system_and_unit_gives_the_same_hill(tmp_path, crs, cell, options):
    write_tiff(tmp_path, crs, cell, **options)
    assert_is_the_mound(load(tmp_path).relief)


@pytest.mark.parametrize("crs", [UTM, None])
def test_a_grid_that_names_no_system_is_in_the_tables_and_may_be_in_feet(tmp_path, crs):
    def feet(x, y):
        return (700 + mound(x - SHED[0], y - SHED[1])) / 0.3048

    write_grid(tmp_path / "dem.txt", feet, corner_m=SHED - (100, 200))
    assert_is_the_mound(load(tmp_path, {"file": "dem.txt", "unit": "ft"}, crs).relief)


def test_a_mark_for_a_hole_that_is_not_declared_is_a_hole(tmp_path):
    relief = hilly(tmp_path, lambda x, y: np.where(x > 200, -32768, 3), [(100, 0)]).relief
    assert relief.covers([(199, 0), (201, 0)]).tolist() == [True, False]
    assert not relief.grid_deg.any() and (relief.grid_m == 3).all()


def test_of_a_huge_grid_only_the_field_is_read(tmp_path):
    pixels = Affine(1, 0, SHED[0] - 50_000, 0, -1, SHED[1] + 50_000)
    options = {"tiled": True, "sparse_ok": True, "blockxsize": 1024, "blockysize": 1024}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 10**5, 10**5, 1, UTM, pixels, "float32", **options
    ):
        pass
    assert load(tmp_path).relief.grid_m.size < 10**6


def test_blocks_of_cells_keep_a_narrow_bank(tmp_path, monkeypatch):
    monkeypatch.setattr(height_grid, "MOST_CELLS", 3000)
    monkeypatch.setattr(height_grid, "_CELLS_PER_STRIP", 10_000)
    scenario = hilly(tmp_path, lambda x, y: 0.01 * y + (x > 100), [(60, 150), (140, 0)])
    assert scenario.relief.cell_m == 10
    assert scenario.relief.heights_m([(60, 150), (140, -90)]) == pytest.approx([1.5, 0.1])
    assert np.isfinite(scenario.home_m("mv1")).tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"cell": 30}, "cells are 30 m wide, too coarse"),
        ({"cell": 2, "dtype": "int16"}, "steps of 1 m"),
        ({"cell": 6, "crs": "EPSG:2286"}, "taken for feet"),
    ],
)
def test_what_is_doubtful_is_warned_of(tmp_path, caplog, options, text):
    write_tiff(tmp_path, **{"crs": UTM} | options)
    load(tmp_path, {"file": "dem.tif"} | ({"unit": "m"} if "crs" not in options else {}))
    assert text in caplog.text


def cut_short(folder):
    write_tiff(folder, UTM, 2)
    (folder / "dem.tif").write_bytes((folder / "dem.tif").read_bytes()[:200_000])


def far_away(folder):
    write_tiff(folder, UTM, 2, transform=Affine(2, 0, SHED[0] + 9000, 0, -2, SHED[1] + 400))


@pytest.mark.filterwarnings("ignore:.*[gG]eotransform")
@pytest.mark.parametrize(
    ("write", "text"),
    [
        (lambda folder: write_tiff(folder, UTM, 250), "too coarse"),
        (far_away, "has no height at any node or berth, and its middle is 9.3 km"),
        (lambda folder: write_tiff(folder, UTM, 2, 10, count=3, dtype="uint8"), "is a picture"),
        (lambda folder: write_tiff(folder, UTM, 2, transform=None), "does not say where"),
        (lambda folder: write_tiff(folder, UTM, 2, tags={"units": ["yd"]}), "heights in 'yd'"),
        (lambda folder: (folder / "dem.tif").write_text("<VRTDataset/>"), "neither a GeoTIFF"),
        (cut_short, "cannot be read as heights"),
        (lambda folder: None, "no such file"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, write, text):
    write(tmp_path)
    with pytest.raises(InputError, match=text):
        load(tmp_path)


@pytest.mark.parametrize(
    ("damage", "text"),
    [
        ("n/a ", "line 9: should hold only numbers"),
        ("", "has 599 heights, but its ncols and nrows make 600"),
        ("1 1 ", "has 601 heights"),
    ],
)
def test_a_damaged_line_of_text_is_not_read_as_other_heights(tmp_path, damage, text):
    path = write_grid(tmp_path / "dem.asc", mound, 20)
    lines = path.read_text().splitlines()
    lines[8] = damage + lines[8].split(" ", 1)[1]
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=text):
        hilly(tmp_path, None, POINTS)


def test_a_run_folder_keeps_the_hills(tmp_path):
    write_tiff(tmp_path, "EPSG:4326", 2e-5)
    scenario = load(tmp_path)
    assert tmp_path / "dem.tif" in scenario.sources
    path = save_scenario(scenario, tmp_path / "run")
    for again in (load_snapshot(path), load_scenario(path)):
        assert again.vehicles == scenario.vehicles
        assert np.array_equal(again.home_m("mv1"), scenario.home_m("mv1"))
    (tmp_path / "run/relief.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="not the relief of a run folder"):
        load_snapshot(path)
