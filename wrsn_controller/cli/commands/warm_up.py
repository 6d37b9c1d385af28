"""`wrsn warm-up`."""

import sys
import time


def command() -> None:
    """Compile the route search now, so that the first plan does not wait for it."""
    from wrsn_planner.routing.solve import warm_up

    print("Compiling the route search, unless it is cached...", file=sys.stderr)
    began_s = time.monotonic()
    warm_up()
    print(f"The route search is ready ({time.monotonic() - began_s:.1f} s).")
