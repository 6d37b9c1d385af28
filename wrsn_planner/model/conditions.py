"""How the simulated world differs from what the planner is told."""

import math
from datetime import datetime, timezone
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from wrsn_common.records import Record
from wrsn_planner.model.extended import ExtendedRecord
from wrsn_planner.model.gauge_faults import GaugeFault
from wrsn_planner.model.hours import Hours

USUAL_START = datetime(2026, 10, 5)
"""A Monday, with the dark months ahead."""

Celsius = Annotated[float, Field(ge=-90, le=60)]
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


class Episode(Record):
    at_s: float = Field(0.0, ge=0)
    for_s: float | None = Field(None, gt=0)
    """For good when absent."""

    @property
    def until_s(self) -> float:
        return self.at_s + (self.for_s or math.inf)

    def is_active(self, time_s: float) -> bool:
        return self.at_s <= time_s < self.until_s


class InjectedFault(Episode):
    kind: FaultKind
    vehicle: str = "mv1"
    device: Literal["charger", "battery"] = "charger"
    """Which bus a bus fault is on."""
    loss: float = Field(0.3, gt=0, lt=1)
    """Share of its stated capacity that a weak battery lacks."""


class SimulatedClosure(Episode):
    """With neither an area nor a vehicle, it closes the whole site."""

    area: str | None = Field(None, coerce_numbers_to_str=True)
    vehicle: str | None = None
    notice_s: float = Field(0.0, ge=0)
    """How long before it begins the planner is told."""

    @model_validator(mode="after")
    def _closes_one_thing(self) -> "SimulatedClosure":
        if self.area is not None and self.vehicle is not None:
            raise ValueError("give area or vehicle, not both")
        return self

    @property
    def announced_s(self) -> float:
        return max(self.at_s - self.notice_s, 0.0)


class BatterySwap(Record):
    """Somebody puts a full battery into a node, and does not tell the planner."""

    node: str = Field(coerce_numbers_to_str=True)
    at_s: float = Field(gt=0)


class ColdSnap(Episode):
    drop_c: float = Field(10.0, gt=0, le=60)
    """How much colder the air is than it would have been."""


class Climate(Record):
    """The air is made up from the first three figures, unless there is a record."""

    mean_c: Celsius = 5.0
    daily_swing_c: float = Field(8.0, ge=0, le=50)
    """From the night's low to the afternoon's high."""
    spread_c: float = Field(3.0, ge=0, le=20)
    """The standard deviation of a day's mean."""
    record: str | None = Field(None, min_length=1)
    """A file of past temperatures. Loading the scenario turns it into `hourly_c`."""
    hourly_c: tuple[Celsius, ...] = ()
    """From the run's start."""
    cold_spells: tuple[ColdSnap, ...] = ()
    sun_warms_c: float = Field(10.0, ge=0, le=60)
    """How much warmer than the air the best-lit node is in full sun."""
    forecast_days: int = Field(7, ge=0, le=21)
    """How far each day's forecast reaches; 0 for no forecast."""
    forecast_error_c: float = Field(1.0, ge=0, le=10)
    """The standard deviation a day ahead. It grows with the root of the lead."""

    @model_validator(mode="after")
    def _one_source(self) -> "Climate":
        given = self.model_dump(exclude_defaults=True).keys()
        made_up = [key for key in ("mean_c", "daily_swing_c", "spread_c") if key in given][:1]
        if len(sources := [key for key in ("record", "hourly_c") if key in given] + made_up) > 1:
            raise ValueError(f"give {sources[0]} or {sources[1]}, not both")
        if 0 < len(self.hourly_c) < 24:
            raise ValueError("hourly_c should cover at least a day")
        return self


class Conditions(ExtendedRecord):
    """A scenario's `simulation` section."""

    newer_keys = ("weather", "closures", "battery_swaps", "gauge_faults")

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
    outages: tuple[Episode, ...] = ()
    """While no report is heard."""
    charger: str = "generic-charger"
    battery: str = "generic-battery"
    faults: tuple[InjectedFault, ...] = ()
    weather: Climate | None = None
    """Without it, no cell is ever cold and no node reports a temperature."""
    closures: tuple[SimulatedClosure, ...] = ()
    battery_swaps: tuple[BatterySwap, ...] = ()
    gauge_faults: tuple[GaugeFault, ...] = ()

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
