import json
import socket
from concurrent.futures import Future
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from wrsn_common.errors import InputError
from wrsn_planner.reporting import page, page_server

TOKEN = "correct-horse-battery"
STOP = '{"action": "estop", "vehicle": "mv1"}'


def request(site, path, body=None, **headers):
    headers = {"Content_Type": "application/json"} | headers
    with closing(HTTPConnection(urlsplit(site.url).netloc, timeout=60)) as connection:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, named)
        response = connection.getresponse()
        return response.status, response.read().decode()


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


def test_a_taken_port_is_an_error_unless_it_is_the_default(serve, square, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match="in use"):
            page.check_address(address, None)
        monkeypatch.setattr(page, "DEFAULT_ADDRESS", address)
        site = serve(square, address=address)
    assert address not in site.url
    assert request(site, "/")[0] == 200


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (STOP, {"Origin": "http://other.example"}, 403),
        (STOP, {"Origin": "null"}, 403),
        (STOP, {"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        (STOP, {"Host": "127.0.0.1.rebound.example"}, 403),
        (STOP, {"Host": "[oops"}, 403),
        (STOP, {"Content_Type": "text/plain"}, 415),
        ("", {"Content_Length": "99999999"}, 400),
        ("{", {}, 400),
        ('{"action": "fly"}', {}, 400),
        ('{"action": "resume", "vehicle": "mv9"}', {}, 400),
        ('{"action": "resume", "vehicle": ""}', {}, 400),
        ('{"action": "resume", "vehicel": "mv1"}', {}, 400),
    ],
)
def test_a_foreign_or_malformed_press_reaches_no_vehicle(serve, square, body, headers, status):
    site = serve(square)
    assert request(site, "/api/command", body, **headers)[0] == status
    assert request(site, "/api/command", STOP)[0] == 200
    assert site.presses == [("mv1", "estop")]


def test_only_its_own_files_are_served_and_only_under_a_loopback_name(serve, square):
    site = serve(square)
    assert request(site, "/api/field", Host="localhost:9000")[0] == 200
    assert request(site, "/api/field", Host="rebound.example")[0] == 403
    assert request(site, "/../page.py")[0] == 404
    assert request(site, "/api/command")[0] == 404


def test_a_token_guards_the_data_and_the_buttons(serve, square):
    site = serve(square, TOKEN)
    for path, body in (("/api/field", None), ("/api/status", None), ("/api/command", STOP)):
        assert request(site, path, body)[0] == 401
        assert request(site, path, body, Authorization="Bearer wröng")[0] == 401
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "base.example"}
        assert request(site, path, body, **right)[0] == 200
    assert site.presses == [("mv1", "estop")]


def test_a_silent_vehicle_holds_up_no_other_and_its_press_is_withdrawn(serve, square, monkeypatch):
    monkeypatch.setattr(page_server, "REPLY_TIMEOUT_S", 0.05)
    site = serve(square)
    site.answers["mv1"] = Future()
    results = json.loads(request(site, "/api/command", '{"action": "resume"}')[1])["results"]
    assert [(r["vehicle"], r["accepted"]) for r in results] == [("mv1", False), ("mv2", True)]
    assert site.answers["mv1"].cancelled()
