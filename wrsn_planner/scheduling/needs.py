"""What a situation means for each node: when it must be reached, and how long it then charges."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.availability.openings import DAY_S, SURGE, Openings
from wrsn_planner.model.plan import Availability, Situation, unseen_use_j
from wrsn_planner.model.reach import Reach, VehicleReach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import lost_share, taper_from, top_share
from wrsn_planner.model.workdays import leave_by_s, window_at
from wrsn_planner.scheduling.groups import group_lifetimes

Rows = NDArray[np.intp]
Barred = Mapping[str, Rows]
"""By vehicle: the nodes that it could serve, but is not to be sent to."""
NONE_BARRED: Barred = MappingProxyType({})

LATENESS_S = 10.0
"""A real vehicle sets off and arrives a little after its plan."""
TAKEOVER_S = 120.0
"""From a vehicle's last word until a substitute sets off, with the leases that it waits for."""
MARGIN_SHARE = 0.1
"""Neither of the two takes more than this share of a node's lifetime."""
LATE_CAUTION, MORNING_SHARE, FROSTY_MORNING_SHARE = 0.6, 0.1, 0.6
"""Once this share of the day has passed, a node must have used up the rest of its margins before
it gets a trip of its own. Else each flutter of a gauge would send a vehicle."""
SPARE_COST = 1.1
"""A vehicle stays at home only if the fleet then spends at most this many times the energy."""
THAW_LOOK_S = 1800.0
PLANNED_PERIODS = 25
"""No policy serves a node more working days than this before its last."""
FRESH_SHARE, SHORTEST_VISIT = 0.1, 0.01
"""Shares of a node's full charge, and of a working day."""


class ChargeLine(NamedTuple):
    """A charge that begins at t sends for `first_s` + `slope` x t, were it all at full power."""

    first_s: Floats
    slope: Floats
    taper_s: Floats
    """What it takes beyond that."""


def last_period(needed_s: Floats, set_off_by_s: Floats) -> NDArray[np.intp]:
    """The first period in which a node cannot be passed over; see `Openings.needed_s`."""
    return np.asarray(np.logical_and.accumulate(set_off_by_s[..., None] >= needed_s, -1).sum(-1))


class Needs:
    """Arrays have a row for every node of the field. Booked charges count as given.

    Drives and charges are those of each node's usual vehicle; `of` gives them for another.
    """

    def __init__(self, scenario: Scenario, situation: Situation) -> None:
        self.scenario, self.situation = scenario, situation
        field, now_s = scenario.field, situation.now_s
        self.reach = Reach(scenario, {v.vehicle: v.budget_j for v in situation.vehicles})
        self.alive = situation.energy_j > 0
        self._coupling: Floats = np.ones(len(field))
        if situation.efficiency is not None:
            self._coupling = situation.efficiency / scenario.fleet.efficiency
        self._find_who_can_charge()
        self._views: dict[VehicleReach, Needs] = {}
        self._needed_s: dict[float, Floats] = {}
        self.top_j: Floats = top_share(scenario) * field.capacity_j
        self.reserve_j: Floats = scenario.node_reserve * field.capacity_j
        ready_s = max(min((v.ready_s for v in situation.vehicles), default=now_s), now_s)
        shortest_s = float(self.reach.drive_s[self.servable].min(initial=self._longest_home_s))
        self.has_periods = Openings.matter(situation)
        self._back_s = ready_s + 3 * (shortest_s + LATENESS_S)
        self.ready_s = (
            max(ready_s, float(self.openings.opens_s[0])) if self.has_periods else ready_s
        )
        """When the first vehicle can leave."""
        self.free_s = np.full(len(field), -math.inf)
        """When other vehicles' leases on each node end, and one that is closed opens again."""
        for booking in situation.bookings:
            row = field.index[booking.stop.node]
            self.free_s[row] = max(self.free_s[row], booking.until_s)
        self.earliest_s: Floats = np.maximum(self._first_arrivals_s(), self.free_s)
        """The first moment at which a charge can begin."""
        if self.has_periods:
            self.earliest_s = np.maximum(self.earliest_s, self.openings.first_s)
        self._find_levels()
        self._find_due_times()
        self.last_period = np.zeros(len(field), np.intp)
        """Where there are periods, the last in which each node may be served."""
        self.is_daily = False
        """Whether a period is short enough to be one slot."""
        if self.has_periods:
            self._keep_to_openings()

    @cached_property
    def openings(self) -> Openings:
        return Openings(self.scenario, self.situation, self._back_s)

    def of(self, vehicle: str) -> "Needs":
        """The same levels and deadlines, with the drives and charges of this vehicle."""
        kind = self.reach.of[vehicle]
        if len(self.reach.kinds) == 1:
            return self
        if kind not in self._views:
            self._views[kind] = view = copy.copy(self)
            view.reach = Reach(self.scenario, {vehicle: kind.budget_j})
            view._find_who_can_charge()
        return self._views[kind]

    def working_vehicles(self) -> list[Availability]:
        """Soonest ready first, without one that stays at home to take over after a breakdown.

        That is the costliest of the vehicles that the others can stand in for: they are near all
        of its nodes, and spend little more on them.
        """
        reach, vehicles = self.reach, sorted(self.situation.vehicles, key=lambda v: v.ready_s)
        is_near = reach.is_near[:, self.servable]
        is_sole = (is_near & (reach.counts @ is_near == 1)).any(axis=1)
        costs = reach.costs[:, self.servable].clip(max=1e9)
        least, use_w, spare = costs.min(axis=0), self.situation.worst_power_w[self.servable], {}
        for at, kind in enumerate(reach.kinds):
            others = costs[reach.counts > (np.arange(len(costs)) == at)].min(axis=0, initial=1e9)
            if not is_sole[at] and others @ use_w <= SPARE_COST * (least @ use_w):
                spare[kind] = (costs[at] / least).sum()
        if not (spare and vehicles[1:] and self.scenario.node_reserve > 0):
            return vehicles
        costliest = max(spare, key=spare.__getitem__).vehicle
        alike = {kind for kind in spare if kind.vehicle.figures == costliest.figures}
        vehicles.remove([v for v in vehicles if reach.of[v.vehicle] in alike][-1])
        return vehicles

    def _find_who_can_charge(self) -> None:
        scenario, situation, reach = self.scenario, self.situation, self.reach
        self.received_w: Floats = reach.send_w * reach.figure("efficiency") * self._coupling
        self._taper_from = reach.of_usual([taper_from(scenario, k.vehicle) for k in reach.kinds])
        self.servable = self.alive & reach.chargeable(situation.power_w)
        self.servable &= situation.power_w < self.received_w
        self._longest_home_s = float(reach.drive_s[self.servable].max(initial=0.0))

    def _first_arrivals_s(self) -> Floats:
        ready_s: dict[VehicleReach, float] = {}
        for vehicle in sorted(self.situation.vehicles, key=lambda vehicle: vehicle.ready_s):
            ready_s.setdefault(self.reach.of[vehicle.vehicle], max(vehicle.ready_s, self.ready_s))
        first_s = np.full(len(self.alive), math.inf)
        for kind, time_s in ready_s.items():
            np.minimum(first_s, time_s + kind.drive_s, out=first_s, where=kind.longest_charge_s > 0)
        return np.where(np.isfinite(first_s), first_s, self.ready_s + self.reach.drive_s)

    def _find_levels(self) -> None:
        field, situation = self.scenario.field, self.situation
        now_s, worst_w = situation.now_s, situation.worst_power_w
        doubt_j = np.zeros(len(field)) if situation.doubt_j is None else situation.doubt_j
        unseen_j = unseen_use_j(doubt_j, field.capacity_j)
        self._level_j = self._with_bookings(situation.energy_j - unseen_j, situation.power_w)
        self._worst_level_j = self._with_bookings(situation.energy_j - doubt_j, worst_w)
        self.spare_j: Floats = self._worst_level_j - self.reserve_j
        """What each node surely holds beyond its reserve."""
        self.dies_s: Floats = now_s + lasts_s(self._level_j + unseen_j, situation.power_w)
        """By the best estimates."""
        may_last_s = lasts_s(self._level_j + unseen_j + doubt_j, situation.power_w)
        self._may_be_saved = situation.revives | (now_s + may_last_s >= self.earliest_s)
        self._is_doubted = situation.revives | (doubt_j > 0)

    def _find_due_times(self) -> None:
        scenario, situation = self.scenario, self.situation
        field, now_s, worst_w = scenario.field, situation.now_s, situation.worst_power_w
        full_life_s = lasts_s(field.capacity_j, worst_w)
        lateness_s = np.minimum(LATENESS_S, MARGIN_SHARE * full_life_s)
        self.last_moment_s: Floats = now_s + lasts_s(self._worst_level_j, worst_w) - lateness_s
        """The latest arrival that is sure to find it alive."""
        reserve_s = lasts_s(self.reserve_j, worst_w)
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
        # A node that is set aside after failed visits must not call slot after slot meanwhile.
        self._is_set_aside = self.free_s > self.ready_s + self.reach.drive_s + TAKEOVER_S
        self._is_set_aside &= self.last_moment_s < self.free_s
        self.due_s = np.where(self._is_set_aside, self.free_s + 2 * self.reach.drive_s, self.due_s)

        # An estimate in flux may put the worst drain beyond what a charger gives.
        planned_w = np.where(self.reach.chargeable(worst_w), worst_w, situation.power_w)
        life_s = self.reach.lifetime_s(planned_w)
        life_s = np.maximum(life_s - (self.cushion_s - reserve_s).clip(0) - lateness_s, life_s / 2)
        self.groups = group_lifetimes(np.where(self.servable, life_s, math.inf))

    def _keep_to_openings(self) -> None:
        """What would fall due while a node cannot be visited is due before that."""
        openings, drive_s = self.openings, self.reach.drive_s
        day_s = float((openings.closes_s - openings.opens_s).max())
        # Days that follow each other without a break leave no night in which to catch up.
        self.is_daily = day_s * (2 if day_s >= DAY_S else 1) <= self.groups.slot_s
        self.last_period = self.last_period_at(1.0 if self.is_morning else LATE_CAUTION)
        ends_s = openings.until_s[np.arange(len(drive_s)), self.last_period]
        is_final = self.last_period == len(openings.opens_s) - 1
        self.due_s = np.minimum(self.due_s, np.where(is_final, math.inf, ends_s - 2 * drive_s))
        is_shut = openings.first_s > self.ready_s
        if self.is_daily:
            self.ready_s = max(self.ready_s, float(openings.begins_s[0]))
            is_shut = ~openings.is_open[:, 0]
        self.free_s = np.where(is_shut, np.maximum(self.free_s, openings.first_s), self.free_s)
        self.due_s = np.where(is_shut, np.maximum(self.due_s, self.free_s + drive_s), self.due_s)

    @property
    def is_morning(self) -> bool:
        """Whether it is early enough for the day's work to begin."""
        opens_s, closes_s = self.openings.opens_s[0], self.openings.closes_s[0]
        share = MORNING_SHARE if self.situation.cold_chance is None else FROSTY_MORNING_SHARE
        return bool(self.situation.now_s <= opens_s + share * (closes_s - opens_s))

    def needed_s(self, caution: float) -> Floats:
        if caution not in self._needed_s:
            life_s = self.groups.lifetime_s
            self._needed_s[caution] = self.openings.needed_s(life_s, caution, self.is_daily)
        return self._needed_s[caution]

    def last_period_at(self, caution: float) -> NDArray[np.intp]:
        """Keeps this share of the margins."""
        set_off_by_s = self.last_moment_s - caution * self.cushion_s - self.reach.drive_s
        set_off_by_s = np.where(self._is_set_aside, self.due_s, set_off_by_s)
        needed_s = self.needed_s(caution).copy()
        day_s = self.openings.closes_s[0] - self.openings.opens_s[0]
        on_site_s = self.back_by_s(self.ready_s) - self.ready_s - 2 * self.reach.drive_s
        # A node that has just been filled, or that is too far for what is left of today, waits.
        is_fresh = self.level_j(slice(None), self.ready_s) > (1 - FRESH_SHARE) * self.top_j
        needed_s[is_fresh | (on_site_s < SHORTEST_VISIT * day_s), 0] = -math.inf
        return last_period(needed_s, set_off_by_s)

    @cached_property
    def next_look_s(self) -> float:
        """When to see whether cells have thawed sooner than was foreseen; infinite if none can."""
        situation, openings = self.situation, self.openings
        look_s = max(situation.now_s + THAW_LOOK_S, openings.opens_s[0])
        is_cold = (openings.from_s[:, 0] > openings.opens_s[0]) | ~openings.is_open[:, 0]
        may_thaw = situation.cold_chance is not None and is_cold.any()
        return float(look_s) if may_thaw and look_s < openings.closes_s[0] else math.inf

    def quiet_until_s(self) -> float | None:
        """An opening before which no plan is needed, if there is one."""
        spare = int(self.last_period[self.waiting()].min(initial=0xFFFF)) - PLANNED_PERIODS
        opens_s = self.openings.opens_s
        return float(opens_s[min(spare, len(opens_s) - 1)]) if spare > 0 else None

    def closes_s(self, start_s: float) -> float:
        """When trips that leave then must be over."""
        if self.is_daily:
            return float(self.openings.closes_s[self.openings.period_at(start_s)])
        return window_at(self.situation.windows, start_s)[1]

    def back_by_s(self, start_s: float, closes_s: float = math.inf) -> float:
        """When a trip that leaves then should be home, if it keeps to its plan."""
        home_s = self._longest_home_s
        return leave_by_s(min(closes_s, self.closes_s(start_s)), home_s) + home_s

    def visiting_hours_s(self, rows: Rows, time_s: float) -> tuple[Floats, Floats]:
        """From when and until when these nodes are warm, in the period of that time."""
        always_s = np.full(len(rows), math.inf)
        if self.situation.cold_chance is None:
            return -always_s, always_s
        openings, period = self.openings, self.openings.period_at(time_s)
        from_s, until_s = openings.from_s[rows, period], openings.until_s[rows, period]
        return from_s, np.where(until_s < openings.closes_s[period], until_s, always_s)

    def level_j(self, rows: Rows | slice, time_s: Floats | float) -> Floats:
        """Expected, if nobody charges them."""
        elapsed_s = time_s - self.situation.now_s
        return np.asarray(self._level_j[rows] - self.situation.power_w[rows] * elapsed_s)

    def deadline_s(self, rows: Rows, cushion: float = 1.0) -> Floats:
        """Keeps this share of the cushion. A node that is too low for that gets the next best."""
        last_s, earliest_s = self.last_moment_s[rows], self.earliest_s[rows]
        cushion_s = self.cushion_s[rows]
        if self.is_daily:
            # A node on a day's trip is no one else's to save, should its drain double.
            cushion_s = cushion_s + (last_s - self.ready_s).clip(0.0, 1e9) * SURGE / (1 + SURGE)
        wanted_s = last_s - cushion * cushion_s
        pressed_s = earliest_s + (1 - cushion / 2) * (last_s - earliest_s)
        deadline_s = np.where(wanted_s >= earliest_s, wanted_s, pressed_s)
        is_overdue, dies_s = last_s <= earliest_s, self.dies_s[rows]
        # Those that may be empty already come first, in any order among themselves.
        first = rows[is_overdue & self._is_doubted[rows]]
        work_s = self.service_s(first, 0.0, self.top_j[first]) + 2 * self.reach.drive_s[first]
        soon_s = earliest_s + LATENESS_S + work_s.sum() - work_s.min(initial=work_s.sum())
        soon_s = np.where(dies_s > earliest_s + LATENESS_S, np.minimum(dies_s, soon_s), soon_s)
        return np.where(is_overdue, np.where(self._is_doubted[rows], soon_s, dies_s), deadline_s)

    def target_j(self, rows: Rows, life_s: Floats | float | None = None) -> Floats:
        """Eq. 16: the level that lasts (k + 1) slots, or `life_s`, clipped to the ceiling."""
        bound_s = (self.groups.group[rows] + 1) * self.groups.slot_s
        lasting_s = (bound_s if life_s is None else life_s) + self.cushion_s[rows] + LATENESS_S
        worst_w = self.situation.worst_power_w[rows]
        ceiling_j = self.top_j[rows]
        wanted_j = np.multiply(lasting_s, worst_w, out=ceiling_j.copy(), where=worst_w > 0)
        return np.minimum(wanted_j, ceiling_j)

    def service_s(self, rows: Rows, level_j: Floats | float, target_j: Floats) -> Floats:
        """How long a charge from one level to the other takes, as far as one visit can give it."""
        level_j = np.maximum(level_j, 0.0)
        gain_w = np.maximum(self.received_w[rows] - self.situation.power_w[rows], 1e-12)
        whole_s = np.maximum(target_j - level_j, 0.0) / gain_w
        whole_s += self.taper_s(rows, level_j, target_j)
        return np.asarray(np.minimum(whole_s, self.reach.longest_charge_s[rows].clip(0)))

    def charge_line(self, rows: Rows, target_j: Floats, from_s: float) -> ChargeLine:
        """Eq. 6, for charges that begin at `from_s` or later."""
        power_w, level_j = self.situation.power_w[rows], self.level_j(rows, from_s).clip(0)
        gain_w = np.maximum(self.received_w[rows] - power_w, 1e-12)
        first_s = np.maximum(target_j - level_j, 0.0) / gain_w
        taper_s = self.taper_s(rows, level_j, target_j)
        # A node that may want more than a whole vehicle load, or day, gets a fixed share of one.
        drive_s, (warm_s, cold_s) = self.reach.drive_s[rows], self.visiting_hours_s(rows, from_s)
        on_site_s = np.minimum(self.back_by_s(from_s) - drive_s, cold_s)
        on_site_s -= np.maximum(from_s + drive_s, warm_s)
        longest_s = np.minimum(self.reach.longest_charge_s[rows], on_site_s.clip(0)) * (1 - 1e-9)
        is_capped = target_j / gain_w + taper_s > longest_s
        taper_s *= np.clip(longest_s / np.maximum(first_s + taper_s, 1e-9), 0.0, 1.0)
        first_s = np.where(is_capped, np.minimum(first_s, longest_s - taper_s), first_s)
        slope = np.where(is_capped, 0.0, power_w / gain_w)
        return ChargeLine(first_s - slope * from_s, slope, taper_s)

    def taper_s(self, rows: Rows, level_j: Floats | float, target_j: Floats) -> Floats:
        capacity_j = self.scenario.field.capacity_j[rows]
        lost = lost_share(self._taper_from[rows], level_j / capacity_j, target_j / capacity_j)
        return np.asarray(self.situation.taper_scale * lost * capacity_j / self.received_w[rows])

    def names(self, rows: Rows) -> tuple[str, ...]:
        return tuple(self.scenario.field.ids[row] for row in rows.tolist())

    def beyond_help(self) -> Rows:
        """Living nodes that will run out, and that no vehicle can charge in time."""
        is_lost = ~self.servable | (self.dies_s < self.earliest_s)
        if self.has_periods:
            # Not even a full cell outlasts some closure, night or cold spell.
            openings, situation = self.openings, self.situation
            shut_s = (openings.next_s - openings.until_s[:, :-1]) * openings.is_open[:, :-1]
            life_s = lasts_s(self.scenario.field.capacity_j, situation.power_w)
            is_lost |= shut_s[:, :PLANNED_PERIODS].max(axis=1) > life_s
        return np.flatnonzero(self.alive & np.isfinite(self.dies_s) & is_lost)

    def waiting(self) -> Rows:
        """The nodes that will need a vehicle, and that one can still help."""
        in_time = np.isfinite(self.last_moment_s) & self._may_be_saved
        return np.flatnonzero(self.servable & in_time)

    def without(self, rows: Rows) -> "Needs":
        """As if no vehicle could charge these nodes."""
        rest = copy.copy(self)
        rest.servable, rest._views = self.servable.copy(), {}
        rest.servable[rows] = False
        rest.groups = group_lifetimes(np.where(rest.servable, self.groups.lifetime_s, math.inf))
        return rest

    def _with_bookings(self, energy_j: Floats, power_w: Floats) -> Floats:
        """The level now that, with no charge, would end as the booked charges leave each node."""
        field, situation = self.scenario.field, self.situation
        level_j = np.maximum(energy_j, 0.0)
        stated_w = self._coupling * self.scenario.fleet.received_power_w
        for stop in sorted((b.stop for b in situation.bookings), key=lambda stop: stop.arrive_s):
            row = field.index[stop.node]
            used_j = power_w[row] * (stop.leave_s - situation.now_s)
            given_j = stated_w[row] * stop.charge_s
            level_j[row] = min(level_j[row] + given_j, field.capacity_j[row] + used_j)
        return level_j
