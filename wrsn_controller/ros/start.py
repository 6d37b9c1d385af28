"""The script that a launcher runs. `python -m` would import from the working folder first."""

import gc
import os
import signal
import sys

if __name__ == "__main__":
    # Launchers stop a node with these, so they count even where the launcher itself ignores them.
    # Until the node sets its own handlers, there is nothing to clean up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    folder = os.path.dirname(os.path.realpath(__file__))
    installation = os.path.dirname(os.path.dirname(folder))
    sys.path[:] = [path for path in sys.path if path != folder]
    if installation not in map(os.path.realpath, sys.path):
        sys.path.insert(0, installation)

    # Imports make many objects and little garbage.
    gc.set_threshold(10_000)
    from wrsn_common.watchdog import EXIT_S, Watchdog
    from wrsn_controller.ros.main import main

    try:
        main()
    finally:
        # Python drops its handlers as it exits, and a launcher's second signal would then kill it.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        # All is closed by now, and a last collection would only delay the exit.
        gc.freeze()
        Watchdog(0.0).kill_in(EXIT_S)
