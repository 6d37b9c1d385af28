"""What nodes tell of their batteries."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats


class Reports(NamedTuple):
    """One entry a report, as columns."""

    rows: NDArray[np.intp]
    time_s: Floats
    value: Floats
    """A share of capacity, or volts."""
    is_voltage: NDArray[np.bool_]
    temperature_c: Floats | None = None
    """Of the cell; NaN where a report gave none."""
