import gzip
import json
import socket
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from urllib.parse import urlencode, urlsplit

import pytest

from support import ROOT, wait_until
from wrsn_common.errors import InputError
from wrsn_planner.control import commands as page_presses
from wrsn_planner.control.commands import CommandResult
from wrsn_planner.reporting.live import access as page
from wrsn_planner.reporting.live import server as page_server

TOKEN = "correct-horse-battery"
STOP = '{"action": "estop", "vehicle": "mv1"}'
LIFT = '{"verb": "lift", "closure": 7}'
NODE_PRESS = '{"action": "out_of_service", "node": "s1"}'
FOREIGN = [
    ({"Origin": "http://other.example"}, 403),
    ({"Origin": "null"}, 403),
    ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
    ({"Host": "127.0.0.1.rebound.example"}, 403),
    ({"Host": "[oops"}, 403),
    ({"Content_Type": "text/plain"}, 415),
]


@pytest.mark.parametrize(
    ("address", "token", "cause"),
    [
        ("0.0.0.0:8080", None, "give a token"),
        ("[::]:8080", None, "give a token"),
        ("base.example:80", None, "give a token"),
        ("8080", None, "HOST:PORT"),
        (":8080", None, "HOST:PORT"),
        ("a..b:8080", TOKEN, "HOST:PORT"),
        ("127.0.0.1:70000", None, "HOST:PORT"),
        ("127.0.0.1:0", "", "16 to 256"),
        ("127.0.0.1:0", "long enough but with spaces", "16 to 256"),
    ],
)
def test_a_bad_address_or_token_is_refused_with_its_cause(address, token, cause, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    with pytest.raises(InputError, match=cause):
        page.check_address(address, token)


def test_a_taken_port_is_an_error_unless_it_is_the_default(serve, fetch, square, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match="in use"):
            page.check_address(address, None)
        monkeypatch.setattr(page, "DEFAULT_ADDRESS", address)
        site = serve(square, address=address)
    assert address not in site.url
    assert fetch(site, "/").status == 200


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        *((STOP, *case) for case in FOREIGN),
        ("", {"Content_Length": "99999999"}, 400),
        (STOP.ljust(1025), {}, 400),
        ("{", {}, 400),
        ('{"action": "fly"}', {}, 400),
        ('{"action": "resume", "vehicle": "mv9"}', {}, 400),
        ('{"action": "resume", "vehicle": ""}', {}, 400),
        ('{"action": "resume", "vehicel": "mv1"}', {}, 400),
    ],
)
def test_a_foreign_or_malformed_press_reaches_no_vehicle(
    serve, fetch, square, body, headers, status
):
    site = serve(square)
    assert fetch(site, "/api/command", body, **headers).status == status
    assert fetch(site, "/api/command", STOP).status == 200
    assert site.presses == [("mv1", "estop")]


def test_only_its_own_files_are_served_and_only_under_a_loopback_name(serve, fetch, square):
    site = serve(square)
    assert fetch(site, "/api/field", Host="localhost:9000").status == 200
    assert fetch(site, "/api/field", Host="rebound.example").status == 403
    assert fetch(site, "/../page.py").status == 404
    assert fetch(site, "/api/command").status == 404
    assert fetch(site, "/metrics", Host="rebound.example").status == 403


def test_a_token_guards_the_data_and_the_buttons(serve, fetch, square, planner):
    planner.know("s1")
    site = serve(square, TOKEN)
    data = ("/api/field", "/api/status", "/api/nodes", "/api/node?id=s1", "/api/trips", "/metrics")
    bodies = dict.fromkeys(data) | {"/api/command": STOP, "/api/node-action": NODE_PRESS}
    bodies["/api/closure"] = LIFT
    for path, body in bodies.items():
        assert fetch(site, path, body).status == 401
        assert fetch(site, path, body, Authorization="Bearer wröng").status == 401
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "base.example"}
        assert fetch(site, path, body, **right).status == 200
    assert len(planner.asked) == 5
    assert site.presses == [("mv1", "estop")]


def test_the_read_only_token_opens_the_data_and_no_button(serve, fetch, square, planner):
    site = serve(square, TOKEN)
    looking = {"Authorization": f"Bearer {page.read_only_token(TOKEN)}"}
    for path in ("/api/field", "/api/status", "/metrics"):
        assert fetch(site, path, **looking).status == 200
    planner.asked.clear()
    for path, body in {"command": STOP, "node-action": NODE_PRESS, "closure": LIFT}.items():
        assert fetch(site, f"/api/{path}", body, **looking).status == 403
    assert not site.presses and not planner.asked
    other = {"Authorization": f"Bearer {page.read_only_token(TOKEN + 'x')}"}
    assert fetch(site, "/api/status", **other).status == 401


def test_a_silent_vehicle_holds_up_no_other_and_its_press_is_withdrawn(
    serve, fetch, square, monkeypatch
):
    monkeypatch.setattr(page_presses, "REPLY_TIMEOUT_S", 0.05)
    site = serve(square)
    site.answers["mv1"] = Future()
    results = json.loads(fetch(site, "/api/command", '{"action": "resume"}').body)["results"]
    assert [(r["vehicle"], r["accepted"]) for r in results] == [("mv1", False), ("mv2", True)]
    assert site.answers["mv1"].cancelled()


def test_a_foreign_or_malformed_press_reaches_no_node(serve, fetch, square, planner):
    planner.know("s1")
    site = serve(square)
    for headers, status in FOREIGN:
        assert fetch(site, "/api/node-action", NODE_PRESS, **headers).status == status
    for body in (STOP, '{"action": "nodes", "node": "s1"}', NODE_PRESS.ljust(1025)):
        assert fetch(site, "/api/node-action", body).status == 400
    assert fetch(site, "/api/node-action").status == 404
    assert fetch(site, "/api/node-action", NODE_PRESS.ljust(1024)).status == 200
    assert planner.actions == [("out_of_service", "s1")]


def test_a_foreign_or_malformed_press_reaches_no_closure(serve, fetch, square, planner):
    site = serve(square)
    for headers, status in FOREIGN:
        assert fetch(site, "/api/closure", LIFT, **headers).status == status
    for body in (STOP, '{"verb": "nodes"}', '{"verb": "close", "aera": "west"}', LIFT.ljust(1025)):
        assert fetch(site, "/api/closure", body).status == 400
    assert fetch(site, "/api/closure").status == 404
    assert fetch(site, "/api/closure", LIFT).status == 200
    assert [(request.verb, request.closure) for request in planner.asked] == [("lift", 7)]


def test_every_answer_has_the_guarding_headers(serve, fetch, square):
    site = serve(square)
    refused = (fetch(site, "/", Host="other.example"), fetch(site, "/api/command", " " * 2000))
    for response in (fetch(site, "/"), fetch(site, "/nothing"), *refused):
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
        assert page.HEADERS.items() <= dict(response.headers).items()


def test_half_a_request_holds_no_thread_and_is_dropped_in_time(serve, fetch, square, monkeypatch):
    def connect(site):
        connection = socket.create_connection(("127.0.0.1", urlsplit(site.url).port), 60)
        connection.sendall(b"POST /api/command HTTP/1.1\r\nContent-Length: 9\r\n\r\n{")
        return connection

    site = serve(square)
    halves = [connect(site) for _ in range(120)]
    assert fetch(site, "/api/command", STOP).status == 200
    for half in halves:
        half.close()
    monkeypatch.setattr(page_server, "IDLE_TIMEOUT_S", 0)
    monkeypatch.setattr(page_server, "SWEEP_S", 1)
    with connect(serve(square)) as half:
        assert half.recv(1) == b""


def test_the_planner_is_asked_by_name_and_its_absence_is_told(serve, fetch, square, planner):
    name = 'a/b?c=d&e#"é" +%41'
    for node in (name, *map(str, range(300))):
        planner.know(node)
    site = serve(square)
    assert (
        json.loads(fetch(site, f"/api/node?{urlencode({'id': name})}").body)["node"]["id"] == name
    )
    unknown = fetch(site, "/api/node?id=s9")
    assert (unknown.status, json.loads(unknown.body)) == (400, {"error": "no node is named 's9'"})
    zipped = fetch(site, "/api/nodes", Accept_Encoding="gzip").body
    assert gzip.decompress(zipped) == fetch(site, "/api/nodes").body
    planner.close()
    assert fetch(site, "/api/nodes").status == 502
    assert fetch(site, "/api/node-action", NODE_PRESS).status == 502


def test_a_stop_goes_out_however_many_requests_wait(serve, fetch, square, planner, monkeypatch):
    monkeypatch.setattr(page_presses, "REPLY_TIMEOUT_S", 600)
    site, planner.is_frozen = serve(square), True
    site.answers["mv2"] = Future()
    with ThreadPoolExecutor(120) as pool:

        def flood(lane, *request):
            """Fills a lane, with more requests than the server has threads."""
            asked = [pool.submit(fetch, site, *request) for _ in range(40)]
            excess = len(asked) - page.LANE_WIDTHS[lane]
            wait_until(lambda: sum(each.done() for each in asked) == excess, f"full {lane}")
            return {each.result().status for each in asked if each.done()}

        try:
            assert flood("questions", "/api/nodes") == {503}
            assert flood("presses", "/api/command", '{"action":"reset","vehicle":"mv2"}') == {503}
            assert json.loads(fetch(site, "/api/command", STOP).body)["results"][0]["accepted"]
            assert fetch(site, "/api/status").status == fetch(site, "/metrics").status == 200
            # Running, so that a stop which gives up waiting does not wake the others.
            site.answers["mv2"].set_running_or_notify_cancel()
            assert flood("stops", "/api/command", STOP.replace("mv1", "mv2")) == {200}
            assert site.presses.count(("mv2", "estop")) == 40
            assert site.presses.count(("mv2", "reset")) == page.LANE_WIDTHS["presses"]
        finally:
            site.answers["mv2"].set_result(CommandResult(accepted=True, message="at last"))
            planner.is_frozen = False


def test_a_missing_library_is_named_before_anything_starts(monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    with pytest.raises(InputError, match="needs waitress; install the package's 'planner' extra"):
        page.check_address("127.0.0.1:0", None)


def test_the_monitor_imports_the_web_libraries_only_when_it_needs_them():
    pytest.importorskip("rclpy")
    program = f"""
import sys
for module in ("ros.monitor_node", "reporting.live.server"):
    __import__("wrsn_planner." + module)
    print([name for name in {page.LIBRARIES} if name in sys.modules])
"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert printed == "[]\n['waitress']\n"
