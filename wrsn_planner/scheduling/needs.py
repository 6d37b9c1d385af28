"""What a situation means for each node: when it must be reached, and how long it then charges."""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.plan import Situation
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.scheduling.groups import group_lifetimes

Rows = NDArray[np.intp]

LATENESS_S = 10.0
"""A real vehicle sets off and arrives a little after its plan."""
TAKEOVER_S = 120.0
"""From a vehicle's last word until a substitute sets off, with the leases that it waits for."""
MARGIN_SHARE = 0.1
"""Neither of the two takes more than this share of a node's lifetime."""


class Needs:
    """Arrays have a row for every node of the field. Booked charges count as given."""

    def __init__(self, scenario: Scenario, situation: Situation) -> None:
        self.scenario, self.situation = scenario, situation
        field, now_s, worst_w = scenario.field, situation.now_s, situation.worst_power_w
        self.reach = Reach(scenario, max((v.budget_j for v in situation.vehicles), default=0.0))
        self.alive = situation.energy_j > 0
        self.servable = self.alive & self.reach.chargeable(situation.power_w)
        self.ready_s = max(min((v.ready_s for v in situation.vehicles), default=now_s), now_s)
        """When the first vehicle can leave."""
        self.free_s = np.full(len(field), -math.inf)
        """When other vehicles' leases on each node end."""
        for booking in situation.bookings:
            row = field.index[booking.stop.node]
            self.free_s[row] = max(self.free_s[row], booking.until_s)
        self.earliest_s: Floats = np.maximum(self.ready_s + self.reach.drive_s, self.free_s)
        """The first moment at which a charge can begin."""

        self._level_j = self._with_bookings(situation.power_w)
        worst_level_j = self._with_bookings(worst_w)
        self.dies_s: Floats = now_s + lasts_s(self._level_j, situation.power_w)
        """By the best estimate of its drain."""
        full_life_s = lasts_s(field.capacity_j, worst_w)
        lateness_s = np.minimum(LATENESS_S, MARGIN_SHARE * full_life_s)
        self.last_moment_s: Floats = now_s + lasts_s(worst_level_j, worst_w) - lateness_s
        """The latest arrival that is sure to find it alive."""
        reserve_s = lasts_s(scenario.node_reserve * field.capacity_j, worst_w)
        reserve_s[worst_w <= 0] = 0.0
        self.cushion_s: Floats = np.zeros(len(field))
        """How long before `last_moment_s` a node is due."""
        if scenario.node_reserve > 0:
            takeover_s = TAKEOVER_S + self.reach.drive_s if len(situation.vehicles) > 1 else 0.0
            self.cushion_s = np.maximum(
                reserve_s, np.minimum(takeover_s, MARGIN_SHARE * full_life_s)
            )
        self.due_s: Floats = self.last_moment_s - self.cushion_s
        """When it would reach its reserve; perhaps in the past."""

        # An estimate in flux may put the worst drain beyond what a charger gives.
        planned_w = np.where(self.reach.chargeable(worst_w), worst_w, situation.power_w)
        life_s = self.reach.lifetime_s(planned_w)
        life_s = np.maximum(life_s - (self.cushion_s - reserve_s).clip(0) - lateness_s, life_s / 2)
        self.groups = group_lifetimes(np.where(self.servable, life_s, math.inf))

    def level_j(self, rows: Rows, time_s: Floats | float) -> Floats:
        """Expected, if nobody charges them."""
        elapsed_s = time_s - self.situation.now_s
        return np.asarray(self._level_j[rows] - self.situation.power_w[rows] * elapsed_s)

    def deadline_s(self, rows: Rows, cushion: float = 1.0) -> Floats:
        """Keeps this share of the cushion. A node that is too low for that gets the next best."""
        last_s, earliest_s = self.last_moment_s[rows], self.earliest_s[rows]
        wanted_s = last_s - cushion * self.cushion_s[rows]
        pressed_s = earliest_s + (1 - cushion / 2) * (last_s - earliest_s)
        deadline_s = np.where(wanted_s >= earliest_s, wanted_s, pressed_s)
        return np.where(last_s > earliest_s, deadline_s, self.dies_s[rows])

    def target_j(self, rows: Rows, life_s: Floats | float | None = None) -> Floats:
        """Eq. 16: the level that lasts (k + 1) slots, or `life_s`, clipped to the ceiling."""
        bound_s = (self.groups.group[rows] + 1) * self.groups.slot_s
        lasting_s = (bound_s if life_s is None else life_s) + self.cushion_s[rows] + LATENESS_S
        worst_w = self.situation.worst_power_w[rows]
        ceiling_j = self.scenario.charge_ceiling * self.scenario.field.capacity_j[rows]
        wanted_j = np.multiply(lasting_s, worst_w, out=ceiling_j.copy(), where=worst_w > 0)
        return np.minimum(wanted_j, ceiling_j)

    def charge_line(self, rows: Rows, target_j: Floats, from_s: float) -> tuple[Floats, Floats]:
        """Eq. 6: a charge that begins at t >= `from_s` takes first + second x t seconds."""
        power_w = self.situation.power_w[rows]
        gain_w = self.scenario.fleet.received_power_w - power_w
        slope = power_w / gain_w
        first_s = np.maximum(target_j - self.level_j(rows, from_s), 0.0) / gain_w
        # A node that may want more than a whole vehicle load gets a fixed share of one.
        longest_s = self.reach.longest_charge_s[rows] * (1 - 1e-9)
        is_capped = target_j / gain_w > longest_s
        first_s = np.where(is_capped, np.minimum(first_s, longest_s), first_s)
        slope = np.where(is_capped, 0.0, slope)
        return first_s - slope * from_s, slope

    def names(self, rows: Rows) -> tuple[str, ...]:
        return tuple(self.scenario.field.ids[row] for row in rows.tolist())

    def beyond_help(self) -> Rows:
        """Living nodes that will run out, and that no vehicle can charge in time."""
        is_lost = ~self.servable | (self.dies_s < self.earliest_s)
        return np.flatnonzero(self.alive & np.isfinite(self.dies_s) & is_lost)

    def waiting(self) -> Rows:
        """The nodes that will need a vehicle, and that one can reach in time."""
        in_time = np.isfinite(self.last_moment_s) & (self.dies_s >= self.earliest_s)
        return np.flatnonzero(self.servable & in_time)

    def without(self, rows: Rows) -> "Needs":
        """As if no vehicle could charge these nodes."""
        rest = copy.copy(self)
        rest.servable = self.servable.copy()
        rest.servable[rows] = False
        rest.groups = group_lifetimes(np.where(rest.servable, self.groups.lifetime_s, math.inf))
        return rest

    def _with_bookings(self, power_w: Floats) -> Floats:
        """The level now that, with no charge, would end as the booked charges leave each node."""
        field, situation = self.scenario.field, self.situation
        level_j, received_w = situation.energy_j.copy(), self.scenario.fleet.received_power_w
        for stop in sorted((b.stop for b in situation.bookings), key=lambda stop: stop.arrive_s):
            row = field.index[stop.node]
            used_j = power_w[row] * (stop.leave_s - situation.now_s)
            given_j = received_w * stop.charge_s
            level_j[row] = min(level_j[row] + given_j, field.capacity_j[row] + used_j)
        return level_j
