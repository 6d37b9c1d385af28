"""Entry point: finds the subcommand, and turns bad input into one message and status 2."""

import importlib
import pkgutil
import sys

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli import commands

OPTIONAL_MODULES = {
    "rclpy": "ros",
    "matplotlib": "plots",
    **dict.fromkeys(
        ("numba", "scipy", "shapely", "pyproj", "openpyxl", "defusedxml", "pyogrio"), "planner"
    ),
}


def build_app(wanted: str | None = None) -> typer.Typer:
    """Only the wanted command is imported, so each starts fast and needs only its libraries."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Keep a field of wireless sensors alive with charging vehicles.")(
        lambda: None
    )
    modules = {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(commands.__path__)}
    for name in [wanted] if wanted in modules else modules:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{modules[name]}").command)
    return app


def main() -> None:
    try:
        build_app(sys.argv[1] if sys.argv[1:] else None)(prog_name="wrsn")
    except InputError as error:
        print(f"wrsn: {error}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        extra = OPTIONAL_MODULES.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        sys.exit(f"wrsn: this command needs {error.name}; install the package's '{extra}' extra")
