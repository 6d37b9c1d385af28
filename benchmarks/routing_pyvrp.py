"""MTS-HACO beside PyVRP: the same problem, seed and seconds of processor time, one after the other.

python benchmarks/routing_pyvrp.py                    # several depots and kinds of vehicle
python benchmarks/routing_pyvrp.py FOLDER_OR_FILE...  # CVRPLIB instances
"""

import argparse
import itertools
import math
import statistics
import sys
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pyvrp
import vrplib
from routing_problems import mixed_day, mixed_loads, mixed_sheds, sheds

from wrsn_planner.model.search import SearchSettings
from wrsn_planner.routing.cvrplib import read_cvrp
from wrsn_planner.routing.problem import Route, RoutingProblem, RoutingSolution
from wrsn_planner.routing.solve import solve, warm_up

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.routing_checks import check

LARGEST_SMALL = 250
SECONDS_BY_STOPS = {100: 2.0, 300: 4.0, 1000: 10.0}
FAMILIES = {sheds: False, mixed_sheds: False, mixed_loads: True, mixed_day: True}
"""With whether a trip's budget limits only its load."""
SCALE = 100
"""PyVRP counts in whole numbers."""


def ours(problem: RoutingProblem, seconds: float, seed: int) -> tuple[RoutingSolution, float]:
    """With the seconds that it took."""
    began_s = time.process_time()
    with mock.patch("time.monotonic", time.process_time):
        solution = solve(problem, SearchSettings(time_limit_s=seconds), seed)
    return solution, time.process_time() - began_s


def peer(data: pyvrp.ProblemData, seconds: float, seed: int) -> tuple[pyvrp.Solution, float]:
    began_s = time.process_time()
    result = pyvrp.solve(data, lambda _: time.process_time() > began_s + seconds, seed, False)
    return result.best, time.process_time() - began_s


def for_peer(problem: RoutingProblem, by_load: bool) -> pyvrp.ProblemData:
    """The same costs and limits, with a depot, a profile and a type for each distinct shift.

    PyVRP has no limit on driving and charging together, so unless a budget is only a load, energy
    takes the place of time. Without a clock, each of a vehicle's trips is a vehicle of its own.
    """
    counts = Counter(problem.shifts)
    vehicles, first = [shift.vehicle for shift in counts], len(counts)
    points = np.vstack([[vehicle.berth_m for vehicle in vehicles], problem.xy_m])
    metres, unit_j = problem.terrain.matrix_m(points), max(v.travel_j_per_m for v in vehicles)
    charges_j = np.array([vehicle.charge_s * vehicle.charge_power_w for vehicle in vehicles])
    least_j, timed = charges_j.min(axis=0), math.isfinite(problem.shifts[0].latest_return_s)

    def whole(value, rounded=np.ceil):
        return rounded(SCALE * value).astype(int)

    costs, durations, types = [], [], []
    for row, (shift, count) in enumerate(counts.items()):
        vehicle, extra_j = shift.vehicle, np.pad(charges_j[row] - least_j, (first, 0))
        # Half of a stop's extra cost goes on the way in, and half on the way out.
        legs_j = metres * vehicle.travel_j_per_m + (extra_j[:, None] + extra_j) / 2
        np.fill_diagonal(legs_j, 0.0)
        costs.append(whole(legs_j / unit_j, np.round))
        limits = {"num_available": len(problem) // 3}
        if timed:
            limits = {"num_available": count, "reload_depots": [row]}
            limits["tw_late"] = whole(shift.latest_return_s + vehicle.turnaround_s, np.floor)
        if by_load:
            durations.append(whole(timed * metres / vehicle.speed_mps))
            limits["capacity"] = [SCALE * int(shift.budget_j)]
        else:
            durations.append(whole(legs_j / unit_j))
            limits["shift_duration"] = whole(shift.budget_j / unit_j, np.floor)
        types.append(pyvrp.VehicleType(start_depot=row, end_depot=row, profile=row, **limits))

    clients = []
    for stop, charge_j in enumerate(least_j):
        needs = {"delivery": [whole(charge_j)]} if by_load else {}
        needs["service_duration"] = whole(timed * charge_j if by_load else charge_j / unit_j)
        if timed:  # PyVRP loads before the first trip too, so its clock is a turnaround ahead.
            needs["tw_late"] = whole(problem.deadline_s[stop] + vehicles[0].turnaround_s, np.floor)
        clients.append(pyvrp.Client(first + stop, **needs))
    depots = [
        pyvrp.Depot(row, service_duration=round(SCALE * vehicle.turnaround_s))
        for row, vehicle in enumerate(vehicles)
    ]
    locations = [pyvrp.Location(*point) for point in points]
    return pyvrp.ProblemData(locations, clients, depots, types, costs, durations)


def from_peer(problem: RoutingProblem, best: pyvrp.Solution) -> RoutingSolution:
    turns = [
        itertools.cycle([number for number, each in enumerate(problem.shifts) if each == shift])
        for shift in dict.fromkeys(problem.shifts)
    ]
    routes, distance_m = [], 0.0
    for route in best.routes():
        shift = next(turns[route.vehicle_type()])
        berth_m = problem.shifts[shift].vehicle.berth_m
        for is_trip, visits in itertools.groupby(route, key=lambda visit: visit.is_client()):
            if is_trip:
                routes.append(Route(shift, tuple(visit.idx for visit in visits)))
                path = np.vstack([berth_m, problem.xy_m[list(routes[-1].stops)], berth_m])
                distance_m += np.hypot(*np.diff(path, axis=0).T).sum()
    return RoutingSolution(tuple(routes), (), distance_m)


def checked_j(problem: RoutingProblem, solution: RoutingSolution) -> float:
    """Both solvers are judged by driving their plans step by step."""
    unserved, cost_j = check(problem, solution)
    assert not unserved
    return cost_j


def checked_cost(instance: dict, routes: list[list[int]]) -> int:
    """Both solvers are judged on a third reading of the file."""
    assert sorted(stop for route in routes for stop in route) == [*range(1, instance["dimension"])]
    assert all(instance["demand"][route].sum() <= instance["capacity"] for route in routes)
    weights = np.round(instance["edge_weight"])
    return int(sum(weights[[0, *route], [*route, 0]].sum() for route in routes))


def compare_mixed(seconds: float | None, seeds: range) -> None:
    print("| Problem | Stops | Seconds | Mean ratio | Least | Most | Seconds taken |")
    print("|---|---|---|---|---|---|---|")
    means = []
    for (make, by_load), stops in itertools.product(FAMILIES.items(), SECONDS_BY_STOPS):
        limit_s, ratios, taken_s = seconds or SECONDS_BY_STOPS[stops], [], []
        for seed in seeds:
            problem = make(stops, seed)
            own, own_s = ours(problem, limit_s, seed)
            other, other_s = peer(for_peer(problem, by_load), limit_s, seed)
            ratios.append(checked_j(problem, own) / checked_j(problem, from_peer(problem, other)))
            taken_s.append((own_s, other_s))
        means.append(statistics.mean(ratios))
        figures = (f"{ratio:.4f}" for ratio in (means[-1], min(ratios), max(ratios)))
        print_row(make.__name__, stops, f"{limit_s:g}", *figures, longest(taken_s))
    print(f"MTS-HACO's cost is on average {statistics.mean(means):.4f} of PyVRP's.")


def compare_files(files: list[Path], seconds: float | None, seeds: range) -> None:
    print("| Instance | Seconds | Best known | MTS-HACO | PyVRP | Ratio | Seconds taken |")
    print("|---|---|---|---|---|---|---|")
    for path in files:
        instance, solved = vrplib.read_instance(path), path.with_suffix(".sol")
        limit_s = seconds or (5 if instance["dimension"] <= LARGEST_SMALL else 30)
        cvrp, data, costs, taken_s = read_cvrp(path), pyvrp.read(path, round_func="round"), [], []
        for seed in seeds:
            (own, own_s), (other, other_s) = (
                ours(cvrp.problem, limit_s, seed),
                peer(data, limit_s, seed),
            )
            own_routes = [[cvrp.customers[stop] for stop in route.stops] for route in own.routes]
            other_routes = [[1 + v.idx for v in route if v.is_client()] for route in other.routes()]
            costs.append((checked_cost(instance, own_routes), checked_cost(instance, other_routes)))
            taken_s.append((own_s, other_s))
        own_cost, other_cost = np.mean(costs, axis=0)
        known = vrplib.read_solution(solved)["cost"] if solved.exists() else ""
        figures = f"{own_cost:.0f}", f"{other_cost:.0f}", f"{own_cost / other_cost:.4f}"
        print_row(path.stem, f"{limit_s:g}", known, *figures, longest(taken_s))


def longest(taken_s: list[tuple[float, float]]) -> str:
    return " / ".join(f"{side_s:.1f}" for side_s in np.max(taken_s, axis=0))


def print_row(*cells: object) -> None:
    print("", *cells, "", sep=" | ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument(
        "--seconds",
        type=float,
        help="default: 2 to 10 by size; for a file 5, or 30 above 250 nodes",
    )
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    files = [f for p in options.paths for f in (sorted(p.glob("*.vrp")) if p.is_dir() else [p])]
    warm_up()
    if options.paths:
        compare_files(files, options.seconds, range(1, options.seeds + 1))
    else:
        compare_mixed(options.seconds, range(1, options.seeds + 1))


if __name__ == "__main__":
    main()
