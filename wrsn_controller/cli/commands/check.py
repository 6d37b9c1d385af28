"""`wrsn check`"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from wrsn_controller.cli.options import (
    JsonOption,
    NodeReserveOption,
    ScenarioArgument,
    VehiclesOption,
)

MOST_NODES_SIMULATED = 500
SIMULATE_HELP = f"Try the fleet in simulation; by default, for up to {MOST_NODES_SIMULATED} nodes."
MAP_HELP = "Draw what was read, as .png, .svg or .pdf."


def command(
    path: ScenarioArgument,
    simulate: Annotated[bool | None, typer.Option(help=SIMULATE_HELP, show_default=False)] = None,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
    picture: Annotated[Path | None, typer.Option("--map", metavar="FILE", help=MAP_HELP)] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what was read, and whether the fleet can keep the field alive."""
    from wrsn_controller.launching.bodies import crowded_berth
    from wrsn_planner.checking.findings import (
        describe_findings,
        describe_verdict,
        findings,
        with_verdict,
    )
    from wrsn_planner.checking.verdict import judge, too_fast_charges
    from wrsn_planner.inputs.scenario import read_scenario
    from wrsn_planner.inputs.unreachable import unreachable

    reading = read_scenario(path, vehicles=vehicles, node_reserve=node_reserve)
    reading.table.remarks.show()
    if picture:
        from wrsn_planner.reporting.export.site_picture import draw_site

        draw_site(picture, reading.scenario, list(unreachable(reading.scenario)))
    if not reading.scenario.auto_fleet and (trouble := crowded_berth(reading.scenario)):
        print(f"warning: {path}: the live fleet will not start: {trouble}", file=sys.stderr)
    for warning in too_fast_charges(reading.scenario):
        print(f"warning: {path}: {warning}", file=sys.stderr)
    found = findings(reading)
    if not as_json:
        _show(describe_findings(reading, found))
    if simulate is None:
        simulate = len(reading.scenario.field) <= MOST_NODES_SIMULATED
    if simulate and sys.stderr.isatty():
        print("Simulating (--no-simulate skips this)...", file=sys.stderr)
    verdict = judge(reading.scenario, simulate)
    if as_json:
        print(json.dumps(with_verdict(found, verdict), allow_nan=False))
    else:
        _show(describe_verdict(verdict, reading.scenario.field))


def _show(text: str) -> None:
    """Ids may have letters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
