"""A scenario's `elevation`: a grid of heights in any system, as a relief in the field's frame."""

import zipfile
from pathlib import Path

import numpy as np

from wrsn_common.errors import InputError
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.sources import HeightSource
from wrsn_planner.inputs.table.frame import Frame
from wrsn_planner.model.relief import Relief
from wrsn_planner.terrain.slopes import Hills

SNAPSHOT, VERSION = "relief.npz", 1
"""A run folder keeps the relief so, since a vehicle can read that with numpy alone."""


def read_relief(
    path: Path, source: HeightSource | None, frame: Frame, remarks: Remarks
) -> Relief | None:
    if source is None:
        return None
    file = source.beside(path, "elevation")
    remarks.files.append(file)
    if file.suffix == Path(SNAPSHOT).suffix:
        return _saved(file)
    from wrsn_planner.inputs.maps.height_grid import read_grid

    return read_grid(file, source, frame, remarks)


def save_relief(relief: Relief, folder: Path) -> None:
    draft = folder / f".{SNAPSHOT}"
    np.savez(draft, version=VERSION, **vars(relief))
    draft.replace(folder / SNAPSHOT)


def _saved(file: Path) -> Relief:
    try:
        with np.load(file) as saved:
            if (version := int(saved["version"])) != VERSION:
                raise ValueError(f"this release reads version {VERSION}, not {version}")
            x_m, y_m = saved["origin_m"].tolist()
            grids = saved["grid_m"], saved["grid_deg"], saved["has_height"]
            return Hills(*grids, (x_m, y_m), float(saved["cell_m"]))
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{file}: is not the relief of a run folder: {error}") from None
