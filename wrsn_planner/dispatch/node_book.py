"""What the base knows of the nodes: their levels, past visits, and what an operator has said."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from wrsn_common.errors import InputError
from wrsn_common.messages import OrderStop, StopResult
from wrsn_common.records import Floats
from wrsn_common.text import quoted, suggestion
from wrsn_planner.control.questions import NodeAction
from wrsn_planner.dispatch.assignment import ChargeRow
from wrsn_planner.dispatch.events import EventLog
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.dispatch.visits import FAILURES_FORGIVEN, FIRST_BACKOFF_S, Visits
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.estimation.trust import UNSHOWN_CHARGES
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import lost_share, send_w, taper_from, top_share

NOT_THE_NODES_FAULT = ("withdrawn", "expired", "closing_time", "closed", "low_energy", "low_power")
SIGN_OF_LIFE = 1e-4
"""The share that a node is taken to hold while it may be alive, though its estimate is zero."""
LEAST_ROOM_SHARE = 0.01
ACTIONS_DONE = {
    "new_battery": "has a new battery",
    "charge_now": "will be charged as soon as a vehicle can be spared",
    "out_of_service": "is out of service",
    "in_service": "is back in service",
}


@dataclass
class Marks:
    """What an operator has said of single nodes."""

    out_of_service: dict[str, float] = field(default_factory=dict)
    """With since when. No vehicle goes to these, and no alert names them."""
    wanted: list[str] = field(default_factory=list)
    """To be filled as soon as that harms no other."""


class NodeBook:
    """`run` is what `Ledger.dump` gave before a restart. `follow_table` must be called first."""

    def __init__(self, events: EventLog, is_simulated: bool, run: Mapping[str, Any]) -> None:
        self._events, self._is_simulated = events, is_simulated
        self.visits = Visits(**run.get("visits", {}))
        self.marks = Marks(**run.get("marks", {}))
        self.deaths: dict[str, float] = run.get("tally", {}).get("deaths", {})
        """When each node first ran out, by its estimate."""

    def follow_table(
        self, scenario: Scenario, estimates: dict[str, bytes], known_s: float, now_s: float
    ) -> None:
        """Take up the estimates of `known_s`, for those of their nodes that are in this table."""
        self._scenario, field = scenario, scenario.field
        self.revives = scenario.conditions.restart or not self._is_simulated
        """Whether an empty node starts again when charged. Only a simulated one may not."""
        self.estimator = estimator = NodeEstimator(scenario, now_s)
        self.marks.wanted = [node for node in self.marks.wanted if node in field.index]
        edited = estimator.restore(estimates)
        is_heard = np.isfinite(estimator.heard_s) & (estimator.silence_s(known_s) == 0)
        is_heard &= self.energy_j(known_s) > 0
        if taken := [field.ids[row] for row in edited if not is_heard[row]]:
            for row in (field.index[node] for node in taken):
                estimator.renew(row, now_s, field.energy_j[row] / field.capacity_j[row])
            self._events.note(now_s, "info", f"the table gives a new charge for {name_some(taken)}")
        if ignored := [field.ids[row] for row in edited if is_heard[row]]:
            text = (
                f"the planner keeps to the reports, not the table's new charge for "
                f"{name_some(ignored)}; if a battery was changed, mark it as new"
            )
            self._events.note(now_s, "warning", text)

    def row_of(self, node: str) -> int:
        field = self._scenario.field
        if node not in field.index:
            hint = suggestion(node, field.ids[:2000])
            hint = f"; {hint}" if hint.startswith("did you mean") else ""
            raise InputError(f"no node is named {quoted(node)}{hint}")
        return field.index[node]

    def in_service(self) -> NDArray[np.bool_]:
        index = self._scenario.field.index
        is_in = np.ones(len(index), dtype=bool)
        is_in[[index[node] for node in self.marks.out_of_service if node in index]] = False
        return is_in

    def energy_j(self, now_s: float) -> Floats:
        """Zero only for a node that has surely run out."""
        estimator, capacity_j = self.estimator, self._scenario.field.capacity_j
        energy_j = estimator.share(now_s) * capacity_j
        if energy_j.min() > 0:
            return energy_j
        may_live = (energy_j + estimator.doubt_j(now_s) > 0) & (estimator.silence_s(now_s) == 0)
        may_live |= estimator.reports_empty(now_s)
        return np.where(energy_j > 0, energy_j, SIGN_OF_LIFE * capacity_j * may_live)

    def takes_charge(self, now_s: float) -> NDArray[np.bool_]:
        """Those that are alive, or that a charge would start again."""
        return np.asarray(self.revives | (self.energy_j(now_s) > 0))

    def runs_down_s(self, now_s: float, share: float = 0.0) -> Floats:
        """The earliest that each node can be down to this share of its capacity."""
        spare_j = self.energy_j(now_s) - share * self._scenario.field.capacity_j
        spare_j -= self.estimator.doubt_j(now_s)
        return now_s + lasts_s(spare_j, self.estimator.worst_power_w(now_s))

    def troubled(self) -> dict[str, list[str]]:
        """By kind of trouble, the nodes in service whose gauge or coil needs a person."""
        field, in_service = self._scenario.field, self.in_service()
        failing = (n for n, count in self.visits.failures.items() if count > FAILURES_FORGIVEN)
        takes_none = self.estimator.unshown_charges >= UNSHOWN_CHARGES
        takes_none[[field.index[node] for node in failing if node in field.index]] = True
        found = {f"node_gauge_{fault}": has for fault, has in self.estimator.faults().items()}
        return {
            kind: [field.ids[row] for row in np.flatnonzero(has & in_service)]
            for kind, has in (found | {"node_not_charging": takes_none}).items()
        }

    def count_charge(self, charge: ChargeRow) -> ChargeRow:
        """Returns the charge with its node's levels before and after."""
        if (row := self._scenario.field.index.get(charge.node)) is None:
            return charge
        before = self.estimator.share_of(row, charge.start_s)
        is_full = (charge.outcome, charge.reason) == ("charged", "full")
        if charge.sent_j > 0 or is_full:
            figures = charge.start_s, charge.end_s, charge.sent_j
            self.estimator.charged(row, *figures, is_full, charge.vehicle)
        return charge._replace(before=before, after=self.estimator.share_of(row, charge.end_s))

    def count_visit(self, node: str, result: StopResult, now_s: float) -> None:
        row = self.row_of(node)
        if result.outcome == "charged":
            self.visits.charged(node)
            self._unwant(node)
            # Its reports belied the charges before this one, which will hardly do better.
            in_vain = int(self.estimator.unshown_charges[row]) + 1
        elif result.outcome == "failed" and result.reason not in NOT_THE_NODES_FAULT:
            in_vain = self.visits.failed(node)
        else:
            return
        if in_vain > FAILURES_FORGIVEN:
            life_s = float(self.runs_down_s(now_s)[row]) - now_s
            if result.outcome == "charged" and life_s <= 2 * FIRST_BACKOFF_S:
                # It may be the gauge that is at fault, and the node then lives on this charge.
                gained_j = np.array(result.sent_j * self._scenario.fleet.efficiency)
                life_s = float(lasts_s(gained_j, self.estimator.worst_power_w(now_s))[row])
            self.visits.back_off(node, in_vain, now_s, life_s)

    def learn_taper(self, vehicle: str, stop: OrderStop, result: StopResult) -> None:
        """From a charge that went as ordered, and that has yet to be counted."""
        scenario, estimator, row = self._scenario, self.estimator, self.row_of(stop.node)
        own = scenario.vehicle(vehicle)
        if (start := taper_from(scenario, own, row)) == 1 or not stop.charge_s * result.sent_j:
            return
        charge_s = stop.charge_s * own.charge_power_w / float(send_w(scenario, own, row))
        gained_j = estimator.coupling[row] * own.efficiency * result.sent_j
        used_j = max(estimator.power_w[row], 0.0) * charge_s
        rise = (gained_j - used_j) / scenario.field.capacity_j[row]
        share = estimator.share_of(row, result.start_s)
        if lost := float(lost_share(start, share, share + rise)):
            taken_s = result.end_s - result.start_s - charge_s
            self.visits.tapered(taken_s, lost / rise * charge_s)

    def count_deaths(
        self, empty: list[str], were_empty: Iterable[str], began_s: float, now_s: float
    ) -> None:
        field, estimator, deaths = self._scenario.field, self.estimator, self.deaths
        for node in set(were_empty) - set(empty):
            # One that is heard again, with nothing to revive it, had only gone unheard.
            row = field.index.get(node)
            if row is None or field.solar_w[row]:
                continue
            if estimator.heard_s[row] > deaths.get(node, math.inf) > estimator.refilled_s[row]:
                del deaths[node]
        if new := [node for node in empty if node not in deaths]:
            lacking_j, power_w = -estimator.share(now_s) * field.capacity_j, estimator.power_w
            ago_s = np.nan_to_num(lasts_s(lacking_j, power_w), posinf=0.0).clip(0)
            deaths |= {n: max(now_s - float(ago_s[field.index[n]]), began_s) for n in new}

    def set_back(self, now_s: float) -> None:
        self.estimator.set_back(now_s)
        self.visits.end_waits(math.inf)
        self.deaths = {node: at_s for node, at_s in self.deaths.items() if at_s <= now_s}

    def objection(self, action: NodeAction, node: str, now_s: float) -> str | None:
        """Why an operator's action makes no sense. Raises InputError for an unknown name."""
        if action not in (actions := get_args(NodeAction)):
            raise InputError(f"action: {quoted(action)} is not one of {', '.join(actions)}")
        row, is_out = self.row_of(node), node in self.marks.out_of_service
        if action == "in_service":
            return None if is_out else f"{node} is in service already"
        if is_out and action != "new_battery":
            return f"{node} is out of service"
        if action != "charge_now":
            return None
        if not Reach(self._scenario).chargeable(self.estimator.power_w)[row]:
            return f"{node} is out of every vehicle's reach, or drains more than a charger gives"
        if not self.takes_charge(now_s)[row]:
            return f"{node} is dead, and this simulation's nodes do not restart"
        if self.estimator.share(now_s)[row] > top_share(self._scenario)[row] - LEAST_ROOM_SHARE:
            return f"{node} is full"
        return None

    def act(self, action: NodeAction, node: str, now_s: float) -> str:
        """For an action without an `objection`. Returns what was done, in words."""
        self._unwant(node)
        # Whoever acts on a node has looked at it, so past failures say nothing of the next visit.
        self.visits.forget(node)
        if action == "new_battery":
            self.estimator.renew(self.row_of(node), now_s, 1.0)
        elif action == "charge_now":
            self.marks.wanted.append(node)
        elif action == "out_of_service":
            self.marks.out_of_service[node] = now_s
        else:
            del self.marks.out_of_service[node]
        return f"{node} {ACTIONS_DONE[action]}"

    def _unwant(self, node: str) -> None:
        self.marks.wanted = [other for other in self.marks.wanted if other != node]
