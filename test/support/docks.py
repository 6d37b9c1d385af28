"""Berths with a heading, and their walls."""

import cmath
import math


def with_docks(scenario, *yaws_rad):
    """For the fleet's vehicles in turn."""
    pairs = zip(scenario.vehicles.values(), yaws_rad, strict=True)
    vehicles = [each.model_copy(update={"berth_yaw_rad": yaw_rad}) for each, yaw_rad in pairs]
    return scenario.with_fleet(vehicles)


class DockRule:
    """Within 0.75 m of a dock's berth, there is only its own vehicle, straight and in the lane."""

    def __init__(self, fleet, lane_m=0.25):
        self._fleet, self._lane_m = fleet, lane_m
        self._docks = {n: v.dock for n, v in fleet.scenario.vehicles.items() if v.dock}
        self.touches = []

    def __call__(self):
        for owner, dock in self._docks.items():
            for name, station in self._fleet.stations.items():
                body = station.body
                at = (complex(*body.at_m) - complex(*dock.at_m)) * cmath.rect(1, -dock.yaw_rad)
                askew_rad = abs(math.remainder(body.yaw_rad - dock.yaw_rad, math.tau))
                is_in_lane = max(abs(at.imag), at.real) <= self._lane_m and askew_rad <= 0.35
                if abs(at) < 0.75 and not (name == owner and is_in_lane):
                    self.touches.append((name, self._fleet.now_s, at, askew_rad))
