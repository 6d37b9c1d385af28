"""Gives a scenario's vehicles what they cannot lack in a physical world: inertia and room."""

import dataclasses
import logging
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_controller.fleet.berths import crowded_berth
from wrsn_controller.sim.gazebo.rover import MAX_ACCEL_MPS2, RADIUS_M
from wrsn_planner.model.fleet import Fleet, least_berth_spacing_m
from wrsn_planner.model.scenario import Scenario

YARD_SCENARIO = Path(__file__).parent / "data" / "yard.yaml"
USUAL = {"accel_mps2": 2.0, "turn_rate_radps": 1.5, "separation_m": 1.0}
WIDER_BERTHS_M = range(20)

_log = logging.getLogger(__name__)


def embodied(scenario: Scenario, path: Path) -> Scenario:
    """Figures that the scenario leaves ideal get the usual ones; the planner sees them too."""
    fleet = scenario.fleet
    _check_figures(fleet, path)
    figures = {name: value for name, value in USUAL.items() if not getattr(fleet, name)}
    # Gazebo's drive has one limit for both, and has to end a turn within about a second.
    most_radps = fleet.accel_mps2 or USUAL["accel_mps2"]
    if (fleet.turn_rate_radps or USUAL["turn_rate_radps"]) > most_radps:
        figures["turn_rate_radps"] = most_radps
    least_m = least_berth_spacing_m(fleet.separation_m or USUAL["separation_m"])
    if fleet.berth_spacing_m >= least_m:
        choices = [figures]
    else:
        choices = [figures | {"berth_spacing_m": least_m + more_m} for more_m in WIDER_BERTHS_M]
    for changes in choices:
        built = dataclasses.replace(scenario, fleet=Fleet(**fleet.model_dump() | changes))
        if (trouble := crowded_berth(built)) is None:
            if changes:
                taken = ", ".join(f"{name}: {value:g}" for name, value in changes.items())
                _log.warning("note: %s: in Gazebo the fleet has %s", path, taken)
            return built
    raise InputError(f"{path}: fleet.berth_spacing_m: {trouble}")


def _check_figures(fleet: Fleet, path: Path) -> None:
    if 0 < fleet.separation_m < 2 * RADIUS_M:
        raise InputError(
            f"{path}: fleet.separation_m: Gazebo's vehicles need at least {2 * RADIUS_M:g} m"
        )
    if (fleet.accel_mps2 or 0.0) > MAX_ACCEL_MPS2:
        raise InputError(
            f"{path}: fleet.accel_mps2: Gazebo's wheels grip only up to {MAX_ACCEL_MPS2:g} m/s2"
        )
