"""Looking over the field and the fleet for trouble, and the one verdict on each node."""

import math

import numpy as np
import shapely

from wrsn_common.records import Point
from wrsn_planner.control.questions import NodeState
from wrsn_planner.dispatch.ledger import MOST_SKEW_S, Ledger
from wrsn_planner.dispatch.roster import Roster
from wrsn_planner.estimation.estimator import MISSED_REPORTS
from wrsn_planner.estimation.weather import LIKELY, Spell
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.terrain.zones.areas import areas_of
from wrsn_planner.terrain.zones.terrain import ZonedGround

NODES_EVERY_S = 5.0
COLD_EVERY_S, LARGE_FIELD = 60.0, 500
"""Cold spells are worked out anew this often, and on a field that is not large, after any news."""
MISSED_FOR_ALARM = 12
"""Reports in a row. A radio that loses a third of them does that twice in a million."""
LEAST_NODES_FOR_GATEWAY = 3
NOTICE_S, NOTICE_SHARE = 3 * 86_400.0, 0.1
"""A node is named this long before its reserve, or this share of its lifetime if that is less."""
TROUBLED: dict[str, NodeState] = {
    "node_silent": "silent",
    "node_not_charging": "not_charging",
    "node_at_risk": "at_risk",
    "node_empty": "empty",
}
"""From the least grave to the gravest."""


def verdicts(ledger: Ledger, now_s: float) -> dict[str, NodeState]:
    """The state of each node that is not "ok". Displays show this, and work none out themselves.

    It follows from the troubles, so it agrees with the alerts. A node is "at_risk" if it will run
    out unless a person acts. One that is below its reserve, but within the fleet's reach, is "low".
    """
    field, nodes = ledger.scenario.field, ledger.nodes
    states: dict[str, NodeState] = dict.fromkeys(_below_reserve(ledger, now_s), "low")
    for kind, state in TROUBLED.items():
        states |= dict.fromkeys(ledger.troubles.present[kind], state)
    listed = field.index.keys() & nodes.marks.out_of_service.keys()
    return states | dict.fromkeys(sorted(listed), "out_of_service")


def low_or_at_risk(ledger: Ledger, now_s: float) -> tuple[str, ...]:
    """The living nodes in service that are at risk or below their reserve, even if also silent."""
    states, low = verdicts(ledger, now_s), set(_below_reserve(ledger, now_s))
    cared_for = (node for node in states if states[node] not in ("empty", "out_of_service"))
    return tuple(node for node in cared_for if node in low or states[node] == "at_risk")


def _below_reserve(ledger: Ledger, now_s: float) -> list[str]:
    field, energy_j = ledger.scenario.field, ledger.nodes.energy_j(now_s)
    is_low = (energy_j > 0) & (energy_j < ledger.scenario.node_reserve * field.capacity_j)
    return [field.ids[row] for row in np.flatnonzero(is_low)]


class Watch:
    def __init__(self, ledger: Ledger, roster: Roster, now_s: float) -> None:
        self._ledger, self._roster = ledger, roster
        self._next_s = -math.inf
        self._unserved: list[str] = []
        self.shortfall = ""
        self._listening_s = now_s
        """Since when reports could have been heard. Silence before that is not a node's."""
        self._cold: tuple[list[Spell], tuple[str, ...]] = [], ()
        self._cold_as_of: tuple[float, int] | None = None

    def cold(self, now_s: float) -> tuple[list[Spell], tuple[str, ...]]:
        """For displays: the coming cold spells, and the nodes that are too cold now."""
        weather, ids = self._ledger.weather, self._ledger.scenario.field.ids
        as_of = now_s // COLD_EVERY_S, weather.changes if len(ids) <= LARGE_FIELD else 0
        if as_of != self._cold_as_of:
            chance = weather.cold_chance(now_s)
            rows = () if chance is None else np.flatnonzero(chance[:, 0] > LIKELY)
            self._cold = weather.spells(now_s), tuple(ids[row] for row in rows)
            self._cold_as_of = as_of
        return self._cold

    def look_soon(self) -> None:
        """After an operator's action, what was last seen of the nodes no longer holds."""
        self._next_s = -math.inf

    def look(self, given_up: list[str], shortfall: str, now_s: float) -> None:
        """`shortfall` is why the plan has given these nodes up."""
        self._look_at_vehicles(now_s)
        if now_s >= self._next_s:
            self._next_s = now_s + NODES_EVERY_S
            self._look_at_nodes(now_s)
            self._unserved = self._failing_without_vehicles(now_s)
        self.shortfall = "no vehicle is in service" if self._unserved else shortfall
        self._look_at_risks({*given_up, *self._unserved}, now_s)

    def _look_at_risks(self, unserved: set[str], now_s: float) -> None:
        troubles, nodes, kind = self._ledger.troubles, self._ledger.nodes, "node_at_risk"
        empty, seen_s = troubles.present["node_empty"], troubles.present[kind]
        if not (unserved or seen_s):
            return

        def is_refilled(node: str) -> bool:
            refilled_s = nodes.estimator.refilled_s[nodes.row_of(node)]
            return node not in unserved and refilled_s > seen_s[node] - MOST_SKEW_S

        def explain(named: list[str]) -> str:
            out_s = nodes.runs_down_s(now_s)
            first = min(named, key=lambda node: out_s[nodes.row_of(node)])
            first_s, clauses = out_s[nodes.row_of(first)], [self.shortfall]
            if math.isfinite(first_s):
                date = self._ledger.clock.date(first_s)
                clauses.insert(0, f"{first} may run out as early as {date}")
            return "; ".join(filter(None, clauses))

        # Otherwise this trouble lingers, lest it come and go with each plan.
        troubles.dismiss(empty.__contains__, "no longer at risk, but empty", now_s, kind)
        troubles.dismiss(is_refilled, "charged, and no longer at risk", now_s, kind)
        at_risk = unserved - empty.keys() - nodes.marks.out_of_service.keys()
        troubles.set(kind, sorted(at_risk, key=nodes.row_of), now_s, explain)

    def _failing_without_vehicles(self, now_s: float) -> list[str]:
        """With no vehicle to plan for, no plan says who will run out."""
        nodes, field = self._ledger.nodes, self._ledger.scenario.field
        if not all(contact.is_out_of_action for contact in self._roster.contacts.values()):
            return []
        full_life_s = lasts_s(field.capacity_j, nodes.estimator.worst_power_w(now_s))
        low_s = nodes.runs_down_s(now_s, self._ledger.scenario.node_reserve) - now_s
        is_soon = low_s < np.minimum(NOTICE_S, NOTICE_SHARE * full_life_s)
        return [field.ids[row] for row in np.flatnonzero(is_soon)]

    def _look_at_vehicles(self, now_s: float) -> None:
        troubles, silent, faults = self._ledger.troubles, [], []
        for name, contact in self._roster.contacts.items():
            if contact.state:
                faults += [f"{name}: {fault}" for fault in contact.state.faults]
            else:
                # Until it is heard after a restart, it is as it was.
                faults += [f for f in troubles.present["vehicle_fault"] if f.startswith(f"{name}:")]
            if contact.silent or (not contact.state and name in troubles.present["vehicle_silent"]):
                silent.append(name)
        troubles.set("vehicle_silent", silent, now_s)
        troubles.set("vehicle_fault", faults, now_s)
        excluded = (
            name for name, contact in self._roster.contacts.items() if contact.ignores_orders
        )
        troubles.set("vehicle_excluded", excluded, now_s)
        kind = "vehicle_on_closed_ground"
        stopped = []
        for name in self._ledger.assignments:
            contact = self._roster.contacts[name]
            if contact.state is None:
                stopped += [name] * (name in troubles.present[kind])
            elif contact.is_held_up and (at_m := contact.state.position_m):
                is_out = contact.state.departed_s is not None and contact.state.returned_s is None
                stopped += [name] * (is_out and self._is_closed(at_m, now_s))
        troubles.set(kind, stopped, now_s)

    def _is_closed(self, at_m: Point, now_s: float) -> bool:
        scenario = self._ledger.scenario
        polygons = scenario.terrain.keep_out if isinstance(scenario.terrain, ZonedGround) else ()
        for closure in self._ledger.closures.coming(now_s):
            if closure.from_s <= now_s and not closure.vehicle:
                if not closure.area:
                    return True
                polygons += scenario.areas[closure.area]
        return bool(shapely.contains_xy(areas_of(polygons), *at_m).any())

    def _look_at_nodes(self, now_s: float) -> None:
        ledger, troubles, nodes = self._ledger, self._ledger.troubles, self._ledger.nodes
        field, estimator = ledger.scenario.field, nodes.estimator
        in_service = nodes.in_service()
        empty = [
            field.ids[row] for row in np.flatnonzero((nodes.energy_j(now_s) <= 0) & in_service)
        ]
        nodes.count_deaths(empty, troubles.present["node_empty"], ledger.began_s, now_s)
        troubles.set("node_empty", empty, now_s)
        faulty = (node for node in ledger.weather.faulty if in_service[field.index[node]])
        troubles.set("node_thermometer", faulty, now_s)
        for kind, troubled in nodes.troubled().items():
            troubles.set(kind, troubled, now_s)

        period_s, heard_s = estimator.report_period_s, estimator.heard_s
        reporting = np.isfinite(period_s) & in_service
        is_gateway_silent = False
        if reporting.sum() >= LEAST_NODES_FOR_GATEWAY:
            was_silent = bool(troubles.present["gateway_silent"])
            since_s = max(heard_s.max(), -math.inf if was_silent else self._listening_s)
            is_gateway_silent = now_s - since_s > MISSED_REPORTS * period_s[reporting].mean()
        troubles.set("gateway_silent", ["gateway"] * bool(is_gateway_silent), now_s)
        if is_gateway_silent:
            self._listening_s = now_s
            return
        patience_s = MISSED_FOR_ALARM * period_s
        known = troubles.present["node_silent"]
        is_new = now_s - self._listening_s > patience_s
        silent = np.flatnonzero((now_s - heard_s > patience_s) & in_service).tolist()
        named = (field.ids[row] for row in silent if is_new[row] or field.ids[row] in known)
        troubles.set("node_silent", named, now_s)
