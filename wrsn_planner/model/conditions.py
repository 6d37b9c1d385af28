"""How the simulated world differs from what the planner is told."""

from typing import Literal

from pydantic import Field

from wrsn_common.records import Record

FaultKind = Literal[
    # On a device's bus.
    "late_reply",
    "echo",
    "junk",
    "bad_crc",
    "unplug",
    "frozen",
    # In the physical world.
    "misalignment",
    "overheat",
    "over_current",
    "foreign_object",
    "weak_battery",
    "odometry_loss",
    "breakdown",
]


class InjectedFault(Record):
    kind: FaultKind
    vehicle: str = "mv1"
    device: Literal["charger", "battery"] = "charger"
    """Which bus a bus fault is on."""
    at_s: float = Field(0.0, ge=0)
    for_s: float | None = Field(None, gt=0)
    """For good when absent."""
    loss: float = Field(0.3, gt=0, lt=1)
    """Share of its stated capacity that a weak battery lacks."""

    def is_active(self, time_s: float) -> bool:
        return self.at_s <= time_s and (self.for_s is None or time_s < self.at_s + self.for_s)


class Conditions(Record):
    """A scenario's `simulation` section."""

    seed: int = Field(0, ge=0)
    drain_error: float = Field(0.0, ge=0, lt=1)
    """Each node's true drain is off the table's by up to this share."""
    drain_drift_s: float | None = Field(None, gt=0)
    """The error wanders over its whole range in about this time; constant when absent."""
    report_period_s: float | None = Field(600.0, gt=0)
    """How often each node reports its energy; never when null."""
    charger: str = "generic-charger"
    battery: str = "generic-battery"
    faults: tuple[InjectedFault, ...] = ()
