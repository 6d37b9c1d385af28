import shutil
import threading
from concurrent.futures import Future
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from support import scenario_of
from wrsn_common.errors import InputError
from wrsn_planner.control.channel import ControlServer
from wrsn_planner.control.commands import CommandResult
from wrsn_planner.control.questions import ActionResult, NodeDetail, NodeList, NodeRow, TripList
from wrsn_planner.model.plan import Stop, Trip
from wrsn_planner.model.status import FleetStatus, VehicleStatus
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.reporting.live.server import PageServer
from wrsn_planner.reporting.live.status_cache import StatusCache
from wrsn_planner.runs.folder import prepare_run_folder
from wrsn_planner.simulation.run_folder import write_results

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def square():
    """Four nodes that last 5,000 s when full, around the base."""
    return scenario_of([(-100, -100), (100, -100), (100, 100), (-100, 100)], fleet={"vehicles": 2})


@pytest.fixture
def status_of():
    """In `square`: s1 dead, s2 nearly so, s3 full, s4 without drain; mv1 bound for s2."""

    def make(mv1=None, **changes):
        driving = {
            "name": "mv1",
            "mode": "travel",
            "position_m": (50, -50),
            "battery": 0.75,
            "next_node": "s2",
            "stops_total": 2,
            "route_m": ((100, -100), (0, 0)),
        }
        usual = {
            "time_s": 3725,
            "policy": "mts-haco",
            "activity": "running",
            "vehicles": (driving | (mv1 or {}), VehicleStatus(name="mv2", mode="silent")),
            "node_energy_j": (0, 1, 100, 50),
            "node_life_s": (0, 50, 5000, None),
            "at_risk": ("s2",),
            "charges": 7,
            "charging_benefit": 0.625,
        }
        return FleetStatus(**usual | changes)

    return make


@pytest.fixture
def run_folder(tmp_path):
    def write(scenario, trips, duration_s=1000, **log):
        folder = prepare_run_folder(tmp_path / "run", scenario)
        write_results(folder, scenario, TripLog(duration_s=duration_s, trips=trips, **log), "njnp")
        return folder

    return write


@pytest.fixture
def eventful():
    """A scenario and its trips. Over 1,000 s s1 dies at 500 s, s2 falls to 1 J, and s3 is safe.

    The vehicles drive 600 m (1,200 J), send 150 J that is taken, and 20 J to the dead s1.
    """
    points = [(100, 0), (0, 100), (-100, 0)]
    trips = (
        Trip("mv1", 180, 230, (Stop("s2", 200, 10),)),
        Trip("mv2", 380, 430, (Stop("s3", 400, 5),)),
        Trip("mv1", 780, 830, (Stop("s1", 800, 2),)),
    )
    return scenario_of(points, energy_j=(10, 5, 60), fleet={"vehicles": 3}), trips


@pytest.fixture
def serve(tmp_path):
    """The real server. `presses` records what it sends; `answers` has the odd vehicles' replies."""

    def start(scenario, token=None, address="127.0.0.1:0"):
        site = SimpleNamespace(status_cache=StatusCache(scenario), presses=[], answers={})

        def send(vehicle, action):
            site.presses.append((vehicle, action))
            consent = Future()
            consent.set_result(CommandResult(accepted=True, message="ok"))
            return site.answers.get(vehicle, consent)

        running = sites.enter_context(ExitStack())
        site.url = running.enter_context(
            PageServer(site.status_cache, send, tmp_path, address, token)
        ).url
        site.stop = running.close
        return site

    with ExitStack() as sites:
        yield start


@pytest.fixture
def fetch():
    """One request to a site. Gives the response, with its `body`."""

    def request(site, path, body=None, **headers):
        headers = {"Content_Type": "application/json"} | headers
        with closing(HTTPConnection(urlsplit(site.url).netloc, timeout=60)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, named)
            response = connection.getresponse()
            response.body = response.read()
            return response

    return request


class ScriptedPlanner:
    """Answers on a real control socket, at 3,725 s, with what a test has put here."""

    def __init__(self, folder):
        self.rows, self.history, self.trips, self.asked = {}, {}, (), []
        self.outcome = ActionResult(accepted=True, message="done")
        self.is_frozen = False
        self.server, self._is_closed = ControlServer(folder), threading.Event()
        threading.Thread(target=self._serve, daemon=True).start()

    def know(self, node, **changes):
        usual = {"state": "ok", "share": 0.5, "doubt": 0.04, "power_w": 0.02, "life_s": 2500}
        self.rows[node] = NodeRow(id=node, **usual | {"heard_s": None, "visit": None} | changes)

    @property
    def actions(self):
        return [(r.verb, r.node) for r in self.asked if r.verb not in ("nodes", "node", "trips")]

    def close(self):
        if not self._is_closed.is_set():
            self._is_closed.set()
            self.server.close()

    def _serve(self):
        while not self._is_closed.wait(0.01):
            if not self.is_frozen:
                self.server.serve(self.answer)

    def answer(self, request):
        if request.verb == "pressed":
            return self.outcome
        self.asked.append(request)
        if request.verb == "nodes":
            return NodeList(time_s=3725, nodes=tuple(self.rows.values()))
        if request.verb == "trips":
            return TripList(time_s=3725, trips=self.trips, replan_s=4325)
        if request.verb in ("close", "move", "lift"):
            return self.outcome
        if request.node not in self.rows:
            raise InputError(f"no node is named {request.node!r}")
        if request.verb != "node":
            return self.outcome
        history = {"estimates": (), "reports": (), "charges": ()} | self.history
        row = self.rows[request.node]
        return NodeDetail(time_s=3725, node=row, capacity_j=100, table_power_w=0.01, **history)


@pytest.fixture
def planner(tmp_path):
    """The one that `serve`'s sites ask."""
    with closing(ScriptedPlanner(tmp_path)) as scripted:
        yield scripted


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    paths = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    path = next(paths, None) or pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        playwright.expect.set_options(timeout=60_000)
        yield driver.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture
def visit(browser):
    """Opens an address. A script's error fails the test; `page.requested` has what it fetched."""
    pages, errors = [], []

    def open_page(url, **options):
        page = browser.new_page(**options)
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not errors
