"""The planning loop. A base, `simulate` and users' own programs all run this one."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.messages import Factsheet, VehicleState
from wrsn_common.records import Record
from wrsn_common.wire import Refused, validate
from wrsn_planner.control.questions import ActionResult, NodeAction, OperatorRequest
from wrsn_planner.dispatch import outlook, supervision
from wrsn_planner.dispatch.briefing import briefing
from wrsn_planner.dispatch.closure_book import ClosureBook
from wrsn_planner.dispatch.delays import charge_delay, on_its_way
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.intake import Intake
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.solver import Solver
from wrsn_planner.dispatch.table_edits import check_same_fleet
from wrsn_planner.dispatch.trip_updates import TripUpdates
from wrsn_planner.dispatch.wording import BUTTONS
from wrsn_planner.estimation import estimator
from wrsn_planner.model.closures import Closure
from wrsn_planner.model.estimate_log import EstimateLog
from wrsn_planner.model.plan import Policy
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Activity, Alert, Briefing, Event, FleetStatus, Level
from wrsn_planner.scheduling.guarded import Answer, GuardedPolicy
from wrsn_planner.scheduling.policies import DEFAULT_POLICY
from wrsn_planner.store.database import Store
from wrsn_planner.store.node_past import node_detail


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
        self._on_event = on_event or (lambda _: None)
        self._on_alert = on_alert or (lambda _: None)
        self._policy = GuardedPolicy(policy, seed, plan_limit_s)
        self._intake, self.solver = Intake(scenario), Solver(on_plan_ready)
        self._store = None if database is None else Store(Path(database), scenario, simulated)
        self._dispatcher: Dispatcher | None = None
        self._is_warm, self._is_simulated = False, simulated
        if now_s is not None:
            self._started(now_s)

    def report(
        self,
        node: str,
        time_s: float,
        *,
        soc: float | None = None,
        voltage_v: float | None = None,
        temperature_c: float | None = None,
    ) -> None:
        """Take a node's report; the next `step` acts on it.

        It never raises. A report that cannot be used is refused in an event, with its cause.

        Args:
            node: The node's id.
            time_s: When it was measured. Reports may come late, and in any order.
            soc: The share of its capacity that the node holds, from 0 to 1.
            voltage_v: Its cell's voltage, where there is no `soc`. Needs the scenario's `cell`.
            temperature_c: Its cell's temperature, with a level or alone.
        """
        self._intake.add(node, time_s, soc, voltage_v, temperature_c)

    def forecast(self, temperatures: Iterable[tuple[float, float]], now_s: float) -> None:
        """Take a forecast in place of the last, so as to fill nodes before a cold spell.

        Args:
            temperatures: Pairs of a time and the air's temperature then, in degrees Celsius.
            now_s: The present.

        Raises:
            InputError: It is damaged, or all in the past. The last one then stays.
        """
        dispatcher = self._keep_time(now_s := float(now_s))
        try:
            pairs = [(float(time_s), float(air_c)) for time_s, air_c in temperatures]
        except (TypeError, ValueError, OverflowError):
            raise InputError("a forecast is a list of pairs of numbers: (time_s, air_c)") from None
        self._estimate(dispatcher, now_s)
        times_s, air_c = np.reshape(pairs, (-1, 2)).T
        dispatcher.ledger.weather.forecast(times_s, air_c, now_s)
        if np.isfinite(self._scenario.field.charge_above_c).any():
            dispatcher.agenda.replan_soon(now_s)
        self._save(dispatcher.ledger, now_s, everything=True)

    def close_area(self, area: str | None, from_s: float, until_s: float, now_s: float) -> int:
        """Keep vehicles out of an area for a time. Other closures stay as they are.

        Args:
            area: One of the scenario's `areas`. None closes the whole site.
            from_s: When it closes.
            until_s: When it opens; `math.inf` until the closure is lifted.
            now_s: The present.

        Returns:
            The closure's number, as in `status`.

        Raises:
            InputError: There is no such area, or it would end before it begins or in the past.
        """
        with self._changing_closures(now_s) as closures:
            return closures.add(Closure(from_s, until_s, area), now_s)

    def book_out(self, vehicle: str, from_s: float, until_s: float, now_s: float) -> int:
        """Keep a vehicle at its berth for a time, as for repair. Otherwise as `close_area`."""
        with self._changing_closures(now_s) as closures:
            return closures.add(Closure(from_s, until_s, vehicle=str(vehicle)), now_s)

    def move_closure(
        self, number: int, from_s: float | None, until_s: float | None, now_s: float
    ) -> None:
        """Give a closure other times; None keeps one. Raises InputError as `close_area` does."""
        with self._changing_closures(now_s) as closures:
            closures.move(number, from_s, until_s, now_s)

    def lift_closure(self, number: int, now_s: float) -> None:
        """End a closure, or call it off. Raises InputError if none such is in force or ahead."""
        with self._changing_closures(now_s) as closures:
            closures.lift(number, now_s)

    def hear(self, state: Mapping[str, Any], now_s: float) -> None:
        """Take a vehicle's state, or its factsheet; the next `step` acts on it.

        It never raises. A malformed or stale message changes nothing, and an event tells of it.

        Args:
            state: As in schemas/state.schema.json or schemas/factsheet.schema.json.
            now_s: When it arrived.
        """
        dispatcher = self._keep_time(now_s := float(now_s))
        ledger, roster = dispatcher.ledger, dispatcher.roster
        try:
            if isinstance(state, Mapping) and state.get("kind") == "factsheet":
                roster.hear_factsheet(validate(state, Factsheet), now_s)
            elif supervision.follow_state(ledger, roster, validate(state, VehicleState), now_s):
                dispatcher.agenda.replan_soon(now_s)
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
            What was done, in words, and what a charge has to wait for.

        Raises:
            InputError: There is no such node or action, or it makes no sense for this node.
        """
        result = self._try_action(action, node, float(now_s))
        if not result.accepted:
            raise InputError(result.message)
        return result.message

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
        dispatcher = self._keep_time(now_s := float(now_s))
        self._estimate(dispatcher, now_s)
        # Nodes that leave the table may come back, so what is known of them is saved first.
        self._save(dispatcher.ledger, now_s, everything=True)
        dispatcher.ledger.edit(scenario, self._store.estimates() if self._store else {}, now_s)
        dispatcher.roster.follow_edit(now_s)
        dispatcher.begin_again(now_s)
        self._scenario = scenario
        self._intake.follow(scenario)
        self._save(dispatcher.ledger, now_s, everything=True)

    def step(self, now_s: float) -> list[dict[str, Any]]:
        """Act on the news, and plan if that is due.

        Args:
            now_s: The present. A clock that ran ahead may be set back.

        Returns:
            The orders to send, each to its `vehicle`: new ones, updates, and repeats of those
            that no state has echoed yet. They are as in schemas/order.schema.json, or in the
            newest of order-2 and order-3 that the vehicle's factsheet offers. With a `database`,
            they are already stored, unless a `not_saving` alert says otherwise.
        """
        dispatcher = self._keep_time(now_s := float(now_s))
        ledger, roster, agenda = dispatcher.ledger, dispatcher.roster, dispatcher.agenda
        # Take the news. States were taken as they came, so what is left is the vehicles' silence.
        if supervision.follow_silence(ledger, roster, now_s):
            agenda.replan_soon(now_s)
        # Estimate each node's level and drain from its reports.
        self._estimate(dispatcher, now_s)
        # Withdraw the stops that closed ground, a new zone or frost has put out of reach.
        if self._updates.follow(now_s):
            agenda.replan_soon(now_s)
        # Plan if that is due, and let the Petri net vet the plan.
        if answer := self._plan(dispatcher, now_s):
            ledger.troubles.set("policy_failing", answer.failures, now_s)
            agenda.accept(answer.plan, now_s)
        # Send the trips that are due, each timed and vetted again from the present.
        dispatcher.send(now_s)
        # New orders are told of the closures ahead too.
        if self._updates.follow(now_s):
            agenda.replan_soon(now_s)
        orders = roster.orders_due(now_s)
        # Judge the nodes and the vehicles.
        dispatcher.watch.look(agenda.given_up(), agenda.shortfall, now_s)
        dispatcher.recorder.sample(ledger.nodes.estimator, now_s)
        # Store all of that, before anyone is told of it.
        self._save(ledger, now_s)
        for event in ledger.events.take_untold():
            if isinstance(event, Alert):
                self._on_alert(event)
            else:
                self._on_event(event)
        return [order.model_dump(mode="json") for order in orders]

    def next_wake_s(self, now_s: float) -> float:
        """When to call `step` again if no news comes first: later than `now_s`, maybe infinite."""
        return self._started(now_s).next_wake_s(now_s)

    @property
    def events(self) -> tuple[Event, ...]:
        """The latest 50, oldest first."""
        return tuple(self._dispatcher.ledger.events) if self._dispatcher else ()

    def status(self, now_s: float) -> dict[str, Any]:
        """What the planner believes of each node and vehicle: the JSON of `/fleet_status`."""
        return self.status_record(now_s).model_dump(mode="json")

    def close(self) -> None:
        """Write what the latest reports have taught to the database, and close it."""
        if self._dispatcher:
            ledger = self._dispatcher.ledger
            ledger.put_down()
            self._save(ledger, ledger.latest_s, everything=True)
        if self._store:
            self._store.close()

    # What follows, like `solver`, serves this package's base and simulator only.

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    def began_s(self, now_s: float) -> float:
        return self._started(now_s).ledger.began_s

    def activity(self, now_s: float) -> Activity:
        if self._started(now_s).is_finished(now_s):
            return "finished"
        if not self._is_warm:
            return "starting"
        return "planning" if self.solver.is_pending() else "running"

    def status_record(self, now_s: float) -> FleetStatus:
        dispatcher, activity = self._started(now_s), self.activity(now_s)
        return outlook.fleet_status(dispatcher, activity, self._intake.used, now_s)

    def briefing(self, now_s: float) -> Briefing:
        return briefing(self._started(now_s), now_s)

    def estimate_log(self, now_s: float) -> EstimateLog:
        return self._started(now_s).recorder.log(self.began_s(now_s))

    def latest_refusal(self, now_s: float) -> str:
        return self._started(now_s).ledger.events.latest_refusal

    def report_many(self, reports: Reports) -> None:
        self._intake.add_batch(reports)

    def refuse(self, refused: Refused, now_s: float) -> None:
        self._started(now_s).ledger.events.refuse(refused, now_s)

    def note(self, now_s: float, level: Level, text: str) -> None:
        self._started(now_s).ledger.events.note(now_s, level, text)

    def set_trouble(self, kind: str, subjects: list[str], now_s: float) -> None:
        self._started(now_s).ledger.troubles.set(kind, subjects, now_s)

    def answer(self, request: OperatorRequest, now_s: float) -> Record:
        """Raises InputError for an unknown node, or a closure that makes no sense."""
        dispatcher = self._started(now_s)
        if request.verb == "status":
            return self.status_record(now_s).model_copy(update={"briefing": self.briefing(now_s)})
        if request.verb == "pressed":
            self.note(now_s, "warning" if request.has_failed else "info", request.text)
            return ActionResult(accepted=True, message=request.text)
        if request.verb == "closures":
            return outlook.closure_list(dispatcher, now_s)
        if request.verb == "close" or request.verb == "move" or request.verb == "lift":
            try:
                with self._changing_closures(now_s) as closures:
                    return ActionResult(accepted=True, message=closures.obey(request, now_s))
            except InputError as error:
                self.note(now_s, "info", f"operator: a change of closures is refused: {error}")
                raise
        if request.verb == "nodes":
            return outlook.node_list(dispatcher, now_s)
        if request.verb == "trips":
            return outlook.trips(dispatcher, now_s)
        if request.verb == "node":
            assert self._store, "a running base has a database"
            [present] = outlook.node_list(dispatcher, now_s, request.node).nodes
            return node_detail(self._store, dispatcher.ledger, present, now_s)
        return self._try_action(request.verb, request.node, now_s)

    def _started(self, now_s: float) -> Dispatcher:
        """The run begins, or carries on from the database, at the first call that gives a time."""
        if self._dispatcher is None:
            store, policy = self._store, self._policy
            ledger = (
                store.load(now_s) if store else Ledger(self._scenario, now_s, self._is_simulated)
            )
            ledger.take_up(policy.name, now_s)
            self._save(ledger, now_s, everything=True)
            self._dispatcher = Dispatcher(ledger, now_s, self._duration_s, policy.follows_scenario)
            self._updates = TripUpdates(ledger, self._dispatcher.roster)
            self.solver.start(self._warm_up)
        return self._dispatcher

    def _keep_time(self, now_s: float) -> Dispatcher:
        dispatcher = self._started(now_s)
        dispatcher.keep_time(now_s)
        return dispatcher

    @contextmanager
    def _changing_closures(self, now_s: float) -> Iterator[ClosureBook]:
        dispatcher = self._keep_time(now_s := float(now_s))
        ledger, before = dispatcher.ledger, dispatcher.ledger.closures.coming(now_s)
        yield ledger.closures
        if ledger.closures.coming(now_s) != before:
            dispatcher.agenda.drop(now_s)
            self._save(ledger, now_s)

    def _warm_up(self) -> None:
        estimator.warm_up()
        self._policy.warm_up(self._scenario)

    def _estimate(self, dispatcher: Dispatcher, now_s: float) -> None:
        if self._intake:
            for refused in self._intake.give(dispatcher.ledger, now_s):
                self.refuse(refused, now_s)
            dispatcher.agenda.note_reports(now_s)

    def _plan(self, dispatcher: Dispatcher, now_s: float) -> Answer | None:
        """The policy's answer, once there is one to a question that still stands."""
        agenda, solver = dispatcher.agenda, self.solver
        answer = solver.take()
        self._is_warm |= not solver.is_pending()
        if answer and agenda.asked:
            return answer
        may_plan = not solver.is_pending() and now_s <= dispatcher.end_s
        if may_plan and (question := agenda.question_if_due(now_s)):
            solver.start(lambda: self._policy.answer(*question))
            return solver.take()
        return None

    def _try_action(self, action: NodeAction, node: str, now_s: float) -> ActionResult:
        dispatcher = self._keep_time(now_s)
        self._estimate(dispatcher, now_s)
        if objection := dispatcher.ledger.nodes.objection(action, node, now_s):
            self.note(now_s, "info", f"operator: {BUTTONS[action]} is refused: {objection}")
            return ActionResult(accepted=False, message=objection)
        dispatcher.watch.look_soon()
        text = dispatcher.ledger.act(action, node, now_s)
        if action != "charge_now":
            dispatcher.agenda.drop(now_s)
            return ActionResult(accepted=True, message=text)
        if delay := charge_delay(dispatcher, node, now_s, is_tried=False):
            self.note(now_s, "info", text := f"{node} has to wait: {delay}")
            return ActionResult(accepted=True, message=text, must_wait=True)
        return ActionResult(accepted=True, message=on_its_way(dispatcher, node) or text)

    def _save(self, ledger: Ledger, now_s: float, everything: bool = False) -> None:
        if self._store:
            self._store.save(ledger, now_s, everything)
        else:
            ledger.mark_saved()
