"""An independent reading of a RoutingProblem: drive a plan step by step, or try every plan."""

import dataclasses
import functools
import math

import numpy as np

from wrsn_planner.model.terrain import OpenGround
from wrsn_planner.routing.problem import RoutingProblem, Shift, VehicleType

TOLERANCE = 1e-6


def random_problem(seed, stops):
    """Each limit is present or absent by chance, and sized so that it often binds."""
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise):
        return value if rng.random() < 0.6 else otherwise

    origin_s, span_s = sometimes(5000.0, 0.0), 200.0 + 25.0 * stops
    xy_m = rng.uniform(-100, 100, (stops, 2))
    slope = sometimes(rng.uniform(0, 0.3 / max(stops, 5), stops), 0.0)
    urgent = rng.random(stops) < sometimes(0.6, 0.0)
    return RoutingProblem(
        base_m=tuple(rng.uniform(-60, 60, 2)),
        xy_m=sometimes(xy_m, xy_m.round(-2)),  # Rounded, stops share their positions.
        shifts=tuple(
            Shift(
                origin_s + sometimes(rng.uniform(0, 100), 0.0),
                sometimes(rng.uniform(700, 2000), math.inf),
                origin_s + sometimes(rng.uniform(0.5, 1.5) * span_s, math.inf),
            )
            for _ in range(rng.integers(1, 4))
        ),
        charge_s=rng.uniform(0, 40, stops) - slope * origin_s,
        charge_slope=slope,
        deadline_s=np.where(urgent, origin_s + rng.uniform(0.1, 1, stops) * span_s, math.inf),
        speed_mps=3.0,
        travel_j_per_m=sometimes(2.0, 0.0),
        charge_power_w=10.0,
        leg_s=sometimes(2.0, 0.0),
        dock_s=sometimes(3.0, 0.0),
        turnaround_s=sometimes(30.0, 0.0),
    )


class TwoBanks(OpenGround):
    """A river along x = 0, without a bridge."""

    def distances_m(self, origin, targets):
        same_bank = (targets[:, 0] < 0) == (origin[0] < 0)
        return np.where(same_bank, super().distances_m(origin, targets), math.inf)

    def matrix_m(self, points):
        return np.array([self.distances_m(point, points) for point in points])


class Ridge(OpenGround):
    """An effort: each metre of change in the distance from y = 0 costs so many more."""

    def __init__(self, m_per_m):
        self.m_per_m = m_per_m

    def distances_m(self, origin, targets):
        change_m = np.abs(np.abs(targets[:, 1]) - abs(origin[1]))
        return super().distances_m(origin, targets) + self.m_per_m * change_m

    matrix_m = TwoBanks.matrix_m


def on_hills(problem, seed):
    """Some types pay for climbs, and some keep to their own bank of a river."""
    rng = np.random.default_rng([seed, 2])
    if isinstance(problem.terrain, TwoBanks) or rng.random() < 0.5:
        return problem
    grounds = [{}, {"effort": Ridge(0.5)}, {"effort": Ridge(2.0)}, {"terrain": TwoBanks()}]
    types = dict.fromkeys(shift.vehicle for shift in problem.shifts if shift.vehicle)
    types = {each: dataclasses.replace(each, **rng.choice(grounds)) for each in types}
    shifts = (dataclasses.replace(s, vehicle=types.get(s.vehicle)) for s in problem.shifts)
    return dataclasses.replace(problem, shifts=tuple(shifts))


def mixed_problem(seed, stops):
    """Up to five vehicles of up to four types. Not every type can reach or charge every stop."""
    rng, problem = np.random.default_rng([seed, 1]), random_problem(seed, stops)
    origin_s = min(shift.ready_s for shift in problem.shifts)

    def random_type():
        slower = rng.uniform(0.5, 2)
        charge_s = slower * problem.charge_s + rng.uniform(0, 10, stops)
        return VehicleType(
            berth_m=tuple(rng.uniform(-100, 100, 2)) if rng.random() < 0.7 else problem.base_m,
            charge_s=np.where(rng.random(stops) < rng.choice([0, 0.3]), math.inf, charge_s),
            charge_slope=slower * problem.charge_slope,
            speed_mps=rng.uniform(2, 5),
            travel_j_per_m=problem.travel_j_per_m * rng.uniform(0.3, 1.5),
            charge_power_w=rng.uniform(7, 13) / slower,
            leg_s=rng.choice([0, 2]),
            dock_s=rng.choice([0, 5]),
            turnaround_s=rng.choice([0, 20, 60]),
            stop_j=rng.uniform(0, 400, stops) if rng.random() < 0.2 else None,
        )

    types = [None, random_type(), random_type(), random_type()]
    shifts = [
        Shift(
            max(origin_s, shift.ready_s - rng.uniform(0, 50)),
            shift.budget_j * rng.uniform(0.6, 1.4),
            shift.latest_return_s,
            types[rng.integers(len(types))],
        )
        for shift in rng.choice(problem.shifts, rng.integers(2, 6))
    ]
    terrain = TwoBanks() if rng.random() < 0.25 else problem.terrain
    return on_hills(dataclasses.replace(problem, shifts=tuple(shifts), terrain=terrain), seed)


class Driver:
    """A state is (time, joules spent on this trip, cost in all, metres in all).

    It is None if a limit is broken. The vehicle's berth is stop -1.
    """

    def __init__(self, problem, shift):
        self.problem, self.shift, self.vehicle = problem, shift, shift.vehicle or problem
        self.points = np.vstack([problem.xy_m, _berth_m(problem, shift)])
        figures = (self.vehicle.charge_s, self.vehicle.charge_slope, problem.deadline_s)
        self.needs = np.column_stack([np.broadcast_to(f, len(problem)) for f in figures]).tolist()
        self.start, self.legs_m = (shift.ready_s, 0.0, 0.0, 0.0), {}
        self.price, self.extras = 1.0, np.zeros(len(problem))
        if any((other.vehicle or problem).travel_j_per_m for other in problem.shifts):
            self.price = self.vehicle.travel_j_per_m
            with np.errstate(invalid="ignore"):
                self.extras = _charges_j(problem, shift) - _least_charges_j(problem)

    def drive(self, state, here, there):
        shift, vehicle, (time_s, spent_j, cost, driven_m) = self.shift, self.vehicle, state
        if (here, there) not in self.legs_m:
            terrain, ends = _terrain(self.problem, shift), (self.points[here], self.points[[there]])
            measures = terrain, getattr(vehicle, "effort", None) or terrain
            self.legs_m[here, there] = [float(each.distances_m(*ends)[0]) for each in measures]
        leg_m, effort_m = self.legs_m[here, there]
        if math.isinf(leg_m):
            return None
        time_s += leg_m / vehicle.speed_mps + vehicle.leg_s
        spent_j += effort_m * vehicle.travel_j_per_m
        cost, driven_m = cost + effort_m * self.price, driven_m + leg_m
        if there == -1:
            if time_s > shift.latest_return_s + TOLERANCE or spent_j > shift.budget_j + TOLERANCE:
                return None
            return time_s + vehicle.turnaround_s, 0.0, cost, driven_m
        charge_s, slope, deadline_s = self.needs[there]
        time_s += vehicle.dock_s
        charge_s += slope * time_s
        spent_j += charge_s * vehicle.charge_power_w
        if math.isinf(charge_s):
            return None
        if time_s > deadline_s + TOLERANCE or spent_j > shift.budget_j + TOLERANCE:
            return None
        return time_s + charge_s, spent_j, cost + self.extras[there], driven_m


def _berth_m(problem, shift):
    return shift.vehicle.berth_m if shift.vehicle else problem.base_m


def _terrain(problem, shift):
    return (shift.vehicle or problem).terrain or problem.terrain


def _charges_j(problem, shift):
    """What each stop costs besides driving; infinite where the vehicle cannot serve it."""
    vehicle, first_s = shift.vehicle or problem, min(other.ready_s for other in problem.shifts)
    has_way = np.isfinite(
        _terrain(problem, shift).distances_m(_berth_m(problem, shift), problem.xy_m)
    )
    charge_s = vehicle.charge_s + vehicle.charge_slope * first_s
    given_j = getattr(vehicle, "stop_j", None)
    charge_j = vehicle.charge_power_w * charge_s if given_j is None else given_j
    return np.where(has_way & np.isfinite(charge_s), charge_j, math.inf)


@functools.lru_cache(maxsize=1)
def _least_charges_j(problem):
    return np.min([_charges_j(problem, shift) for shift in problem.shifts], axis=0)


def check(problem, solution):
    """Assert all that a RoutingSolution promises. Returns how many are unserved, and the cost."""
    listed = [stop for route in solution.routes for stop in route.stops] + list(solution.unserved)
    assert sorted(listed) == list(range(len(problem)))
    drivers = {r.shift: Driver(problem, problem.shifts[r.shift]) for r in solution.routes}
    states = {shift: driver.start for shift, driver in drivers.items()}
    for route in solution.routes:
        assert route.stops
        for here, there in zip((-1, *route.stops), (*route.stops, -1), strict=True):
            states[route.shift] = drivers[route.shift].drive(states[route.shift], here, there)
            assert states[route.shift], f"{route} breaks a limit on its way to {there}"
    driven_m = sum(state[3] for state in states.values())
    assert math.isclose(driven_m, solution.distance_m, abs_tol=TOLERANCE)
    return len(solution.unserved), float(f"{sum(state[2] for state in states.values()):.10g}")


def exhaustive(problem):
    """The fewest unserved stops, and the least cost with that many."""
    least = {0: 0.0}
    for shift in problem.shifts:
        own, before, least = _least_by_subset(Driver(problem, shift)), least, {}
        for served, cost in before.items():
            for more, added in own.items():
                if not served & more and cost + added < least.get(served | more, math.inf):
                    least[served | more] = cost + added
    return min((len(problem) - served.bit_count(), cost) for served, cost in least.items())


def _least_by_subset(driver):
    """Every order and every split into trips, less states that another beats in all respects."""
    count = len(driver.problem)
    states, least = {(0, -1): [driver.start]}, {}
    for served in range(2**count):
        for here in [*range(count), -1]:
            kept = []
            for state in sorted(states.get((served, here), ())):
                if not any(other[1] <= state[1] and other[2] <= state[2] for other in kept):
                    kept.append(state)
            if here == -1 and kept:
                least[served] = min(state[2] for state in kept)
            onward = [(served | 1 << to, to) for to in range(count) if not served >> to & 1]
            for key in onward + [(served, -1)] * (here != -1):
                reached = (driver.drive(state, here, key[1]) for state in kept)
                states.setdefault(key, []).extend(filter(None, reached))
    return least
