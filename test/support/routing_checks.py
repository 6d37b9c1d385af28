"""An independent reading of a RoutingProblem: drive a plan step by step, or try every plan."""

import math

import numpy as np

from wrsn_planner.routing.problem import RoutingProblem, Shift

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


class Driver:
    """A state is (time, joules spent on this trip, metres in all); None if a limit is broken."""

    def __init__(self, problem):
        self.problem = problem
        self.points = np.vstack([problem.xy_m, problem.base_m])  # So the base is stop -1.
        figures = (problem.charge_s, problem.charge_slope, problem.deadline_s)
        self.needs = np.column_stack([np.broadcast_to(f, len(problem)) for f in figures]).tolist()
        self.legs_m = {}

    def drive(self, shift, state, here, there):
        problem, (time_s, spent_j, driven_m) = self.problem, state
        if (here, there) not in self.legs_m:
            leg_m = problem.terrain.distances_m(tuple(self.points[here]), self.points[[there]])
            self.legs_m[here, there] = float(leg_m[0])
        leg_m = self.legs_m[here, there]
        time_s += leg_m / problem.speed_mps + problem.leg_s
        spent_j += leg_m * problem.travel_j_per_m
        if there == -1:
            if time_s > shift.latest_return_s + TOLERANCE or spent_j > shift.budget_j + TOLERANCE:
                return None
            return time_s + problem.turnaround_s, 0.0, driven_m + leg_m
        charge_s, slope, deadline_s = self.needs[there]
        time_s += problem.dock_s
        charge_s += slope * time_s
        spent_j += charge_s * problem.charge_power_w
        if time_s > deadline_s + TOLERANCE or spent_j > shift.budget_j + TOLERANCE:
            return None
        return time_s + charge_s, spent_j, driven_m + leg_m


def check(problem, solution):
    """Assert all that a RoutingSolution promises."""
    listed = [stop for route in solution.routes for stop in route.stops] + list(solution.unserved)
    assert sorted(listed) == list(range(len(problem)))
    driver, states = Driver(problem), [(shift.ready_s, 0.0, 0.0) for shift in problem.shifts]
    for route in solution.routes:
        assert route.stops
        for here, there in zip((-1, *route.stops), (*route.stops, -1), strict=True):
            state = driver.drive(problem.shifts[route.shift], states[route.shift], here, there)
            assert state, f"{route} breaks a limit on its way to {there}"
            states[route.shift] = state
    driven_m = sum(state[2] for state in states)
    assert math.isclose(driven_m, solution.distance_m, abs_tol=TOLERANCE)


def exhaustive(problem):
    """The fewest unserved stops, and the least distance with that many."""
    driver, least_m = Driver(problem), {0: 0.0}
    for shift in problem.shifts:
        own_m, before_m, least_m = _least_by_subset(driver, shift), least_m, {}
        for served, served_m in before_m.items():
            for more, more_m in own_m.items():
                if not served & more and served_m + more_m < least_m.get(served | more, math.inf):
                    least_m[served | more] = served_m + more_m
    return min((len(problem) - served.bit_count(), metres) for served, metres in least_m.items())


def _least_by_subset(driver, shift):
    """Every order and every split into trips, less states that another beats in all respects."""
    count = len(driver.problem)
    states, least_m = {(0, -1): [(shift.ready_s, 0.0, 0.0)]}, {}
    for served in range(2**count):
        for here in [*range(count), -1]:
            kept = []
            for state in sorted(states.get((served, here), ())):
                if not any(other[1] <= state[1] and other[2] <= state[2] for other in kept):
                    kept.append(state)
            if here == -1 and kept:
                least_m[served] = min(state[2] for state in kept)
            onward = [(served | 1 << to, to) for to in range(count) if not served >> to & 1]
            for key in onward + [(served, -1)] * (here != -1):
                reached = (driver.drive(shift, state, here, key[1]) for state in kept)
                states.setdefault(key, []).extend(filter(None, reached))
    return least_m
