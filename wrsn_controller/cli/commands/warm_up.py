"""`wrsn warm-up`."""

import sys
import time


def command() -> None:
    """Compile the planner's numerical code now, so that the first plan does not wait for it."""
    from wrsn_planner.estimation import estimator
    from wrsn_planner.model.search import SearchSettings
    from wrsn_planner.routing import solve
    from wrsn_planner.scheduling.calendar import annealing

    began_s = time.monotonic()
    for name, warm_up in (
        ("the route search", solve.warm_up),
        ("the paper's operators", lambda: solve.warm_up(SearchSettings(operators="paper"))),
        ("the lookahead policy's calendar", annealing.warm_up),
        ("the estimator", estimator.warm_up),
        ("paths round keep-out zones", _go_round_a_zone),
    ):
        print(f"Compiling {name}, unless cached...", file=sys.stderr)
        warm_up()
    print(f"The planner is ready ({time.monotonic() - began_s:.1f} s).")


def _go_round_a_zone() -> None:
    import numpy as np

    from wrsn_planner.terrain.zones.terrain import ZonedGround

    ground = ZonedGround(((((-5.0, -5.0), (5.0, -5.0), (5.0, 5.0), (-5.0, 5.0)),),), 1.0)
    either_side = np.array([[-20.0, 0.0], [20.0, 0.0]])
    ground.matrix_m(either_side)
    ground.distances_m((-20.0, 0.0), either_side)
    # Many points at once have a kernel of their own.
    ground.distances_m((-20.0, 0.0), np.linspace((20.0, -9.0), (20.0, 9.0), 5000))
