"""`wrsn check-devices`"""

import os
import signal
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from wrsn_common.signals import on_stop_signals
from wrsn_controller.launching.network import field_environment


def command(
    path: Annotated[Path, typer.Argument(metavar="HARDWARE", help="A vehicle's hardware file.")],
    switch_on: Annotated[
        bool, typer.Option("--switch-on", help="Also power the coil, for about ten seconds.")
    ] = False,
    unplug: Annotated[
        bool, typer.Option("--unplug", help="Also ask you to pull each device's cable.")
    ] = False,
) -> None:
    """Try a vehicle's devices and their drivers against the rules that keep it safe.

    For devices that ROS nodes serve, add --ros-args -r __ns:=/mv1.
    """
    from wrsn_controller.devices.checks import BrokenRule, battery_checks, charger_checks
    from wrsn_controller.devices.interfaces import DeviceError
    from wrsn_controller.hardware import load_hardware
    from wrsn_controller.ownership import take_ownership

    os.environ.update(field_environment())
    on_stop_signals(signal.default_int_handler, may_suspend=False)
    hardware, is_sound = load_hardware(path), True
    ask_to = (lambda what: input(f"{what}, and press Enter: ")) if unplug else None
    power_w = hardware.vehicle.charge_power_w
    devices = {
        "charger": charger_checks(hardware.charger, power_w, switch_on, ask_to),
        "battery": battery_checks(hardware.battery, ask_to),
    }
    with take_ownership(None, hardware):
        for role, checks in devices.items():
            try:
                with closing(checks):
                    for rule, check in checks:
                        try:
                            check()
                        except (BrokenRule, DeviceError) as error:
                            # No power goes to a device that has broken a rule.
                            print(f"FAILED  {role}: {rule}: {error}")
                            is_sound = False
                            break
                        print(f"ok      {role}: {rule}")
            except BrokenRule as error:
                print(f"FAILED  {role}: it may still be ON, so check it: {error}")
                is_sound = False
    for is_done, option in ((switch_on, "--switch-on"), (unplug, "--unplug")):
        if not is_done:
            print(f"skipped the checks that need {option}")
    raise typer.Exit(0 if is_sound else 1)
