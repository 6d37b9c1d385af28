"""MTS-HACO beside PyVRP: the same CVRPLIB instance, seed and seconds, on one core each.

python benchmarks/routing_pyvrp.py FOLDER_OR_FILE...
"""

import argparse
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyvrp
import vrplib
from pyvrp.stop import MaxRuntime

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.cvrplib import read_cvrp
from wrsn_planner.routing.solve import solve, warm_up

LARGEST_SMALL = 250
Run = tuple[list[list[int]], float]
"""The routes, and the seconds that they took."""


def ours(path: Path, seconds: float, seed: int) -> Run:
    cvrp = read_cvrp(path)
    warm_up()
    began_s = time.monotonic()
    solution = solve(cvrp.problem, SearchSettings(time_limit_s=seconds), seed)
    took_s = time.monotonic() - began_s
    return [[cvrp.customers[stop] for stop in route.stops] for route in solution.routes], took_s


def peer(path: Path, seconds: float, seed: int) -> Run:
    data = pyvrp.read(path, round_func="round")
    began_s = time.monotonic()
    best = pyvrp.solve(data, MaxRuntime(seconds), seed, collect_stats=False).best
    took_s = time.monotonic() - began_s
    routes = [[1 + visit.idx for visit in route if visit.is_client()] for route in best.routes()]
    return routes, took_s


def checked_cost(instance: dict, routes: list[list[int]]) -> int:
    """Both solvers are judged on a third reading of the file."""
    assert sorted(stop for route in routes for stop in route) == [*range(1, instance["dimension"])]
    assert all(instance["demand"][route].sum() <= instance["capacity"] for route in routes)
    weights = np.round(instance["edge_weight"])
    return int(sum(weights[[0, *route], [*route, 0]].sum() for route in routes))


def on_core(index: int) -> ProcessPoolExecutor:
    core = sorted(os.sched_getaffinity(0))[index]
    return ProcessPoolExecutor(1, initializer=os.sched_setaffinity, initargs=(0, {core}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, help="default: 5, or 30 above 250 nodes")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    files = [f for p in options.paths for f in (sorted(p.glob("*.vrp")) if p.is_dir() else [p])]
    warm_up()
    print("| Instance | Seconds | Best known | MTS-HACO | PyVRP | Ratio | Seconds taken |")
    print("|---|---|---|---|---|---|---|")
    with on_core(0) as first, on_core(-1) as second:
        for path in files:
            instance, solved = vrplib.read_instance(path), path.with_suffix(".sol")
            seconds = options.seconds or (5 if instance["dimension"] <= LARGEST_SMALL else 30)
            runs = []
            for seed in range(1, options.seeds + 1):
                pair = (
                    first.submit(ours, path, seconds, seed),
                    second.submit(peer, path, seconds, seed),
                )
                runs.append([job.result() for job in pair])
            sides = list(zip(*runs, strict=True))
            own, other = (statistics.mean(checked_cost(instance, r) for r, _ in s) for s in sides)
            taken = " / ".join(f"{max(took_s for _, took_s in side):.1f}" for side in sides)
            known = vrplib.read_solution(solved)["cost"] if solved.exists() else ""
            cells = path.stem, f"{seconds:g}", known, f"{own:.0f}", f"{other:.0f}"
            print("", *cells, f"{own / other:.4f}", taken, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
