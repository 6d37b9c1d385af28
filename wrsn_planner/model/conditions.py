"""How the simulated world differs from what the planner is told."""

from datetime import datetime, timezone
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from wrsn_common.records import Record
from wrsn_planner.model.hours import Hours

USUAL_START = datetime(2026, 10, 5)
"""A Monday, with the dark months ahead."""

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


class Spell(Record):
    at_s: float = Field(0.0, ge=0)
    for_s: float | None = Field(None, gt=0)
    """For good when absent."""

    def is_active(self, time_s: float) -> bool:
        return self.at_s <= time_s and (self.for_s is None or time_s < self.at_s + self.for_s)


class InjectedFault(Spell):
    kind: FaultKind
    vehicle: str = "mv1"
    device: Literal["charger", "battery"] = "charger"
    """Which bus a bus fault is on."""
    loss: float = Field(0.3, gt=0, lt=1)
    """Share of its stated capacity that a weak battery lacks."""


class Conditions(Record):
    """A scenario's `simulation` section."""

    seed: int = Field(0, ge=0)
    drain_error: float = Field(0.0, ge=0, lt=1)
    """Each node's true drain is off the table's by up to this share."""
    drain_drift_s: float | None = Field(None, gt=0)
    """The error wanders over its whole range in about this time; constant when absent."""
    report_period_s: float | None = Field(600.0, gt=0)
    """How often each node reports its energy; never when null."""
    start: datetime | None = None
    """The local date and time at which the run begins."""
    restart: bool = False
    """Whether an empty node starts again when it is charged, as a real one does."""
    drain_doubling_s: float | None = Field(None, gt=0)
    """The mean time until a node's drain doubles for good; never when absent."""
    capacity_loss: float = Field(0.0, ge=0, lt=1)
    """Each cell lacks up to this share of its stated capacity."""
    efficiency_error: float = Field(0.0, ge=0, lt=1)
    """Each node's efficiency is off the fleet's by up to this share."""
    coupling_failure: float = Field(0.0, ge=0, le=1)
    """The share of visits at which the coils never line up."""
    slowness: float = Field(0.0, ge=0, le=10)
    """Each trip's drives take up to this share longer than stated."""
    gauge: Literal["share", "voltage"] = "share"
    gauge_noise: float = Field(0.0, ge=0)
    gauge_offset: float = Field(0.0, ge=0)
    gauge_step: float = Field(0.0, ge=0)
    """In shares or volts: the most that each reading, and each node, is off; the resolution."""
    wild_readings: float = Field(0.0, ge=0, le=1)
    report_loss: float = Field(0.0, ge=0, le=1)
    """Shares of the reports."""
    outages: tuple[Spell, ...] = ()
    """While no report is heard."""
    charger: str = "generic-charger"
    battery: str = "generic-battery"
    faults: tuple[InjectedFault, ...] = ()

    @model_validator(mode="after")
    def _shares_are_not_percent(self) -> "Conditions":
        for name in ("gauge_noise", "gauge_offset", "gauge_step") if self.gauge == "share" else ():
            if getattr(self, name) > 0.5:
                raise ValueError(f"{name} is a share of capacity: 0.05 for 5 %")
        return self

    def began_at(self, hours: Hours | None) -> datetime:
        """In the working hours' time zone. By default, as the first working day opens."""
        zone = ZoneInfo(hours.timezone) if hours else timezone.utc
        start = self.start or USUAL_START
        start = start.astimezone(zone) if start.tzinfo and hours else start
        start = start if start.tzinfo else start.replace(tzinfo=zone)
        if hours and not self.start:
            return datetime.fromtimestamp(next(hours.windows(start.timestamp()))[0], zone)
        return start
