"""`wrsn probe`"""

import json
import os
import sys
from contextlib import closing
from dataclasses import asdict
from typing import Annotated

import typer

from wrsn_common.errors import InputError
from wrsn_controller.cli.options import JsonOption
from wrsn_controller.launching.options import read_options

PROFILE_HELP = (
    "generic-charger, generic-battery, riden-rd60xx, pzem-017, vedirect, jk-pb, daly, or a"
    " profile's path."
)
MIN_TIMEOUT_S = 1.0
"""Nothing waits on a probe, so it is more patient than a vehicle."""


def command(
    profile: Annotated[str, typer.Argument(metavar="PROFILE", help=PROFILE_HELP)],
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port, or tcp://host:port.")],
    address: Annotated[
        int | None, typer.Option(help="The Modbus address, instead of the profile's.")
    ] = None,
    baud_rate: Annotated[int | None, typer.Option(help="Instead of the profile's.")] = None,
    timeout_s: Annotated[
        float | None, typer.Option(help="The wait for a reply; at least 1 s by default.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Take one reading from a charger or a battery monitor. Never writes to it."""
    from wrsn_controller.devices.drivers import open_battery, open_charger
    from wrsn_controller.devices.interfaces import DeviceError
    from wrsn_controller.devices.profile import load_profile
    from wrsn_controller.devices.profile_driver import ProfileSettings

    described = load_profile(profile)
    if timeout_s is None:
        timeout_s = max(described.timeout_s, MIN_TIMEOUT_S)
    given = {"address": address, "baud_rate": baud_rate, "timeout_s": timeout_s}
    settings = read_options(ProfileSettings, {"profile": profile, "port": port} | given)
    if "://" not in port and not os.path.exists(port):
        raise InputError(f"port: '{port}' does not exist")
    device = open_charger(settings, None) if described.role == "charger" else open_battery(settings)
    try:
        with closing(device):
            reading = asdict(device.read())
    except DeviceError as error:
        sys.exit(f"wrsn: {error}")
    # No profile reads it.
    reading.pop("is_charging", None)
    # Scaling leaves binary dust: 1344 x 0.01 is 13.440000000000001.
    reading |= {name: round(v, 9) + 0.0 for name, v in reading.items() if isinstance(v, float)}
    if as_json:
        print(json.dumps(reading))
        return
    reading["faults"] = ", ".join(reading["faults"]) or "none"
    for name, value in reading.items():
        if value is not None:
            print(f"{name:<14}{value}")
