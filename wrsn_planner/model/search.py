"""A scenario's `search` section: the settings of MTS-HACO. See docs/research/routing.md."""

from typing import Literal

from pydantic import Field

from wrsn_common.records import Record


class SearchSettings(Record):
    iterations: int | None = Field(default=None, ge=1)
    """The paper's NC_max. When absent: 40, or as many as `time_limit_s` allows."""
    time_limit_s: float | None = Field(default=None, gt=0)
    """For each routing problem. With it, one seed no longer gives one plan."""
    operators: Literal["strengthened", "paper"] = "strengthened"

    ants: int = Field(default=10, ge=0, le=1000)
    pheromone_weight: float = Field(default=1.0, ge=0, le=10)
    """Alpha in Eq. 20."""
    visibility_weight: float = Field(default=3.0, ge=0, le=10)
    """Beta in Eq. 20."""
    evaporation: float = Field(default=0.1, gt=0, lt=1)
    """Rho in Eq. 21: the share of pheromone that an iteration takes away."""
    deposit: float = Field(default=1.0, ge=1e-3, le=1e3)
    """Q in Eq. 22, in units of the first pheromone times the first tour's length."""
    elite_ants: int = Field(default=5, ge=0, le=1000)
    """Sigma in Eq. 26."""
    max_min: bool = True

    fireworks: int = Field(default=4, ge=0, le=100)
    """N in Algorithm 1."""
    sparks: int | None = Field(default=None, ge=1, le=10**7)
    """M in Eq. 29; follows the problem's size when absent."""
    amplitude: float = Field(default=6.0, ge=0, le=100)
    """A-hat in Eq. 30."""
    mutation_share: float = Field(default=0.05, ge=0, le=1)
    """Swap sparks for each explosion spark."""

    removed_stops: float = Field(default=10.0, ge=1, le=100)
    """About how many stops a strengthened explosion removes, before the amplitude is added."""
    neighbours: int = Field(default=6, ge=0, le=100)
    """A stop is reinserted beside this many served neighbours; at 0, anywhere."""
    ant_steps: float = Field(default=1.0, ge=0, le=100)
    """Edges that the ants try on a firework, for each explosion spark."""
    temperature: float = Field(default=1.0, ge=0, le=100)
    """Scales the annealing of the strengthened operators; at 0 no worse spark is kept."""
