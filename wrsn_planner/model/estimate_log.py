"""`estimates.json`: what the planner believed of some nodes as the run went on."""

from typing import Literal

from pydantic import model_validator

from wrsn_common.records import Record


class NodeEstimates(Record):
    share: tuple[float, ...]
    doubt: tuple[float, ...]
    """How much less it may have held, as a share too."""


class EstimateLog(Record):
    version: Literal[1] = 1
    time_s: tuple[float, ...]
    """Since the run began."""
    nodes: dict[str, NodeEstimates]

    @model_validator(mode="after")
    def _one_value_a_time(self) -> "EstimateLog":
        for node, each in self.nodes.items():
            if not len(each.share) == len(each.doubt) == len(self.time_s):
                raise ValueError(f"{node} does not have one share and one doubt for each time")
        return self
