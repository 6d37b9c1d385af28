"""What would fail in every process gets one message from the launcher, and not their tracebacks."""

from importlib.util import find_spec

from wrsn_controller.launching.options import LaunchOptions, StationOptions
from wrsn_controller.launching.ros_arguments import FLAG


def check_can_start(options: LaunchOptions) -> None:
    planning = ("numba", "scipy") if isinstance(options, StationOptions) else ()
    for name in ("rclpy", *planning):
        if find_spec(name) is None:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
    if options.ros_args:
        from wrsn_common.ros.runtime import check_arguments

        check_arguments([FLAG, *options.ros_args])
