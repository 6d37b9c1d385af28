"""Entry point: finds the subcommand, and turns bad input into one message and status 2."""

import atexit
import gc
import pkgutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from wrsn_common.errors import InputError
from wrsn_controller.cli import commands

if TYPE_CHECKING:
    import typer

LAUNCHERS = ("up", "base", "vehicle")
ROS_COMMANDS = (*LAUNCHERS, "command", "check-devices")
"""These read what follows `--ros-args` from `sys.argv`, as rclpy does."""
OPTIONAL_MODULES = {
    "rclpy": "ros",
    "matplotlib": "plots",
    "apprise": "base",
    **dict.fromkeys(
        (
            "numba",
            "scipy",
            "shapely",
            "pyproj",
            "openpyxl",
            "defusedxml",
            "pyogrio",
            "rasterio",
            "contourpy",
        ),
        "planner",
    ),
}


def build_app(wanted: str | None = None) -> "typer.Typer":
    """Only the wanted command is imported, so each starts fast and needs only its libraries."""
    import typer

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Keep a field of wireless sensors alive with charging vehicles.")(
        lambda: None
    )
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    names += LAUNCHERS
    for name in [wanted] if wanted in names else sorted(names):
        if name in LAUNCHERS:
            command = getattr(import_module("wrsn_controller.cli.launchers"), name)
        else:
            command = import_module(f"{commands.__name__}.{name.replace('-', '_')}").command
        app.command(name)(command)
    return app


@contextmanager
def exit_on_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"wrsn: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except ModuleNotFoundError as error:
        extra = OPTIONAL_MODULES.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        sys.exit(f"wrsn: this command needs {error.name}; install the package's '{extra}' extra")


def main() -> None:
    # Imports make many objects and little garbage, and a last collection only delays the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    words = sys.argv[1:]
    wanted = words[0] if words else None
    if wanted in LAUNCHERS and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # Nothing runs yet, and some libraries print a traceback if their import is interrupted.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    with exit_on_bad_input():
        if wanted in ROS_COMMANDS:
            from wrsn_controller.launching.ros_arguments import split_command_line

            words, _ = split_command_line(words)
        build_app(wanted)(words, prog_name="wrsn")
