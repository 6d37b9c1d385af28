"""What a launcher says when its processes have stopped."""

import sys

from wrsn_controller.launching.roles import Lineup


def show_results(lineup: Lineup) -> None:
    path = lineup.folder / "summary.json"
    if lineup.has_summary and path.exists():
        from wrsn_planner.reporting.report.terminal import print_summary
        from wrsn_planner.reporting.units import local_date
        from wrsn_planner.runs.summary import Summary
        from wrsn_planner.store.location import read_began_s

        began_at = local_date(read_began_s(lineup.folder), lineup.hours)
        summary = Summary.model_validate_json(path.read_text())
        print_summary(summary, began_at or lineup.simulated_start)
        print(f"The run is in {lineup.folder}", file=sys.stderr)
