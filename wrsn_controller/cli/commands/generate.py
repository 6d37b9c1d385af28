"""`wrsn generate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_planner.model.fleet import MAX_VEHICLES

MOST_NODES = 1_000_000
LEAST_RADIUS_M, MOST_RADIUS_M = 1.0, 50_000.0


def command(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="net1 (even), net2 (Gaussian) or relay (even, uneven drain)."
        ),
    ] = "net1",
    nodes: Annotated[int, typer.Option(min=1, max=MOST_NODES, help="How many.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one field.")] = 0,
    radius: Annotated[float, typer.Option(help="Of the field, in metres.")] = 250.0,
    vehicles: Annotated[
        int | None, typer.Option(min=1, max=MAX_VEHICLES, help="One for 25 nodes by default.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The scenario to write; KIND-NODES-seedSEED.yaml by default."),
    ] = None,
) -> None:
    """Write a random field as a scenario and its node table. Never overwrites a file."""
    from wrsn_planner.experiments.fields import KINDS, generate_field, usual_vehicles, write_field
    from wrsn_planner.inputs.scenario import is_scenario

    if not LEAST_RADIUS_M <= radius <= MOST_RADIUS_M:
        raise InputError(
            f"--radius: {radius:g} is not from {LEAST_RADIUS_M:g} to {MOST_RADIUS_M:g} metres"
        )
    if out and not is_scenario(out):
        raise InputError(f"--out: {out}: a scenario's name must end in .yaml or .yml")
    kind = kind.lower()
    field = generate_field(kind, nodes, seed, radius)
    path = out or Path(f"{kind}-{nodes}-seed{seed}.yaml")
    made_by = f"wrsn generate {kind} --nodes {nodes} --seed {seed} --radius {radius:g}"
    write_field(path, field, vehicles or usual_vehicles(nodes), f"Nodes {KINDS[kind]}: {made_by}")
    print(path)
    typer.echo(f"Next: wrsn check {shlex.quote(str(path))}", err=True)
