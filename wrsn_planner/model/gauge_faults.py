"""The ways in which a simulated node can mislead the planner about its battery."""

from typing import Literal

from pydantic import Field, model_validator

from wrsn_common.records import Record

GaugeFaultKind = Literal["stuck", "zeros", "dips", "sag", "takes_nothing"]
FIGURES: dict[GaugeFaultKind, tuple[str, ...]] = {
    "stuck": ("reads",),
    "zeros": ("rate",),
    "dips": ("rate", "depth"),
    "sag": ("depth",),
    "takes_nothing": (),
}


class GaugeFault(Record):
    node: str = Field(coerce_numbers_to_str=True)
    kind: GaugeFaultKind
    at_s: float = Field(0.0, ge=0)
    for_s: float | None = Field(None, gt=0)
    """For good when absent."""
    reads: float | None = Field(None, ge=0, le=1)
    """The share of capacity at which it sticks; when absent, at its reading of that moment."""
    rate: float | None = Field(None, gt=0, le=1)
    """The share of its reports that are zeros or dips; a tenth when absent."""
    depth: float | None = Field(None, gt=0)
    """In shares or volts: the deepest dip, or the sag on a usual night; 0.1 when absent."""

    @model_validator(mode="after")
    def _has_only_its_figures(self) -> "GaugeFault":
        for name in ("reads", "rate", "depth"):
            if getattr(self, name) is not None and name not in FIGURES[self.kind]:
                raise ValueError(f"{name} means nothing for the kind {self.kind}")
        return self

    def is_active(self, time_s: float) -> bool:
        return self.at_s <= time_s and (self.for_s is None or time_s < self.at_s + self.for_s)
