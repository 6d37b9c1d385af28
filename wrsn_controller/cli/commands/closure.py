"""`wrsn closure`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_controller.cli.options import read_action
from wrsn_planner.control.channel import ControlClient, PlannerAway
from wrsn_planner.control.questions import ActionResult, ClosureList, OperatorRequest

TARGETS = {
    "close": "an area's name",
    "close_site": None,
    "book_out": "a vehicle's name",
    "list": None,
    "move": "a closure's number",
    "lift": "a closure's number",
}
TIME_HELP = "A date such as '2026-11-20 14:30', or a time such as 2h"


def command(
    action: Annotated[str, typer.Argument(help=", ".join(TARGETS).replace("_", "-"))],
    run: Annotated[Path, typer.Option(metavar="DIR", help="The running base's --out folder.")],
    target: Annotated[
        str | None, typer.Argument(help="An area, a vehicle, or a closure's number.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help=f"{TIME_HELP} from now. By default, now.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--until", help=f"{TIME_HELP} from its start. By default, until 'lifted'."),
    ] = None,
) -> None:
    """Close an area or the site, or book a vehicle out; list, move or lift closures."""
    from wrsn_planner.reporting.units import printable

    request = _request(read_action(action, list(TARGETS)), target, start, end)
    try:
        answer = ControlClient(run).answer_json(request)
    except PlannerAway as error:
        sys.exit(f"wrsn: {error}")
    except InputError as error:
        raise InputError(printable(str(error))) from None
    if request.verb == "closures":
        closures = ClosureList.model_validate_json(answer).closures
        lines = [f"{each.number}: {each.text}" for each in closures] or ["nothing is closed"]
    else:
        lines = [ActionResult.model_validate_json(answer).message]
    print(*map(printable, lines), sep="\n")


def _request(
    action: str, target: str | None, start: str | None, end: str | None
) -> OperatorRequest:
    word, needed = action.replace("_", "-"), TARGETS[action]
    if needed and target is None:
        raise InputError(f"{word} needs {needed}")
    if not needed and target is not None:
        raise InputError(f"{word} takes no name, but got {quoted(target)}")
    has_times = start is not None or end is not None
    if has_times and action in ("list", "lift"):
        raise InputError(f"{word} takes neither --from nor --until")
    if action == "list":
        return OperatorRequest(verb="closures")
    if action not in ("move", "lift"):
        area, vehicle = (None, target) if action == "book_out" else (target, None)
        return OperatorRequest(verb="close", area=area, vehicle=vehicle, start=start, end=end)
    if not (target and target.isdecimal() and len(target) < 10):
        raise InputError(f"{word} needs {needed}, as `list` shows it, not {quoted(target)}")
    if action == "lift":
        return OperatorRequest(verb="lift", closure=int(target))
    if not has_times:
        raise InputError("move needs --from or --until")
    return OperatorRequest(verb="move", closure=int(target), start=start, end=end)
