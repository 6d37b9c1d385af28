"""Ground from a formula, written as a user's grid, and judged by the formula itself."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import yaml

from wrsn_planner import load_scenario
from wrsn_planner.terrain.slopes import Hills

ROVER = {
    "vehicles": 1,
    "capacity_j": 100_000,
    "reserve_j": 10_000,
    "speed_mps": 2,
    "travel_power_w": 40,
    "charge_power_w": 50,
    "mass_kg": 70,
    "max_slope_deg": 10,
}
CLIMB_J_PER_M, LEVEL_J_PER_M = 70 * 9.81 / 0.7, 20


def mound(x, y):
    """12 m high at (150, 0), and ringed by slopes of up to 16 degrees."""
    return 12 * np.exp(-((x - 150) ** 2 + y**2) / (2 * 25**2))


def valley(x, y):
    """It falls eastwards at 8 degrees for 300 m, and ripples across that."""
    return -0.14 * np.clip(x, 0, 300) + np.sin(y / 20)


def write_grid(path, height, cell_m=2.0, corner_m=(-100, -200), size_m=(600, 400)):
    """An Esri ASCII grid, with holes where the height is not a number."""
    x, y = (
        at + cell_m * (np.arange(m // cell_m) + 0.5) for at, m in zip(corner_m, size_m, strict=True)
    )
    header = (
        f"ncols {len(x)}\nnrows {len(y)}\nxllcorner {corner_m[0]}\nyllcorner {corner_m[1]}\n"
        f"cellsize {cell_m}\nNODATA_value -9999"
    )
    heights = np.nan_to_num(height(*np.meshgrid(x, y[::-1])), nan=-9999)
    np.savetxt(path, heights, "%.3f", header=header, comments="")
    return path


def write_site(folder, height, points, fleet=(), node="1000,300,0.002", **keys):
    """`node` is each one's capacity_j, energy_j and power_w."""
    if height:
        write_grid(folder / "dem.asc", height)
    rows = "".join(f"s{n},{x},{y},{node}\n" for n, (x, y) in enumerate(points, 1))
    (folder / "nodes.csv").write_text("id,x,y,capacity_j,energy_j,power_w\n" + rows)
    site = {"nodes": "nodes.csv", "base": {"x": 0, "y": 0}, "elevation": "dem.asc", "crs": "local"}
    site |= {"fleet": ROVER | dict(fleet), "search": {"iterations": 2}} | keys
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


def hilly(folder, height, points, fleet=(), **keys):
    return load_scenario(write_site(folder, height, points, fleet, **keys))


def on_hills(scenario, dice):
    """The same site on rolling ground. Its steepest climb costs each vehicle what level ground did,
    and level ground half of that, so no way home is dearer than before."""
    x, y = np.meshgrid(np.arange(-300, 1301, 4), np.arange(-300, 301, 4))
    east, north = (at / dice.uniform(15, 60) + dice.uniform(0, 7) for at in (x, y))
    heights_m, gradient = np.sin(east) + np.sin(north), 0.15
    gradients = np.hypot(*np.gradient(heights_m, 4))
    heights_m, gradients = (gradient / gradients.max() * grid for grid in (heights_m, gradients))
    grids = (grid.astype(np.float32) for grid in (heights_m, np.degrees(np.arctan(gradients))))
    vehicles = []
    for each in scenario.vehicles.values():
        mass_kg = each.travel_j_per_m / 2 * each.drive_efficiency / (9.81 * gradient)
        figures = {"mass_kg": mass_kg, "travel_power_w": each.travel_power_w / 2}
        vehicles.append(each.model_copy(update=figures))
    relief = Hills(*grids, np.pad(np.ones(x.shape, bool)[1:-1, 1:-1], 1), (-300.0, -300.0), 4.0)
    return replace(scenario.with_fleet(vehicles), relief=relief)


def along(path):
    """The x and the y of a point at least every metre."""
    return np.vstack([np.linspace(a, b, 2 + int(math.dist(a, b))) for a, b in pairwise(path)]).T


def climb_m(height, path):
    return np.diff(height(*along(path))).clip(0).sum()


def drive_j(height, path):
    length_m = sum(math.dist(*leg) for leg in pairwise(path))
    return LEVEL_J_PER_M * length_m + CLIMB_J_PER_M * climb_m(height, path)


def steepest_deg(height, path):
    x, y = along(path)
    rises = height(x + 0.5, y) - height(x - 0.5, y), height(x, y + 0.5) - height(x, y - 0.5)
    return np.degrees(np.arctan(np.hypot(*rises))).max()
