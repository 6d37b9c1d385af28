"""The basic types: validated records, points and arrays."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Floats: TypeAlias = NDArray[np.float64]
Point: TypeAlias = tuple[float, float]
"""Metres east and north in the field's frame."""


class Record(BaseModel):
    """Validated, immutable data. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
