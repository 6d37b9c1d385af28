"""Generated routing problems, for tuning and for the routing benchmarks."""

import dataclasses

import numpy as np

from wrsn_planner.routing.problem import RoutingProblem, Shift, VehicleType


def slot(stops: int, seed: int, urgency: float = 0.0) -> RoutingProblem:
    """One slot of a field with the paper's density and vehicles; some stops may be urgent."""
    rng = np.random.default_rng(seed)
    radius_m = 25.0 * np.sqrt(stops) * np.sqrt(rng.random(stops))
    angle_rad = rng.uniform(0, 2 * np.pi, stops)
    power_w, length_s = rng.uniform(0.01, 0.03, stops), 3000.0
    urgent = rng.random(stops) < urgency
    return RoutingProblem(
        base_m=(0.0, 0.0),
        xy_m=np.column_stack([radius_m * np.cos(angle_rad), radius_m * np.sin(angle_rad)]),
        shifts=(Shift(0.0, 10_000.0, length_s),) * max(1, stops // 25),
        charge_s=rng.uniform(40, 90, stops) / (6.0 - power_w),
        charge_slope=power_w / (6.0 - power_w),
        deadline_s=np.where(urgent, rng.uniform(150, 900, stops), length_s),
        speed_mps=8.0,
        travel_j_per_m=2.0,
        charge_power_w=10.0,
        turnaround_s=60.0,
    )


def overloaded(stops: int, seed: int) -> RoutingProblem:
    """Too few vehicles to meet every deadline."""
    problem = slot(stops, seed, urgency=1.0)
    return dataclasses.replace(problem, shifts=problem.shifts[: max(1, stops // 70)])


def estate(stops: int, seed: int) -> RoutingProblem:
    """Slow rovers with large batteries, on trips of over a hundred stops."""
    rng = np.random.default_rng(seed)
    power_w, day_s = rng.uniform(0.005, 0.018, stops), 86_400.0
    return RoutingProblem(
        base_m=(0.0, 0.0),
        xy_m=rng.uniform(-25, 25, (stops, 2)) * np.sqrt(stops),
        shifts=(Shift(0.0, 3.6e6, 7 * day_s),) * max(1, stops // 500),
        charge_s=rng.uniform(2000, 8000, stops) / 18.0,
        charge_slope=power_w / 18.0,
        deadline_s=rng.uniform(2, 14, stops) * day_s,
        speed_mps=1.5,
        travel_j_per_m=100 / 1.5,
        charge_power_w=30.0,
        turnaround_s=7200.0,
    )


def rushed_estate(stops: int, seed: int) -> RoutingProblem:
    """An estate whose deadlines keep every vehicle busy from the start."""
    deadline_s = np.random.default_rng([seed, 1]).uniform(0.1, 5, stops) * 86_400.0
    return dataclasses.replace(estate(stops, seed), deadline_s=deadline_s)


def tight_slot(stops: int, seed: int) -> RoutingProblem:
    """A slot with urgent stops and small batteries, so that each vehicle makes several trips."""
    shifts = (Shift(0.0, 300.0 * np.sqrt(stops), 3000.0),) * max(1, stops // 33)
    return dataclasses.replace(slot(stops, seed, urgency=0.1), shifts=shifts)


def capacitated(stops: int, seed: int) -> RoutingProblem:
    """A plain vehicle routing problem, half of it clustered, with about 14 stops a trip."""
    rng = np.random.default_rng(seed)
    xy_m, half = rng.uniform(0, 1000, (stops, 2)), stops // 2
    xy_m[:half] = xy_m[rng.integers(6, size=half)] + rng.normal(0, 50, (half, 2))
    demand = rng.integers(1, 100, stops).astype(float)
    return RoutingProblem(tuple(rng.uniform(0, 1000, 2)), xy_m, (Shift(budget_j=700.0),), demand)


def sheds(stops: int, seed: int) -> RoutingProblem:
    """Equal rovers in four sheds. One battery pays for a trip's driving and its charging."""
    return _with_batteries(stops, seed, [[(60.0, 0.6, 400e3)]] * 4)


def mixed_sheds(stops: int, seed: int) -> RoutingProblem:
    """Three sheds, each with two of three kinds. Larger ones drive dearer, and charge better."""
    scout, rover, mule = (35.0, 0.5, 150e3), (60.0, 0.6, 400e3), (80.0, 0.7, 900e3)
    return _with_batteries(stops, seed, [[scout, mule], [scout, rover], [rover, mule]])


def mixed_loads(stops: int, seed: int) -> RoutingProblem:
    """The textbook problem: three depots, three sizes of vehicle, and only the load is limited."""
    problem, rng = capacitated(stops, seed), np.random.default_rng([seed, 1])
    # Driving takes under half a joule a trip, so whole loads fit exactly as they would without it.
    shifts = tuple(
        Shift(
            budget_j=load + 0.5, vehicle=VehicleType(berth_m, problem.charge_s, 0, 1, price / 1e6)
        )
        for berth_m in map(tuple, rng.uniform(0, 1000, (3, 2)))
        for load, price in ((300, 1.0), (550, 1.3), (900, 1.7))
    )
    return dataclasses.replace(problem, shifts=shifts)


def mixed_day(stops: int, seed: int) -> RoutingProblem:
    """`mixed_loads` with deadlines and few vehicles, which reload. The larger ones are slower."""
    problem, rng, day_s = mixed_loads(stops, seed), np.random.default_rng([seed, 2]), 4000.0
    shifts = []
    for shift, speed_mps in zip(problem.shifts, (1.5, 1.2, 1.0) * 3, strict=True):
        vehicle = dataclasses.replace(shift.vehicle, speed_mps=speed_mps, turnaround_s=300.0)
        shifts.append(Shift(0.0, shift.budget_j, day_s, vehicle))
    order = [0, 4, 8, 1, 5, 6, 2, 3, 7]  # Every depot and size is among the first three.
    fleet = tuple(shifts[order[number % 9]] for number in range(2 + stops // 22))
    deadline_s = np.where(rng.random(stops) < 0.3, rng.uniform(1200, day_s, stops), day_s)
    return dataclasses.replace(problem, shifts=fleet, deadline_s=deadline_s)


def _with_batteries(
    stops: int, seed: int, kinds_by_shed: list[list[tuple[float, float, float]]]
) -> RoutingProblem:
    """A kind is its joules a metre, its charger's efficiency and its budget in joules."""
    xy_m, rng = 1.5 * capacitated(stops, seed).xy_m, np.random.default_rng([seed, 1])
    needed_j, power_w, shifts = rng.uniform(2000, 12_000, stops), 30.0, []
    for kinds in kinds_by_shed:
        berth_m = tuple(rng.uniform(0, 1500, 2))
        for j_per_m, efficiency, budget_j in kinds:
            charge_s = needed_j / efficiency / power_w
            vehicle = VehicleType(berth_m, charge_s, travel_j_per_m=j_per_m, charge_power_w=power_w)
            shifts.append(Shift(budget_j=budget_j, vehicle=vehicle))
    return RoutingProblem((0.0, 0.0), xy_m, tuple(shifts))
