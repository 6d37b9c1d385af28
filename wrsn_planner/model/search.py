"""A scenario's `search` section: the settings of MTS-HACO."""

from pydantic import Field

from wrsn_planner.model.base import Record


class SearchSettings(Record):
    iterations: int | None = Field(None, ge=1)
    time_limit_s: float | None = Field(None, gt=0)
