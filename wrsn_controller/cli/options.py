"""Arguments that several commands share, and their checks."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from wrsn_common.errors import InputError
from wrsn_controller.launching.options import HELP
from wrsn_planner.inputs.durations import duration_s

if TYPE_CHECKING:
    from wrsn_planner.model.scenario import Scenario

Word = TypeVar("Word", bound=str)
ScenarioArgument = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bare node table.")
]
PolicyOption = Annotated[str, typer.Option("--policy", help=HELP["policy"])]
SeedOption = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help=HELP["seed"])]
VehiclesOption = Annotated[str | None, typer.Option("--vehicles", help=HELP["vehicles"])]
NodeReserveOption = Annotated[float | None, typer.Option(help=HELP["node_reserve"])]
OutOption = Annotated[Path | None, typer.Option("--out", help=HELP["out"])]
WorkersOption = Annotated[int | None, typer.Option(min=1, help="Processes; one a core by default.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
DURATION_HELP = "Seconds, or a time such as 90min, 12h, 30d or 2w"


def read_duration_s(text: str | None) -> float | None:
    try:
        return None if text is None else duration_s(text)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None


def read_action(word: str, actions: Sequence[Word]) -> Word:
    """A hyphen may stand for an underscore."""
    for action in actions:
        if action == word.replace("-", "_"):
            return action
    raise InputError(f"action: '{word}' is not one of {', '.join(actions).replace('_', '-')}")


def scenario_to_plan(
    path: Path, policy: str, seed: int, vehicles: str | None, node_reserve: float | None
) -> "Scenario":
    """With `vehicles: auto` settled for this policy."""
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.scheduling.policies import check_policy_name
    from wrsn_planner.sizing.auto import resolve_fleet

    check_policy_name(policy)
    scenario = load_scenario(path, vehicles=vehicles, node_reserve=node_reserve)
    return resolve_fleet(scenario, policy, seed)
