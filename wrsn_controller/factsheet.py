"""A vehicle's own figures: what it assumes where its file is silent, and what it tells the base."""

from wrsn_common.messages import Factsheet, Figures
from wrsn_common.order_versions import ORDER_VERSIONS
from wrsn_common.vehicle import VehicleFigures

CAUTIOUS = {
    # Under 3 Wh, so less than any real vehicle holds.
    "capacity_j": 10_000.0,
    "speed_mps": 0.5,
    # Checked by the meter at every stop. Any less would shorten the charges of a version 1
    # order, which counts on this default.
    "charge_power_w": 10.0,
    "turnaround_s": 3600.0,
    "accel_mps2": 0.25,
    "turn_rate_radps": 0.5,
    "dock_s": 2.0,
}
CAUTIOUS_RESERVE_SHARE = 0.1
CAUTIOUS_TRAVEL_J_PER_M = 100.0


def assumed_figures(vehicle: VehicleFigures) -> tuple[str, ...]:
    """Those that were not stated, but for `efficiency`, which only the planner uses."""
    stated = vehicle.model_fields_set | {"efficiency"}
    return tuple(name for name in VehicleFigures.model_fields if name not in stated)


def with_cautious_figures(vehicle: VehicleFigures) -> VehicleFigures:
    """In place of the paper's defaults, which describe a fast and frugal vehicle."""
    stated = vehicle.model_dump(exclude_unset=True)
    figures = CAUTIOUS | stated
    figures.setdefault("reserve_j", CAUTIOUS_RESERVE_SHARE * figures["capacity_j"])
    figures.setdefault("travel_power_w", CAUTIOUS_TRAVEL_J_PER_M * figures["speed_mps"])
    return VehicleFigures.model_construct(
        set(stated), **dict(VehicleFigures.model_validate(figures))
    )


def assumption(vehicle: VehicleFigures, figure: str) -> str:
    """The operator's warning about one assumed figure."""
    return f"the hardware file has no vehicle.{figure}; taking {getattr(vehicle, figure):g}"


def factsheet(
    name: str, vehicle: VehicleFigures, now_s: float, assumed: tuple[str, ...] = ()
) -> Factsheet:
    return Factsheet(
        vehicle=name,
        stamp_s=now_s,
        order_versions=ORDER_VERSIONS,
        figures=Figures.model_validate(vehicle.model_dump()),
        assumed=assumed,
    )
