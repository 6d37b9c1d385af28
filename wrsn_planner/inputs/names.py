"""What a vehicle, a kind of node or an area may be called, in a scenario and on a command line."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from wrsn_common.text import quoted


def _ros_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name) or "__" in name:
        raise ValueError(
            f"{quoted(name)} is no ROS name: use up to 100 of the letters a to z, digits and"
            " single underscores, and no digit first"
        )
    return name


def check_label(name: object) -> str:
    """YAML makes a number of a name such as 12."""
    if not (text := str(name).strip()).isprintable() or not 0 < len(text) <= 100 or name is None:
        raise ValueError(f"{quoted(name)} should be a name of 1 to 100 characters, on one line")
    return text


Label = Annotated[str, BeforeValidator(check_label)]
VehicleName = Annotated[str, AfterValidator(_ros_name)]
