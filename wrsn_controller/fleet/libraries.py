"""A missing library gets one message from the launcher, and not a traceback from each process."""

from importlib.util import find_spec

from wrsn_common.records import Record
from wrsn_controller.fleet.options import StationOptions


def require_libraries(options: Record) -> None:
    planning = ("numba", "scipy") if isinstance(options, StationOptions) else ()
    for name in ("rclpy", *planning):
        if find_spec(name) is None:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
