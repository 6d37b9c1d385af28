"""The planning loop. The ROS node, `simulate` and users' own programs all run this one."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wrsn_common.errors import InputError
from wrsn_common.messages import Factsheet, VehicleState
from wrsn_common.wire import Refused, validate
from wrsn_planner.control.questions import NodeAction, Outcome
from wrsn_planner.dispatch import node_actions
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.intake import Intake
from wrsn_planner.dispatch.ledger import MOST_SKEW_S, Changes, Ledger
from wrsn_planner.dispatch.refusals import Refusals
from wrsn_planner.dispatch.solver import Solver
from wrsn_planner.dispatch.store import Store
from wrsn_planner.dispatch.table_edits import check_same_fleet
from wrsn_planner.dispatch.views import fleet_status
from wrsn_planner.estimation import estimator
from wrsn_planner.estimation.recorder import EstimateRecorder
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Activity, Alert, Event, FleetStatus
from wrsn_planner.scheduling.guarded import GuardedPolicy
from wrsn_planner.scheduling.policies import DEFAULT_POLICY


class Planner:
    """Turns nodes' reports and vehicles' states into orders.

    It has no clock or transport of its own. Give it news with `report` and `hear`, and call
    `step` after news and at `next_wake_s`. All times are seconds on one clock of your choice,
    which the vehicles share; with working `hours`, it is Unix time. Call it from one thread.

    Args:
        scenario: The field and the fleet, from `load_scenario`.
        policy: A built-in policy's name, the name of an entry point in the group
            `wrsn.policies`, or an object with `plan(situation)`. If it raises or hangs, an event
            names it and a built-in policy plans in its place.
        seed: Seeds a policy that is given by name.
        now_s: The moment that the node table describes. By default, that of the first call.
        database: An SQLite file that keeps orders and estimates; a planner that is given an
            existing one carries on from it. By default nothing is kept.
        duration_s: No trip starts later than this after the run began.
        plan_limit_s: Wall time after which the policy counts as hung. By default 30 s and 20 ms
            a node, more with a longer `search`, and 20 times that for a built-in policy.
        on_event: Called from `step` with each new `Event`.
        on_alert: Likewise with an `Alert`, as a trouble begins and as it ends.
        on_plan_ready: If given, plans are made on another thread and `step` never waits for one.
            That thread calls this when `step` has a plan to take.
        simulated: The world is the scenario's `simulation` section. The clock then counts from
            its `start`, and an empty node is given up unless it says `restart`.

    Raises:
        InputError: The policy is unknown, the fleet's size is still `auto`, or the database is
            not a planner's or is of a later release.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: str | Policy = DEFAULT_POLICY,
        seed: int = 0,
        now_s: float | None = None,
        *,
        database: Path | str | None = None,
        duration_s: float = math.inf,
        plan_limit_s: float | None = None,
        on_event: Callable[[Event], None] | None = None,
        on_alert: Callable[[Alert], None] | None = None,
        on_plan_ready: Callable[[], None] | None = None,
        simulated: bool = False,
    ) -> None:
        if scenario.auto_fleet:
            raise InputError("fleet.vehicles is auto; give load_scenario a number of vehicles")
        self._scenario, self._duration_s = scenario, duration_s
        self._on_event, self._on_alert = on_event, on_alert
        self._policy = GuardedPolicy(policy, seed, plan_limit_s)
        self.intake, self.refusals = Intake(scenario), Refusals()
        self.recorder = EstimateRecorder(scenario.field)
        self.solver = Solver(on_plan_ready)
        self.store = None if database is None else Store(Path(database), scenario, not simulated)
        self._dispatcher: Dispatcher | None = None
        self._is_warm, self._is_simulated, self._reports = False, simulated, 0
        if now_s is not None:
            self.dispatcher_at(now_s)

    def report(
        self, node: str, time_s: float, *, soc: float | None = None, voltage_v: float | None = None
    ) -> None:
        """Take a node's report; the next `step` acts on it.

        It never raises. A report that cannot be used is refused in an event, with its cause.

        Args:
            node: The node's id.
            time_s: When it was measured. Reports may come late, and in any order.
            soc: The share of its capacity that the node holds, from 0 to 1.
            voltage_v: Its cell's voltage, where there is no `soc`. Needs the scenario's `cell`.
        """
        self.intake.add(node, time_s, soc, voltage_v)

    def hear(self, state: Mapping[str, Any], now_s: float) -> None:
        """Take a vehicle's state, or its factsheet; the next `step` acts on it.

        It never raises. A malformed or stale message changes nothing, and an event tells of it.

        Args:
            state: As in schemas/state.schema.json or schemas/factsheet.schema.json.
            now_s: When it arrived.
        """
        dispatcher = self._keep_time(now_s := float(now_s))
        try:
            if isinstance(state, Mapping) and state.get("kind") == "factsheet":
                dispatcher.on_factsheet(validate(state, Factsheet), now_s)
            else:
                dispatcher.on_state(validate(state, VehicleState), now_s)
        except Refused as refused:
            self.refuse(refused, now_s)

    def act(self, action: NodeAction, node: str, now_s: float) -> str:
        """Do what an operator asks for one node; the next `step` stores it and plans anew.

        Args:
            action: "new_battery" takes it for full. "charge_now" fills it as soon as that harms
                no other node. "out_of_service" keeps vehicles and alerts from it, until
                "in_service".
            node: The node's id.
            now_s: The present.

        Returns:
            What was done, in words.

        Raises:
            InputError: There is no such node or action, or it makes no sense for this node.
        """
        outcome = self.try_action(action, node, now_s)
        if not outcome.accepted:
            raise InputError(outcome.message)
        return outcome.message

    def edit(self, scenario: Scenario, now_s: float) -> None:
        """Carry on with a changed scenario. All that is known of a node stays with its id.

        Args:
            scenario: With any nodes, zones and limits, but the same vehicles at the same berths.
            now_s: The present. The table's figures for new nodes are taken to be of then.

        Raises:
            InputError: The vehicles or berths differ, or the policy was given as an object, which
                knows only its own scenario. Nothing has then changed.
        """
        if not self._policy.follows_scenario:
            raise InputError("a policy that was given as an object cannot follow an edit")
        check_same_fleet(self._scenario, scenario)
        before = self._keep_time(now_s := float(now_s))
        self._take_reports(before, now_s)
        ledger, estimates = before.ledger, {}
        if self.store:
            self.store.save(ledger, Changes(), now_s, everything=True)
            estimates = self.store.estimates()
        ledger.edit(scenario, estimates, now_s)
        self._scenario, self.recorder = scenario, EstimateRecorder(scenario.field)
        self.intake.follow(scenario)
        self._dispatcher = self._new_dispatcher(ledger, now_s)
        self._dispatcher.roster.inherit_contacts(before.roster)
        if self.store:
            self.store.save(ledger, Changes(), now_s, everything=True)

    def step(self, now_s: float) -> list[dict[str, Any]]:
        """Act on the news, and plan if that is due.

        Args:
            now_s: The present. A clock that ran ahead may be set back.

        Returns:
            The orders to send, each to its `vehicle`: new ones, updates, and repeats of those
            that no state has echoed yet. They are as in schemas/order.schema.json, or as in
            order-2.schema.json for a vehicle whose factsheet offers that. With a `database`,
            they are already stored, unless a `not_saving` alert says otherwise.
        """
        dispatcher = self._keep_time(now_s := float(now_s))
        self._take_reports(dispatcher, now_s)
        self._take_plan(dispatcher, now_s)
        if not self.solver.is_pending() and (question := dispatcher.question_if_due(now_s)):
            self.solver.start(lambda: self._policy.answer(*question))
            self._take_plan(dispatcher, now_s)
        orders = dispatcher.orders_due(now_s)
        ledger = dispatcher.ledger
        dispatcher.watch.look(dispatcher.agenda.unsaved, now_s)
        self.recorder.sample(ledger.estimator, now_s)
        # Saving may itself begin or end a trouble.
        while True:
            changes, ledger.changes = ledger.changes, Changes()
            if self.store:
                self.store.save(ledger, changes, now_s)
            self._announce(changes)
            if not ledger.changes.events:
                break
        return [order.model_dump(mode="json") for order in orders]

    def next_wake_s(self, now_s: float) -> float:
        """When to call `step` again if no news comes first: later than `now_s`, maybe infinite."""
        return self.dispatcher_at(now_s).next_wake_s(now_s)

    @property
    def events(self) -> tuple[Event, ...]:
        """The latest 50, oldest first."""
        return tuple(self._dispatcher.ledger.events) if self._dispatcher else ()

    def status(self, now_s: float) -> dict[str, Any]:
        """What the planner believes of each node and vehicle: the JSON of `/fleet_status`."""
        return self.status_record(now_s).model_dump(mode="json")

    def close(self) -> None:
        """Write what the latest reports have taught to the database, and close it."""
        if self.store and self._dispatcher:
            ledger = self._dispatcher.ledger
            ledger.is_open = False
            self.store.save(ledger, ledger.changes, ledger.latest_s, everything=True)
        if self.store:
            self.store.close()

    # What follows, like the attributes, serves this package's ROS node and simulator only.

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    def dispatcher_at(self, now_s: float) -> Dispatcher:
        if self._dispatcher is None:
            ledger = self.store.load(now_s) if self.store else Ledger(self._scenario, now_s)
            if ledger.is_open:
                ledger.note(now_s, "warning", "the planner starts again after a crash or a hang")
            ledger.policy, ledger.is_open = self._policy.name, True
            if self.store:
                self.store.save(ledger, Changes(), now_s, everything=True)
            self._dispatcher = self._new_dispatcher(ledger, now_s)
            self.solver.start(self._warm_up)
        return self._dispatcher

    def try_action(self, action: NodeAction, node: str, now_s: float) -> Outcome:
        dispatcher = self._keep_time(now_s := float(now_s))
        self._take_reports(dispatcher, now_s)
        outcome = node_actions.act(dispatcher.ledger, action, node, now_s)
        if outcome.accepted and action != "charge_now":
            dispatcher.agenda.drop(now_s)
        return outcome

    def refuse(self, refused: Refused, now_s: float) -> None:
        if text := self.refusals.add(refused, now_s):
            self.dispatcher_at(now_s).ledger.note(now_s, "warning", text)

    def status_record(self, now_s: float) -> FleetStatus:
        dispatcher = self.dispatcher_at(now_s)
        counts = self._reports, dict(self.refusals.counts)
        return fleet_status(dispatcher, self._policy.name, self.activity(now_s), *counts, now_s)

    def activity(self, now_s: float) -> Activity:
        if self.dispatcher_at(now_s).is_finished(now_s):
            return "finished"
        if not self._is_warm:
            return "starting"
        return "planning" if self.solver.is_pending() else "running"

    def _keep_time(self, now_s: float) -> Dispatcher:
        """A clock that was set back leaves every time-out far ahead, so all of them begin again."""
        dispatcher = self.dispatcher_at(now_s)
        ledger = dispatcher.ledger
        if now_s < ledger.latest_s - MOST_SKEW_S:
            ledger.set_back(now_s)
            self.refusals, self.recorder = Refusals(), EstimateRecorder(self._scenario.field)
            self._dispatcher = self._new_dispatcher(ledger, now_s)
            self._dispatcher.roster.inherit_figures(dispatcher.roster)
        ledger.latest_s = max(ledger.latest_s, now_s)
        return self.dispatcher_at(now_s)

    def _new_dispatcher(self, ledger: Ledger, now_s: float) -> Dispatcher:
        scenario, zero_s = self._scenario, 0.0
        if self._is_simulated:
            ledger.revives = scenario.conditions.restart
            zero_s = scenario.conditions.began_at(scenario.hours).timestamp() - ledger.began_s
        return Dispatcher(ledger, now_s, self._duration_s, self._policy.follows_scenario, zero_s)

    def _announce(self, changes: Changes) -> None:
        if self._on_event:
            for event in changes.events:
                self._on_event(event)
        if self._on_alert:
            for alert in changes.alerts:
                self._on_alert(alert)

    def _warm_up(self) -> None:
        estimator.warm_up()
        self._policy.warm_up(self._scenario)

    def _take_reports(self, dispatcher: Dispatcher, now_s: float) -> None:
        if self.intake:
            for reports in self.intake.take(now_s):
                unused = dispatcher.on_reports(reports, now_s)
                self._reports += len(reports.rows) - len(unused)
                self.intake.refused += unused
            refusals, self.intake.refused = self.intake.refused, []
            for refused in refusals:
                self.refuse(refused, now_s)

    def _take_plan(self, dispatcher: Dispatcher, now_s: float) -> None:
        answer = self.solver.take()
        self._is_warm |= not self.solver.is_pending()
        if answer and dispatcher.agenda.asked:
            dispatcher.ledger.troubles.set("policy_failing", answer.failures, now_s)
            dispatcher.agenda.accept(answer.plan, now_s)
