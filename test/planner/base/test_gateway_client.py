"""Client certificates and lasting sessions, on a real broker."""

import shutil
import subprocess
import time
from contextlib import closing
from datetime import datetime, timezone

import pytest

from support import scenario_of, wait_until
from support.broker import Broker, chirpstack, things_stack
from wrsn_common.mqtt import connection
from wrsn_planner import InputError, Planner
from wrsn_planner.base.links import OutsideLinks
from wrsn_planner.gateway import client
from wrsn_planner.gateway.settings import Gateway


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
    signed = "-CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
    for name, more in {
        "ca": "-nodes -addext keyUsage=keyCertSign",
        "broker": f"-nodes {signed}",
        "farm": f"-nodes {signed}",
        "stranger": "-nodes",
        "locked": f"-passout pass:secret {signed}",
    }.items():
        command = f"{make} -subj /CN={name} -keyout {name}.key -out {name}.crt {more}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def strict_broker(keys):
    files = {"cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key"}
    settings = [f"{setting} {keys / name}" for setting, name in files.items()]
    with Broker(keys, *settings, "require_certificate true", "allow_anonymous true") as broker:
        yield broker


def started(broker, scheme="mqtt", **settings):
    link = client.GatewayClient(
        Gateway(mqtt=f"{scheme}://127.0.0.1:{broker.port}", **settings), "a"
    )
    link.start(link.gateway.topics)
    return closing(link)


def test_a_refused_certificate_is_told_and_its_renewal_needs_no_restart(
    keys, strict_broker, tmp_path, monkeypatch
):
    def install(name):
        for suffix in ("crt", "key"):
            shutil.copy(keys / f"{name}.{suffix}", tmp_path / suffix)

    monkeypatch.setattr(connection, "PATIENCE_S", 0.0)
    install("stranger")
    files = {"cert_file": tmp_path / "crt", "key_file": tmp_path / "key"}
    with started(strict_broker, "mqtts", ca_file=keys / "ca.crt", **files) as link:
        wait_until(lambda: "trust the certificate in cert_file" in link.trouble)
        install("farm")
        wait_until(lambda: link.is_listening)


@pytest.mark.parametrize(
    ("scheme", "cause"), [("mqtts", "need a client certificate"), ("mqtt", "need mqtts://")]
)
def test_a_failed_handshake_says_why(keys, strict_broker, monkeypatch, scheme, cause):
    monkeypatch.setattr(connection, "PATIENCE_S", 0.0)
    ca_file = keys / "ca.crt" if scheme == "mqtts" else None
    with started(strict_broker, scheme, ca_file=ca_file) as link:
        wait_until(lambda: cause in link.trouble, cause)
        assert not link.is_listening


@pytest.mark.parametrize(
    ("cert", "key", "cause"),
    [
        ("farm.crt", "stranger.key", "mismatch"),
        ("farm.crt", None, "no key_file"),
        ("absent.crt", "farm.key", "No such file"),
        ("locked.crt", "locked.key", "passphrase"),
    ],
)
def test_a_certificate_that_cannot_work_is_refused_at_the_start(keys, cert, key, cause):
    gateway = Gateway(mqtt="mqtts://127.0.0.1", cert_file=keys / cert, key_file=key and keys / key)
    with pytest.raises(InputError, match=cause):
        client.GatewayClient(gateway, "a")


@pytest.mark.parametrize("before", [None, "application/#"])
@pytest.mark.parametrize("prefix", ["", "$share/bases/"])
def test_a_topic_that_is_no_longer_asked_for_is_no_longer_heard(tmp_path, before, prefix):
    with Broker(tmp_path) as broker:
        with started(broker, topic=before) as link:
            wait_until(lambda: link.is_listening)
        wait_until(lambda: not link.is_listening)
        broker.publish("application/farm/device/1/event/up", b"while away")
        heard = []
        with started(broker, topic=f"{prefix}application/farm/#") as link:
            wait_until(lambda: link.is_listening)
            broker.publish("application/neighbour/device/1/event/up", b"theirs")
            broker.publish("application/farm/device/1/event/up", b"ours")
            wait_until(lambda: heard.extend(text for _, text, _ in link.take()) or b"ours" in heard)
    assert set(heard) == {b"while away", b"ours"}


@pytest.mark.parametrize(
    ("form", "topic"),
    [
        ("chirpstack", "application/1/device/ff/event/status"),
        ("things-stack", "v3/farm@ttn/devices/s1/up"),
        ("json", "wrsn/reports/s1"),
    ],
)
def test_each_formats_usual_topics_reach_the_planner(tmp_path, form, topic):
    now = datetime.now(timezone.utc).isoformat()
    message = {
        "chirpstack": chirpstack("s1", now, batteryLevel=70),
        "things-stack": things_stack("s1", now, decoded_payload={"battery": 70}),
        "json": {"node": "s1", "time": now, "battery": 70},
    }[form]
    with Broker(tmp_path) as broker:
        broker.publish(topic, message, retain=True)
        address = f"mqtt://127.0.0.1:{broker.port}"
        gateway = Gateway(mqtt=address, format=form, soc_percent="battery")
        scenario = scenario_of([(1, 0)], power_w=1e-6, gateway=gateway)
        planner = Planner(scenario, "njnp", now_s=time.time() - 60)
        with closing(OutsideLinks(scenario, tmp_path)) as links, closing(planner):

            def status():
                links.give_news(planner, now_s := time.time())
                planner.step(now_s)
                return planner.status_record(now_s)

            wait_until(lambda: status().reports)
            assert status().node_energy_j[0] == pytest.approx(70, abs=3)
