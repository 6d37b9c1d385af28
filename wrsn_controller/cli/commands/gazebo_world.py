"""`wrsn gazebo-world`."""

from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import VehiclesOption


def command(
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO]", help="A scenario file or a node table; a bundled yard by default."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the files.")] = Path("gazebo"),
    gazebo: Annotated[
        str | None, typer.Option(help="harmonic, or fortress, which is the default under Humble.")
    ] = None,
    vehicles: VehiclesOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a scenario's Gazebo world, and the settings of ros_gz_bridge for it."""
    from wrsn_common.files import write_atomically, writing_to
    from wrsn_controller.launching.bodies import with_physical_limits
    from wrsn_controller.sim.gazebo.releases import named_release, usual_release
    from wrsn_controller.sim.gazebo.world_file import YARD_SCENARIO, world_files
    from wrsn_planner.inputs.scenario import load_scenario

    release, path = named_release(gazebo) if gazebo else usual_release(), scenario or YARD_SCENARIO
    files = world_files(
        with_physical_limits(load_scenario(path, vehicles=vehicles), path), release, 1.0
    )
    with writing_to(out):
        for name, text in files.items():
            if not force and (out / name).exists() and (out / name).read_bytes() != text.encode():
                raise InputError(f"--out: {out / name} exists and differs; --force replaces it")
        out.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            write_atomically(out / name, text)
            print(out / name)
