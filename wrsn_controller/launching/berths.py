"""Checking that parked vehicles leave every node and berth within reach."""

import numpy as np

from wrsn_controller.drive.traffic.right_of_way import CROSS_TRACK_ERROR_M, REFUGE_M
from wrsn_planner.model.scenario import Scenario


def crowded_berth(scenario: Scenario) -> str | None:
    """What is wrong with the berths, if anything. A parked vehicle never moves aside."""
    fleet = scenario.fleet
    if not fleet.separation_m or fleet.vehicles == 1:
        return None
    room_m = fleet.separation_m + 2 * CROSS_TRACK_ERROR_M + REFUGE_M
    key = "fleet.vehicles" if fleet.berths else "fleet.berth_spacing_m"
    for name, vehicle in scenario.vehicles.items():
        # A listed berth need not lead to the base, and was checked when it was read.
        to_base_m = scenario.terrain.distances_m(scenario.base_m, np.array([vehicle.berth_m]))
        if not fleet.berths and np.isinf(to_base_m[0]):
            return f"{key}: keep-out zones shut off the berth of {name}"
        apart_m = np.hypot(*(scenario.field.xy_m - vehicle.berth_m).T)
        if apart_m.min() < room_m:
            node = scenario.field.ids[apart_m.argmin()]
            return (
                f"{key}: node {node!r} is {apart_m.min():.1f} m from the berth of {name}, and the"
                f" other vehicles need {room_m:g} m to reach it; move the berths or the base"
            )
    return None
