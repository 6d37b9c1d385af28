"""`wrsn plan` for 1,000 nodes on a grid of 4,000 by 4,000 cells, against the same field when flat.

python benchmarks/hills.py [SEED]
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import rasterio
import yaml
from scipy.ndimage import gaussian_filter, zoom

CELLS, NODES, LIMIT_DEG = 4000, 1000, 10
FLEET = {"vehicles": 8, "capacity_wh": 1000, "speed_mps": 1.5, "travel_power_w": 60}
FLEET |= {"charge_power_w": 20, "mass_kg": 90}
NOISES_M = {"smooth": 0.0, "rough": 0.02}


def write_grid(path: Path, seed: int, noise_m: float) -> None:
    """Hills 30 to 500 m across. A tenth of the ground is too steep, but none near the base."""
    rng = np.random.default_rng(seed)
    coarse = sum(gaussian_filter(rng.normal(size=(500, 500)), s) * s**2.2 for s in (2, 6, 18))
    slopes = np.hypot(*np.gradient(coarse, CELLS / 500))
    coarse *= np.tan(np.radians(LIMIT_DEG)) / np.quantile(slopes, 0.9)
    level = np.exp(-((np.hypot(*np.mgrid[-250:250, -250:250]) / 25) ** 2))
    heights_m = zoom(coarse + level * (coarse[250, 250] - coarse), CELLS / 500)
    heights_m += 500 + noise_m * rng.normal(size=heights_m.shape)
    pixels = rasterio.Affine(1, 0, -CELLS / 2, 0, -1, CELLS / 2)
    with rasterio.open(path, "w", "GTiff", CELLS, CELLS, 1, None, pixels, "float32") as file:
        file.write(heights_m, 1)


def plan(folder: Path, policy: str, ground: str) -> tuple[float, int, int]:
    """Processor seconds, megabytes and stops."""
    site = {"nodes": "nodes.csv", "crs": "local", "base": {"x": 0, "y": 0}, "fleet": FLEET}
    if ground != "flat":
        site |= {"elevation": f"{ground}.tif", "fleet": FLEET | {"max_slope_deg": LIMIT_DEG}}
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    command = [sys.executable, "-m", "wrsn_controller", "plan", "site.yaml", "--policy", policy]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen([*command, "--json"], cwd=folder, **pipes)
    trips = json.load(child.stdout)["trips"]
    *_, usage = os.wait4(child.pid, 0)
    stops = sum(len(trip["stops"]) for trip in trips)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024, stops


def main(folder: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    nodes = np.c_[rng.uniform(-1950, 1950, (NODES, 2)), rng.uniform(1500, 10_000, NODES)]
    rows = (f"s{at},{x:.1f},{y:.1f},10800,{j:.0f},0.003\n" for at, (x, y, j) in enumerate(nodes))
    (folder / "nodes.csv").write_text("id,x,y,capacity_j,energy_j,power_w\n" + "".join(rows))
    # In another process, since a child's peak memory starts at its parent's.
    with ProcessPoolExecutor(1) as pool:
        for name, noise_m in NOISES_M.items():
            pool.submit(write_grid, folder / f"{name}.tif", seed, noise_m).result()
    print("| Policy | Ground | Stops | Processor seconds | Times flat | Peak MB |")
    for policy in ("mts-haco", "lookahead"):
        plan(folder, policy, "flat")
        found = {ground: plan(folder, policy, ground) for ground in ("flat", *NOISES_M)}
        for ground, (took_s, peak_mb, stops) in found.items():
            ratio = took_s / found["flat"][0]
            print(f"| {policy} | {ground} | {stops} | {took_s:.1f} | {ratio:.1f} | {peak_mb} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 0)
