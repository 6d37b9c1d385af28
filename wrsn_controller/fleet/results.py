"""What a launcher says when its processes have stopped."""

import sys

from wrsn_controller.fleet.roles import Lineup


def show_results(lineup: Lineup) -> None:
    path = lineup.folder / "summary.json"
    if lineup.has_summary and path.exists():
        from wrsn_planner.reporting.terminal import print_summary
        from wrsn_planner.simulation.summary import Summary

        print_summary(Summary.model_validate_json(path.read_text()))
        print(f"The run is in {lineup.folder}", file=sys.stderr)
