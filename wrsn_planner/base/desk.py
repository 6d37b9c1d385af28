"""The operator's side of a running planner: requests on its socket, and edits of its scenario."""

from pathlib import Path

from wrsn_common.records import Record
from wrsn_planner.base import outlook
from wrsn_planner.base.links import Links
from wrsn_planner.base.reloading import ScenarioWatch, Source
from wrsn_planner.control.channel import ControlServer, Request
from wrsn_planner.dispatch.table_edits import check_same_fleet
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.planner import Planner

RETRY_SOCKET_S = 30.0
WARNINGS_TOLD = 10


class OperatorDesk:
    """All its methods are for the planner's thread."""

    def __init__(self, planner: Planner, links: Links, folder: Path, source: Source | None) -> None:
        self._planner, self._links, self._folder = planner, links, folder
        self._server: ControlServer | None = None
        self._listen_s: float | None = None
        self._has_news = False
        self._watch = source and ScenarioWatch(source, planner.scenario, folder, _check)
        if self._watch:
            self._watch.start()

    def serve(self, now_s: float) -> bool:
        """Returns whether a step should follow."""
        self._has_news = self._take_edits(now_s)
        if self._server is None:
            self._listen(now_s)
        if self._server:
            self._server.serve(lambda request: self._answer(request, now_s))
        return self._has_news

    def close(self) -> None:
        if self._server:
            self._server.close()

    def _listen(self, now_s: float) -> None:
        if self._listen_s is not None and abs(now_s - self._listen_s) < RETRY_SOCKET_S:
            return
        try:
            self._server = ControlServer(self._folder)
        except OSError as error:
            if self._listen_s is None:
                text = f"the page and `wrsn node` cannot reach the planner: {error.strerror}"
                self._planner.dispatcher_at(now_s).ledger.note(now_s, "warning", text)
            self._listen_s = now_s

    def _answer(self, request: Request, now_s: float) -> Record:
        planner, dispatcher = self._planner, self._planner.dispatcher_at(now_s)
        if request.verb == "nodes":
            return outlook.node_list(dispatcher, now_s)
        if request.verb == "trips":
            return outlook.trips(dispatcher, now_s)
        if request.verb == "node":
            assert planner.store, "a running base has a database"
            return outlook.node_detail(dispatcher, planner.store, request.node, now_s)
        self._has_news = True
        return planner.try_action(request.verb, request.node, now_s)

    def _take_edits(self, now_s: float) -> bool:
        if not self._watch or self._watch.reloads.empty():
            return False
        scenario, warnings, refusal = self._watch.reloads.get()
        if scenario:
            self._planner.edit(scenario, now_s)
            self._links.follow(scenario)
        ledger = self._planner.dispatcher_at(now_s).ledger
        for text in warnings[:WARNINGS_TOLD]:
            ledger.note(now_s, "warning", text)
        if more := len(warnings[WARNINGS_TOLD:]):
            ledger.note(now_s, "warning", f"`wrsn check` lists {more} more warnings")
        ledger.troubles.set("edit_refused", [refusal] if refusal else [], now_s)
        return True


def _check(old: Scenario, new: Scenario) -> None:
    check_same_fleet(old, new)
    Links.check(new)
