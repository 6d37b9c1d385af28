"""What the vehicles can do for each node, whatever the plan. Arrays have a row for every node."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import send_w, top_share

NEAR_FACTOR, SHED_M = 2.0, 100.0
"""A berth is near a node if it is at most this many times as far as that of the node's usual
vehicle, and this much more. So berths in one shed are near the same nodes."""
WASTE_FACTOR = 4.0
"""A drive from a far shed is wasteful if it costs so many times the usual vehicle's."""


class VehicleReach:
    """One vehicle, on a trip from its berth to one node and back."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle, budget_j: float) -> None:
        self.vehicle, self.budget_j = vehicle, budget_j
        self.home_m = scenario.home_m(vehicle.name)
        """Infinite where there is no path."""
        self.effort_m = scenario.distances_m(vehicle.berth_m, scenario.effort_of(vehicle.name))
        """The same way with its climbs, as `model/effort.py` counts them."""
        has_path = np.isfinite(self.home_m)
        out_m = np.where(has_path, self.home_m, 0.0)
        self.drive_s: Floats = out_m / vehicle.speed_mps + vehicle.manoeuvre_s + vehicle.dock_s
        """From a departure until charging can begin."""
        effort_m = np.where(has_path, self.effort_m, 0.0)
        self.travel_j: Floats = 2 * effort_m * vehicle.travel_j_per_m
        self.hilliness = float(effort_m.sum() / out_m.sum()) if out_m.any() else 1.0
        """The effort of its average metre."""
        spare_j = np.where(has_path, budget_j - self.travel_j, 0.0)
        self.send_w = send_w(scenario, vehicle)
        self.longest_charge_s: Floats = spare_j / self.send_w
        """What its battery and its working day leave; not positive where it cannot go."""
        if scenario.hours:
            on_site_s = scenario.hours.shift_s - 2 * self.drive_s
            self.longest_charge_s = np.minimum(self.longest_charge_s, on_site_s)

    def gives_j(self, power_w: Floats) -> Floats:
        """The most that one visit adds to nodes of this drain; 0 where a visit is useless."""
        gain_w = self.vehicle.efficiency * self.send_w - power_w
        return np.asarray(self.longest_charge_s.clip(0) * gain_w.clip(0))


class Reach:
    """A fleet, with the figures of each node's *usual vehicle*.

    That is the vehicle which spends least, driving included, for each joule that the node gains
    on a visit. `budgets_j` names the vehicles to count on; by default all, with full batteries.
    """

    def __init__(self, scenario: Scenario, budgets_j: Mapping[str, float] | None = None) -> None:
        vehicles, field = scenario.vehicles, scenario.field
        if budgets_j is None:
            budgets_j = {name: vehicle.budget_j for name, vehicle in vehicles.items()}
        alike: dict[tuple[Vehicle, float], VehicleReach] = {}
        self.of: dict[str, VehicleReach] = {}
        """By name. Equal vehicles at one berth share one."""
        # A fleet with no vehicle on hand reaches what a vehicle with a flat battery does.
        for name, budget_j in (budgets_j or {scenario.fleet.names[0]: 0.0}).items():
            key = vehicles[name].model_copy(update={"name": ""}), budget_j
            if key not in alike:
                alike[key] = VehicleReach(scenario, vehicles[name], budget_j)
            self.of[name] = alike[key]
        self.kinds = kinds = tuple(alike.values())
        self._usable_j = (top_share(scenario) - scenario.node_reserve) * field.capacity_j
        self.costs = costs = np.array([self._cost(kind, field.power_w) for kind in kinds])
        """By kind and node: joules spent for each one gained. Infinite where it cannot charge."""
        # A node that none can charge goes to the nearest, whose figures then tell why not.
        nearest = np.argmin([kind.home_m for kind in kinds], axis=0)
        self.usual = np.where(np.isfinite(costs).any(axis=0), costs.argmin(axis=0), nearest)
        """For each node, an index into `kinds`."""
        self.home_m = self.of_usual([kind.home_m for kind in kinds])
        self.effort_m = self.of_usual([kind.effort_m for kind in kinds])
        self.drive_s = self.of_usual([kind.drive_s for kind in kinds])
        self.longest_charge_s = self.of_usual([kind.longest_charge_s for kind in kinds])
        self.send_w = self.of_usual([kind.send_w for kind in kinds])

    @cached_property
    def is_near(self) -> NDArray[np.bool_]:
        """By kind and node: whether it would be sent there in the ordinary course of work."""
        home_m = np.array([kind.home_m for kind in self.kinds])
        is_near = np.isfinite(self.costs) & (home_m <= NEAR_FACTOR * self.home_m + SHED_M)
        is_near[self.usual, np.arange(len(self.usual))] = True
        return np.asarray(is_near)

    @cached_property
    def is_wasteful(self) -> NDArray[np.bool_]:
        """By kind and node: whether it should be sent there only if no other vehicle has time."""
        travel_j = [kind.travel_j for kind in self.kinds]
        return ~self.is_near & (np.array(travel_j) > WASTE_FACTOR * self.of_usual(travel_j))

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        """How many vehicles there are of each kind."""
        counts = Counter(self.of.values())
        return np.array([counts[kind] for kind in self.kinds])

    def figure(self, name: str) -> Floats:
        """Such as `speed_mps`, of each node's usual vehicle."""
        return np.array([getattr(kind.vehicle, name) for kind in self.kinds])[self.usual]

    def chargeable(self, power_w: Floats) -> NDArray[np.bool_]:
        """Whether any vehicle can add to a node of this drain, and come home."""
        return np.asarray(np.any([kind.gives_j(power_w) > 0 for kind in self.kinds], axis=0))

    def lifetime_s(self, power_w: Floats) -> Floats:
        """For how long one visit can provide; infinite where visits are needless or useless."""
        gives_j = [kind.gives_j(power_w) for kind in self.kinds]
        usual_j = self.of_usual(gives_j)
        given_j = np.where(usual_j > 0, usual_j, np.max(gives_j, axis=0))
        life_s = lasts_s(np.minimum(self._usable_j, given_j), power_w)
        return np.where(given_j > 0, life_s, math.inf)

    def of_usual(self, by_kind: list[Floats]) -> Floats:
        return np.asarray(np.array(by_kind)[self.usual, np.arange(len(self.usual))])

    def _cost(self, kind: VehicleReach, power_w: Floats) -> Floats:
        given_j = np.minimum(self._usable_j, kind.gives_j(power_w))
        # Infinite where it gives nothing.
        return lasts_s(kind.travel_j, given_j) + 1 / kind.vehicle.efficiency


def lasts_s(energy_j: Floats, power_w: Floats) -> Floats:
    return np.divide(energy_j, power_w, out=np.full(len(power_w), math.inf), where=power_w > 0)
