"""Times at which ground may not be driven on, or a vehicle not be used."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Closure:
    """With neither an area nor a vehicle, it closes the whole site.

    Attributes:
        from_s: When it begins.
        until_s: When it is over; infinite if it lasts until it is lifted.
        area: The name of one of the scenario's `areas`, which no vehicle enters meanwhile.
        vehicle: The name of a vehicle that stays at its berth meanwhile.
    """

    from_s: float
    until_s: float
    area: str | None = None
    vehicle: str | None = None

    def overlaps(self, from_s: float, until_s: float) -> bool:
        return self.from_s < until_s and from_s < self.until_s

    def later_by(self, delay_s: float) -> "Closure":
        return replace(self, from_s=self.from_s + delay_s, until_s=self.until_s + delay_s)
