"""What a vehicle may be called, in a scenario and on a command line."""

import re
from typing import Annotated

from pydantic import AfterValidator

from wrsn_common.text import quoted


def _ros_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name) or "__" in name:
        raise ValueError(
            f"{quoted(name)} is no ROS name: use up to 100 of the letters a to z, digits and"
            " single underscores, and no digit first"
        )
    return name


VehicleName = Annotated[str, AfterValidator(_ros_name)]
