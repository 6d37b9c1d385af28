"""Looking over the field and the fleet for trouble."""

import math

import numpy as np

from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.roster import Contact
from wrsn_planner.dispatch.visits import FAILURES_FORGIVEN
from wrsn_planner.estimation.estimator import MISSED_REPORTS

NODES_EVERY_S = 5.0
MISSED_FOR_ALARM = 12
"""Reports in a row. A radio that loses a third of them does that twice in a million."""
LEAST_NODES_FOR_GATEWAY = 3


class Watch:
    def __init__(self, ledger: Ledger, contacts: dict[str, Contact], now_s: float) -> None:
        self._ledger, self._contacts = ledger, contacts
        self._next_s = -math.inf
        self._listening_s = now_s
        """Since when reports could have been heard. Silence before that is not a node's."""

    def look(self, unsaved: tuple[str, ...], now_s: float) -> None:
        self._look_at_vehicles(now_s)
        self._ledger.troubles.set("node_at_risk", unsaved, now_s)
        if now_s >= self._next_s:
            self._next_s = now_s + NODES_EVERY_S
            self._look_at_nodes(now_s)

    def _look_at_vehicles(self, now_s: float) -> None:
        troubles, silent, faults = self._ledger.troubles, [], []
        for name, contact in self._contacts.items():
            if contact.state:
                faults += [f"{name}: {fault}" for fault in contact.state.faults]
            else:
                # Until it is heard after a restart, it is as it was.
                faults += [f for f in troubles.present["vehicle_fault"] if f.startswith(f"{name}:")]
            if contact.silent or (not contact.state and name in troubles.present["vehicle_silent"]):
                silent.append(name)
        troubles.set("vehicle_silent", silent, now_s)
        troubles.set("vehicle_fault", faults, now_s)
        excluded = (name for name, contact in self._contacts.items() if contact.ignores_orders)
        troubles.set("vehicle_excluded", excluded, now_s)

    def _look_at_nodes(self, now_s: float) -> None:
        ledger, troubles = self._ledger, self._ledger.troubles
        field, estimator = ledger.scenario.field, ledger.estimator

        def named(chosen: np.ndarray) -> list[str]:
            return [field.ids[row] for row in np.flatnonzero(chosen)]

        troubles.set("node_empty", named(ledger.energy_j(now_s) <= 0), now_s)
        failing = (n for n, count in ledger.visits.failures.items() if count > FAILURES_FORGIVEN)
        troubles.set("node_not_charging", (node for node in failing if node in field.index), now_s)

        period_s, heard_s = estimator.report_period_s, estimator.heard_s
        reporting = np.isfinite(period_s)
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
        silent = np.flatnonzero(now_s - heard_s > patience_s).tolist()
        nodes = (field.ids[row] for row in silent if is_new[row] or field.ids[row] in known)
        troubles.set("node_silent", nodes, now_s)
