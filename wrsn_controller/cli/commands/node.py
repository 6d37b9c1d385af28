"""`wrsn node`."""

import sys
from pathlib import Path
from typing import Annotated, get_args

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import read_action
from wrsn_planner.control.channel import ControlClient, PlannerAway
from wrsn_planner.control.questions import NodeAction

ACTIONS: tuple[NodeAction, ...] = get_args(NodeAction)


def command(
    action: Annotated[str, typer.Argument(help=", ".join(ACTIONS).replace("_", "-"))],
    nodes: Annotated[list[str], typer.Argument(help="The nodes' ids.")],
    run: Annotated[Path, typer.Option(metavar="DIR", help="The running base's --out folder.")],
) -> None:
    """Mark a new battery, ask for a charge now, or take nodes out of service and back."""
    from wrsn_planner.reporting.units import printable

    known = read_action(action, ACTIONS)
    planner, status = ControlClient(run), 0
    for node in dict.fromkeys(nodes):
        try:
            outcome = planner.act(known, node)
        except PlannerAway as error:
            sys.exit(f"wrsn: {error}")
        except InputError as error:
            print(f"wrsn: {printable(str(error))}", file=sys.stderr)
            status = 2
        else:
            print(printable(outcome.message), file=sys.stdout if outcome.accepted else sys.stderr)
            status = max(status, not outcome.accepted)
    raise typer.Exit(int(status))
