"""An amount of energy that is only known to lie between two bounds."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Estimate:
    """Whoever uses one takes the bound that is safe for them. The default says nothing."""

    at_least_j: float = 0.0
    at_most_j: float = math.inf

    @classmethod
    def exactly(cls, energy_j: float) -> "Estimate":
        return cls(energy_j, energy_j)

    @property
    def doubt_j(self) -> float:
        return self.at_most_j - self.at_least_j

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.at_least_j + other.at_least_j, self.at_most_j + other.at_most_j)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.at_least_j - other.at_most_j, self.at_most_j - other.at_least_j)

    def narrowed(self, witness: "Estimate") -> "Estimate":
        """What both allow. If they contradict each other, the witness's nearest bound is taken.

        So a witness that may flatter, such as a monitor that resets to 100 %, must give only an
        upper bound. It can then lower an estimate, and never raise it.
        """
        least_j, most_j = witness.at_least_j, witness.at_most_j
        return Estimate(
            min(max(self.at_least_j, least_j), most_j), min(max(self.at_most_j, least_j), most_j)
        )
