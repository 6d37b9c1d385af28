"""The planner's and the monitor's processes on a computer that has no ROS.

Each dials the broker itself, and the monitor asks the planner for its status.
"""

import math
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.console import Console

from wrsn_common.messages import Action
from wrsn_common.mqtt.transport import MqttTransport, transport_to
from wrsn_common.signals import on_stop_signals
from wrsn_common.stepping import MAX_WAIT_S, check_clock
from wrsn_common.timer import timer_s
from wrsn_common.watchdog import SLOW_START_AND_STOP, Watchdog
from wrsn_planner.control.channel import ControlClient, PlannerAway
from wrsn_planner.control.command_socket import CommandServer
from wrsn_planner.control.commands import PAGE_PATIENCE_S, PATIENCE_S, CommandResult, Commands
from wrsn_planner.control.questions import OperatorRequest
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import status_period_s

TURN_S = 0.1


class Turns:
    """A process's loop: a turn whenever it is woken, and every `TURN_S`, until a signal comes."""

    def __init__(self, nodes: int = 0) -> None:
        self.watchdog, self._news = Watchdog.for_field(nodes), threading.Event()
        self.wake, self._is_stopping = self._news.set, False
        on_stop_signals(self._stop)

    def __iter__(self) -> Iterator[None]:
        try:
            while not self._is_stopping:
                self.watchdog.feed()
                self._news.clear()
                yield
                self._news.wait(TURN_S)
        finally:
            self.watchdog.allow(SLOW_START_AND_STOP)

    def _stop(self, *_: object) -> None:
        self._is_stopping = True


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _transport(scenario: Scenario, role: str) -> MqttTransport:
    assert scenario.link
    return transport_to(scenario.link, role)


def run_planner(scenario: Scenario, folder: Path, **settings: Any) -> None:
    """Until the run is over or a signal comes. `settings` are those of `BaseStation`."""
    from wrsn_planner.base.compile_watch import CompileWatch
    from wrsn_planner.base.station import BaseStation

    turns, broker = Turns(len(scenario.field)), _transport(scenario, "planner")
    CompileWatch(turns.watchdog)
    base = BaseStation(scenario, folder, on_warning=_warn, on_plan_ready=turns.wake, **settings)
    base.connect(broker)
    solver = base.planner.solver
    now_s, due_s, end_s = time.time(), -math.inf, math.inf
    with base:
        broker.start(turns.wake)
        for _ in turns:
            now_s = check_clock(time.time(), now_s)
            base.links.note_link_trouble(broker.connection.trouble)
            has_news = broker.deliver() or (solver.is_pending() and not solver.is_running())
            if due_s == -math.inf or base.serve(now_s) or has_news or now_s >= due_s:
                due_s = min(base.step(now_s), now_s + MAX_WAIT_S)
                if base.planner.activity(now_s) == "finished":
                    # The monitor must have time to ask once more.
                    end_s = min(end_s, now_s + 3 * status_period_s(len(scenario.field)))
            if now_s >= end_s:
                break
    base.write_results(now_s)


def run_monitor(
    folder: Path, address: str, *, page_address: str | None, token: str | None, key: bytes | None
) -> None:
    """Until a signal comes. `address` is the socket for `wrsn command`."""
    from wrsn_planner.reporting.live.display import StatusDisplay

    turns, planner = Turns(), ControlClient(folder)
    display = StatusDisplay(folder, Console(stderr=True), _warn)
    scenario = display.cache.edition.scenario
    broker, names = _transport(scenario, "monitor"), scenario.fleet.names
    commands = Commands(broker, names, key)

    def send(vehicle: str, action: Action, asked_s: float) -> Future[CommandResult]:
        reply = commands.add(vehicle, action, asked_s)
        turns.wake()
        return reply

    def press(vehicle: str, action: Action) -> Future[CommandResult]:
        # The page has that much less patience.
        return send(vehicle, action, timer_s() - (PATIENCE_S - PAGE_PATIENCE_S))

    statuses: deque[bytes] = deque(maxlen=1)

    def ask_for_statuses() -> None:
        while True:
            with suppress(PlannerAway):
                statuses.append(planner.answer_json(OperatorRequest(verb="status")))
            time.sleep(status_period_s(len(scenario.field)))

    # A planner that hangs must not hold up a stop.
    threading.Thread(target=ask_for_statuses, daemon=True).start()
    with display, CommandServer(address, send, names, key):
        if page_address:
            display.serve_page(page_address, token, press)
        broker.start(turns.wake)
        for _ in turns:
            broker.deliver()
            commands.work()
            if statuses:
                display.hear(statuses.pop())
            display.tick()
