"""Time and memory of the route search with default settings, and of its first compilation.

python benchmarks/routing_speed.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from routing_problems import estate, overloaded, rushed_estate, tight_slot

from wrsn_planner.routing.solve import solve, warm_up

CASES = (
    (tight_slot, 100, 5),
    (overloaded, 140, 3),
    (tight_slot, 1000, 3),
    (estate, 1000, 3),
    (estate, 10_000, 1),
    (rushed_estate, 10_000, 1),
)


def print_cold_compilation() -> None:
    steps = {
        "The route search": ["-c", "from wrsn_planner.routing.solve import warm_up; warm_up()"],
        "The rest of wrsn warm-up": ["-m", "wrsn_controller", "warm-up"],
    }
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for name, arguments in steps.items():
            began_s = time.monotonic()
            command = [sys.executable, *arguments]
            subprocess.run(command, env=environment, check=True, capture_output=True)
            print(f"{name} compiles in {time.monotonic() - began_s:.1f} s")


def main() -> None:
    warm_up()
    print("| Problem | Stops | Vehicles | Trips | Unserved | Seconds | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    for make, stops, seeds in CASES:
        problems = [make(stops, seed) for seed in range(seeds)]
        began_s = time.monotonic()
        solutions = [solve(problem) for problem in problems]
        took_s = (time.monotonic() - began_s) / seeds
        trips = round(sum(len(solution.routes) for solution in solutions) / seeds)
        unserved = round(sum(len(solution.unserved) for solution in solutions) / seeds)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        cells = make.__name__, stops, len(problems[0].shifts), trips, unserved, f"{took_s:.2f}"
        print("", *cells, peak_mb, "", sep=" | ", flush=True)
    print_cold_compilation()


if __name__ == "__main__":
    main()
