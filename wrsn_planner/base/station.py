"""A base station: a `Planner` with its vehicles, its gateway, its operator and its folder.

It needs no ROS. Whoever runs it gives it a `Transport` and the time.
"""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from wrsn_common.diagnosis import Diagnosis
from wrsn_common.messages import Factsheet, VehicleState
from wrsn_common.records import Record
from wrsn_common.transport import Channel, Transport
from wrsn_common.wire import Refused, decode, signed
from wrsn_planner.base.forecast_watch import ForecastWatch
from wrsn_planner.base.links import OutsideLinks
from wrsn_planner.base.reloading import ScenarioSource, ScenarioWatch
from wrsn_planner.base.results import write_base_results
from wrsn_planner.control.channel import ControlServer
from wrsn_planner.control.questions import ActionResult, OperatorRequest
from wrsn_planner.dispatch.wording import event_words
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Event, FleetStatus
from wrsn_planner.planner import Planner
from wrsn_planner.runs.folder import add_swap, write_estimates
from wrsn_planner.scheduling.policies import DEFAULT_POLICY
from wrsn_planner.store.location import STORE_NAME

RETRY_SOCKET_S = 30.0
WARNINGS_TOLD = 10
HEARD: dict[Channel, type[Factsheet | VehicleState]] = {
    "factsheet": Factsheet,
    "state": VehicleState,
}


class BaseStation:
    """In a `with` block, call `step` when it asks or news has come, and `serve` often.

    `key` signs the orders and checks what vehicles say. Edits of the `source` are followed. A
    `simulated` base uses no gateway or forecast file, and sends no alerts. Its `notices` give the
    planner closures and forecasts before each step, and return when the next is due. The rest is
    as for `Planner`.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        *,
        policy: str = DEFAULT_POLICY,
        seed: int = 0,
        duration_s: float = math.inf,
        key: bytes | None = None,
        simulated: bool = False,
        source: ScenarioSource | None = None,
        notices: Callable[[Planner, float], float] | None = None,
        on_warning: Callable[[str], object] = lambda _: None,
        on_order: Callable[[dict[str, Any]], None] | None = None,
        on_plan_ready: Callable[[], None] | None = None,
    ) -> None:
        self._folder, self._key, self._on_order = folder, key, on_order
        self._on_warning = on_warning
        self._duration_s, self._is_simulated = duration_s, simulated
        linked = replace(scenario, gateway=None, link=None, alerts=()) if simulated else scenario
        self.links = OutsideLinks(linked, folder)
        self.planner: Planner = Planner(
            scenario,
            policy,
            seed,
            database=folder / STORE_NAME,
            duration_s=duration_s,
            on_event=self._tell,
            on_alert=self.links.alerts.send,
            on_plan_ready=on_plan_ready,
            simulated=simulated,
        )
        self._senders: dict[str, Callable[[str], None]] = {}
        self._inbox: list[tuple[str, Channel, str]] = []
        """Texts wait here for the next step, which gives them the time."""
        self._server: ControlServer | None = None
        self._listen_s: float | None = None
        self._watch = source and ScenarioWatch(source, scenario, folder)
        self._forecast = None if simulated else ForecastWatch(self.planner)
        self._notices = notices
        self._refusals_shown = 0

    def connect(self, transport: Transport) -> None:
        for name in self.planner.scenario.fleet.names:
            self._senders[name] = transport.sender(name, "order")
            for channel in HEARD:
                transport.listen(name, channel, partial(self._receive, name, channel))

    def step(self, now_s: float) -> float:
        """Returns when it is next needed, if no news comes first."""
        # Here, so that whoever has seen a status also finds the socket.
        if self._server is None:
            self._listen(now_s)
        # By vehicle and channel, so that the order in which they were delivered changes nothing.
        inbox, self._inbox = sorted(self._inbox, key=lambda item: item[:2]), []
        for name, channel, text in inbox:
            try:
                message = decode(text, HEARD[channel], self._key)
                if (speaker := dict(message)["vehicle"]) != name:
                    raise Refused("wrong_vehicle", f"{speaker!r} speaks on {name}/{channel}")
                self.planner.hear(dict(message), now_s)
            except Refused as refused:
                self.planner.refuse(refused, now_s)
        self.links.give_news(self.planner, now_s)
        due_s = self._notices(self.planner, now_s) if self._notices else math.inf
        for order in self.planner.step(now_s):
            text = json.dumps(order, separators=(",", ":"))
            self._senders[order["vehicle"]](signed(text, self._key))
            if self._on_order:
                self._on_order(order)
        return min(due_s, self.planner.next_wake_s(now_s))

    def serve(self, now_s: float) -> bool:
        """Take an operator's edits and requests, and forecasts. Returns whether to step."""
        has_news = self._take_edit(now_s)
        if self._forecast:
            has_news |= self._forecast.give_news(now_s)

        def answer(request: OperatorRequest) -> Record:
            nonlocal has_news
            content = self.planner.answer(request, now_s)
            if isinstance(content, ActionResult):
                has_news = True
                if self._is_simulated and request.verb == "new_battery" and content.accepted:
                    self._swap_simulated_battery(request.node, now_s)
            return content

        if self._server:
            self._server.serve(answer)
        return has_news

    def diagnoses(self, status: FleetStatus, now_s: float) -> list[Diagnosis]:
        """A refusal shows only in the first call after it."""

        def troubles(*kinds: str) -> list[str]:
            return [trouble.text for trouble in status.troubles if trouble.kind in kinds]

        shown, self._refusals_shown = self._refusals_shown, sum(status.refused.values())
        refused = [self.planner.latest_refusal(now_s)] if self._refusals_shown > shown else []
        field = troubles(
            "node_empty", "node_at_risk", "node_not_charging", "vehicle_on_closed_ground"
        )
        gauges = troubles(
            "node_silent", "node_gauge_stuck", "node_gauge_erratic", "node_gauge_sagging"
        )
        gauges += troubles("node_thermometer")
        upkeep = troubles("disk_low", "backup_failing", "alerts_failing", "forecast_refused")
        links = troubles("vehicle_silent", "vehicle_excluded", "gateway_silent", "broker_lost")
        links += troubles("link_lost")
        base = troubles("not_saving", "policy_failing", "edit_refused")
        return [
            Diagnosis("planner: field", field, gauges, status.activity),
            Diagnosis("planner: links", links, refused, "in contact", status.refused),
            Diagnosis("planner: base", base, upkeep, "sound"),
        ]

    def __enter__(self) -> "BaseStation":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self._server:
            self._server.close()
        self.links.close()
        # SystemExit follows a new address or a clock set back. After any other error the run is
        # left open, so that the next start tells of a crash.
        if error is None or isinstance(error, SystemExit):
            self.planner.close()

    def write_results(self, now_s: float) -> None:
        """After the `with` block. In a simulation, the simulator writes the trip log."""
        try:
            if self._is_simulated:
                write_estimates(self._folder, self.planner.estimate_log(now_s))
            else:
                ran_s = min(now_s - self.planner.began_s(now_s), self._duration_s)
                write_base_results(self._folder, self.planner.scenario, ran_s)
        except OSError as error:
            text = f"wrsn: {self._folder}: no results are written: {error.strerror}"
            print(text, file=sys.stderr)

    def _swap_simulated_battery(self, node: str, now_s: float) -> None:
        try:
            add_swap(self._folder, node, now_s - self.planner.began_s(now_s))
        except OSError as error:
            text = f"the simulator cannot be told of {node}'s new battery: {error.strerror}"
            self.planner.note(now_s, "warning", text)

    def _tell(self, event: Event) -> None:
        if event.level != "info":
            ran_s = event.time_s - self.planner.began_s(event.time_s)
            self._on_warning(f"{ran_s:.0f} s: {event_words(event.text)}")

    def _receive(self, name: str, channel: Channel, text: str) -> bool:
        self._inbox.append((name, channel, text))
        return True

    def _listen(self, now_s: float) -> None:
        if self._listen_s is not None and abs(now_s - self._listen_s) < RETRY_SOCKET_S:
            return
        try:
            self._server = ControlServer(self._folder)
        except OSError as error:
            if self._listen_s is None:
                text = f"the page and `wrsn node` cannot reach the planner: {error.strerror}"
                self.planner.note(now_s, "warning", text)
            self._listen_s = now_s

    def _take_edit(self, now_s: float) -> bool:
        if not self._watch or self._watch.reloads.empty():
            return False
        scenario, warnings, refusal = self._watch.reloads.get()
        if scenario:
            self.planner.edit(scenario, now_s)
            self.links.follow(scenario)
        for text in warnings[:WARNINGS_TOLD]:
            self.planner.note(now_s, "warning", text)
        if more := len(warnings[WARNINGS_TOLD:]):
            self.planner.note(now_s, "warning", f"`wrsn check` lists {more} more warnings")
        self.planner.set_trouble("edit_refused", [refusal] if refusal else [], now_s)
        return True
