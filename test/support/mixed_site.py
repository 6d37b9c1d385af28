"""Small nodes and sudden closures for the fault campaign, with the rules that they bring."""

import math
from dataclasses import replace

import numpy as np
import shapely

from support.traffic import box

TELLING_S = 30.0
"""For a closure to reach a vehicle over a link that loses one message in five."""
SWITCHING_OFF_S = 6.0
SLACK_M = 4.0
"""The clearance, and what a fix may be off."""


def mixed(scenario, dice):
    """The same site, with a limit on some nodes and an area round each of the first three."""
    field, areas = scenario.field, {}
    limits_w = [dice.choice([1.0, 2.5, math.inf]) for _ in field.ids]
    for node, (x_m, y_m) in zip(field.ids[:3], field.xy_m.tolist(), strict=False):
        west, south, east, north = (dice.uniform(5, 50) for _ in range(4))
        areas[f"round {node}"] = (box(x_m - west, y_m - south, x_m + east, y_m + north),)
    return replace(scenario, field=replace(field, max_charge_w=np.array(limits_w)), areas=areas)


class SiteRules:
    """Closes ground, and checks both rules at every step of the world."""

    def __init__(self, fleet):
        self._fleet, self._area, self._until_s = fleet, None, -math.inf
        self._untold_s, self._able = {}, {}
        """By vehicle: since when it could have been told; since when, and how deep, it was free."""
        fleet.rules += [self._check_offers, self._check_ground]

    def close_suddenly(self, dice):
        """Mostly an area that a vehicle is in. Returns the kind of event, if there was one."""
        fleet, areas = self._fleet, self._fleet.scenario.areas
        if not (areas and fleet.planner) or fleet.now_s < self._until_s:
            return None
        shapes = {name: shapely.Polygon(area[0][0]) for name, area in areas.items()}
        places_m = shapely.MultiPoint([each.body.at_m for each in fleet.stations.values()])
        taken = [name for name, shape in shapes.items() if shape.intersects(places_m)]
        name = dice.choice([*areas, None, *4 * taken])
        self._area, self._until_s = shapes.get(name), fleet.now_s + dice.uniform(15, 90)
        self._untold_s, self._able = {}, {}
        fleet.planner.close_area(name, fleet.now_s, self._until_s, fleet.now_s)
        fleet.planner_wake_s = fleet.now_s
        return "closure_on_a_vehicle" if name in taken else "closure"

    def _check_offers(self):
        field = self._fleet.scenario.field
        for name, station in self._fleet.stations.items():
            if station.body.charger.enabled:
                row = np.hypot(*(field.xy_m - station.body.at_m).T).argmin()
                offered_w = station.body.charger.offered_w * station.vehicle.efficiency
                is_safe = offered_w <= field.max_charge_w[row] + 1e-9
                assert is_safe, f"{name} offered {field.ids[row]} more than its limit"

    def _check_ground(self):
        if self._area and self._fleet.now_s < self._until_s:
            for name, station in self._fleet.stations.items():
                self._check_told(name, station)
                self._check_leaving(name, station)

    def _check_told(self, name, station):
        fleet = self._fleet
        is_linked = fleet.planner and fleet.is_linked(name) and not station.clock_error_s
        # After a disk that could not be written, one that is home may still think that it is out.
        is_out = self._is_out(station) and not fleet.is_home(name)
        if not (is_linked and is_out) or self._knows(station):
            self._untold_s.pop(name, None)
        elif self._depth_m(station) > 0:
            since_s = self._untold_s.setdefault(name, fleet.now_s)
            assert fleet.now_s - since_s <= TELLING_S, f"{name} was not told of closed ground"

    def _check_leaving(self, name, station):
        """From when it knows and nothing holds it, it gets no deeper, and is soon out."""
        now_s, own = self._fleet.now_s, station.vehicle
        home_m = math.dist(station.body.at_m, self._fleet.scenario.berth_m(name))
        # Its own berth counts as outside.
        depth_m = min(self._depth_m(station), home_m)
        turning_m = own.speed_mps * (own.manoeuvre_s + station.drive.control_period_s) + SLACK_M
        is_docking = home_m <= turning_m
        if is_docking or not (self._is_out(station) and self._knows(station) and _is_free(station)):
            self._able.pop(name, None)
            return
        since_s, first_m = self._able.setdefault(name, (now_s, depth_m))
        most_m = first_m + turning_m
        leave_s = SWITCHING_OFF_S + own.drive_s(max(most_m, 0.0), corners=1)
        is_in_time = depth_m <= most_m and now_s - since_s <= leave_s
        assert depth_m <= 0.5 or is_in_time, f"{name} is on closed ground at {now_s:.0f} s"

    def _depth_m(self, station):
        point = shapely.Point(station.body.at_m)
        return self._area.exterior.distance(point) * (1 if self._area.contains(point) else -1)

    def _is_out(self, station):
        return station.controller and station.controller.logbook.state.is_away

    def _knows(self, station):
        closures = station.controller.logbook.state.order.closures
        return any(closure.until_s == self._until_s for closure in closures)


def _is_free(station):
    mission, navigator = station.controller.mission, station.navigator
    is_halted = mission.mode in ("paused", "fault") or not mission.may_move()
    is_broken = "breakdown" in station.body.faults or station.clock_error_s
    is_steered = not navigator or not (navigator.is_dead or "aborted" in mission.faults)
    return is_steered and not is_broken and (mission.active.powers_coil or not is_halted)
