"""The links to a real broker and a real webhook."""

import re
import socket
import subprocess

import pytest
from apprise.plugins.custom_json import NotifyJSON

from support import wait_until
from support.broker import Broker, Webhook
from wrsn_common.mqtt import connection
from wrsn_planner import Alert, InputError
from wrsn_planner.base import alerts
from wrsn_planner.gateway import client
from wrsn_planner.gateway.settings import Gateway


@pytest.fixture
def locked_broker(tmp_path):
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    make += " -keyout tls.key -out tls.pem -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    settings = [
        f"{k} {tmp_path / v}" for k, v in {"certfile": "tls.pem", "keyfile": "tls.key"}.items()
    ]
    broker = Broker(tmp_path, *settings, f"password_file {tmp_path / 'accounts'}")
    for command in (make, "mosquitto_passwd -c -b accounts me right"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    with broker:
        yield broker


@pytest.mark.parametrize(
    ("password", "is_trusted", "cause"),
    [("right", True, None), ("wrong", True, "refuses us"), ("right", False, "CERTIFICATE_VERIFY")],
)
def test_tls_and_a_password_from_a_file(
    tmp_path, locked_broker, monkeypatch, password, is_trusted, cause
):
    monkeypatch.setattr(connection, "PATIENCE_S", 0.0)
    (tmp_path / "key").write_text(f"{password}\n")
    keys = {"username": "me", "password_file": tmp_path / "key", "format": "json"}
    keys["ca_file"] = tmp_path / "tls.pem" if is_trusted else None
    link = client.GatewayClient(
        Gateway(mqtt=f"mqtts://127.0.0.1:{locked_broker.port}", **keys), "a"
    )
    link.start(link.gateway.topics)
    try:
        if cause:
            wait_until(lambda: cause in link.trouble, cause)
            assert not link.is_listening
        else:
            wait_until(lambda: link.is_listening)
            account = {"auth": {"username": "me", "password": "right"}}
            tls = {"ca_certs": str(tmp_path / "tls.pem")}
            locked_broker.publish("wrsn/reports/s1", b"hello", tls=tls, **account)
            assert wait_until(lambda: list(link.take())) == [("wrsn/reports/s1", b"hello", False)]
    finally:
        link.close()


def alert(text, level="error"):
    return Alert(time_s=0, level=level, text=text, kind="node_empty", subjects=())


@pytest.fixture
def sender_to(tmp_path, monkeypatch):
    for name in ("GATHER_S", "FIRST_RETRY_S", "LONGEST_RETRY_S"):
        monkeypatch.setattr(alerts, name, 0.05)
    senders = []

    def start(*addresses):
        senders.append(alerts.AlertSender("farm", tmp_path))
        senders[-1].follow(addresses)
        return senders[-1]

    yield start
    for sender in senders:
        sender.close()


def test_a_receiver_that_hangs_or_fails_delays_no_other_and_gets_all_later(sender_to):
    with socket.create_server(("127.0.0.1", 0)) as deaf, Webhook() as down, Webhook() as up:
        down.status = 500
        hanging = f"json://127.0.0.1:{deaf.getsockname()[1]}/?rto=600"
        sender = sender_to(hanging, down.address, up.address)
        sender.send(alert("run out: <b>s1</b>\x1b[2J"))
        wait_until(lambda: up.messages and "alerts[1]" in sender.failing)
        sender.send(alert("no longer empty: s1", "info"))
        wait_until(lambda: len(up.messages) == 2)
        down.status = 200
        wait_until(lambda: "no longer" in str(down.messages) and not sender.failing)
    assert [message["type"] for message in up.messages] == ["failure", "success"]
    assert up.messages[0]["message"] == "run out: <b>s1</b> [2J"
    assert down.messages[0]["message"].startswith("run out")


def test_what_waits_outlives_a_restart_and_says_how_old_it_is(sender_to, tmp_path, monkeypatch):
    for name in ("FIRST_RETRY_S", "LONGEST_RETRY_S"):
        monkeypatch.setattr(alerts, name, 600.0)
    with Webhook() as down, Webhook() as up:
        down.status = 500
        first = sender_to(down.address, up.address)
        first.send(alert("run out: s1"))
        wait_until(lambda: up.messages and first.failing)
        # As a power cut would find it: only what has not been delivered is on the disk.
        wait_until(lambda: len(list(tmp_path.glob("alerts-*"))) == 1)
        first.close()
        monkeypatch.setattr(alerts, "LATE_S", 0.0)
        down.status = 200
        sender_to(up.address, down.address)
        wait_until(lambda: down.messages and not list(tmp_path.glob("alerts-*")))
    assert re.fullmatch(r"run out: s1 \(\d+ s ago\)", down.messages[-1]["message"])
    assert len(up.messages) == 1


def test_an_edit_of_the_addresses_loses_nothing_that_waits(sender_to):
    with Webhook() as removed, Webhook() as kept:
        kept.status = 500
        sender = sender_to(removed.address, kept.address)
        sender.send(alert("run out: s1"))
        sender.follow([kept.address])
        wait_until(lambda: removed.messages and sender.failing == ["alerts[0]"])
        kept.status = 200
        wait_until(lambda: kept.messages)
    assert [m["message"] for m in removed.messages + kept.messages] == ["run out: s1"] * 2


def test_a_backlog_arrives_in_parts_that_the_service_accepts(sender_to, monkeypatch):
    monkeypatch.setattr(NotifyJSON, "body_maxlen", 100)
    texts = [f"run out: north-orchard-row-{number}" for number in range(12)]
    with Webhook() as hook:
        hook.status, hook.longest = 500, 100
        sender = sender_to(hook.address)
        for text in (*texts, "one long line " * 20, "the last"):
            sender.send(alert(text))
        wait_until(lambda: sender.failing)
        hook.status = 200
        wait_until(lambda: "the last" in str(hook.messages) and not sender.failing)
    lines = [line for message in hook.messages for line in message["message"].splitlines()]
    assert lines[:12] == texts and "".join(lines[12:-1]).replace(" ", "") == "onelongline" * 20


def test_a_bad_address_is_refused_without_showing_its_secret(sender_to):
    with pytest.raises(InputError, match=r"alerts\[0\]: .*'nosuch'") as refusal:
        sender_to("nosuch://secret")
    assert "secret" not in str(refusal.value)
