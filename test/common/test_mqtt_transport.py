"""The broker's transport: on a real broker, and with real controllers on a simulated one."""

import gzip
import json
from contextlib import ExitStack

import pytest
import yaml

from support import ROOT, wait_until, wrsn
from support.broker import Broker
from support.cellular import without_ros
from support.live_fleet import write_scenario
from support.one_vehicle import OneVehicle
from support.simulated_broker import SimulatedBroker
from support.traffic import SEPARATION_M, Traffic, field
from wrsn_common.errors import InputError
from wrsn_common.messages import Claim, Order
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.mqtt.transport import transport_to
from wrsn_common.wire import MAX_MESSAGE_CHARS, Refused, decode, encode
from wrsn_controller.hardware import load_hardware
from wrsn_planner.dispatch.table_edits import check_same_fleet
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario


class Site(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.broker, self._ends = self.enter_context(Broker(folder)), []
        self.link = BrokerLink(mqtt=f"mqtt://127.0.0.1:{self.broker.port}")

    def join(self, *channels, own=None, link=None):
        """A started transport, and the list of what it hears of mv1."""
        transport, heard = transport_to(link or self.link, str(len(self._ends))), []
        for channel in channels:
            transport.listen("mv1", channel, lambda text: bool(heard.append(text)))
        transport.start(lambda: None, own)
        self._ends.append(transport)
        self.callback(transport.connection.close)
        self.until(lambda: transport.connection.is_listening)
        return transport, heard

    def until(self, condition):
        wait_until(lambda: sum(end.deliver() for end in self._ends) or condition())


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site


def test_last_texts_outlast_a_restart_of_the_broker_and_replies_do_not(site):
    base, states = site.join("state")
    vehicle, _ = site.join("order")
    vehicle.sender("mv1", "state")("parked")
    site.until(lambda: states)
    site.broker.__exit__()
    site.until(lambda: not (base.connection.is_listening or vehicle.connection.is_listening))
    for channel, text in (("factsheet", "first"), ("reply", "taken"), ("factsheet", "last")):
        vehicle.sender("mv1", channel)(text)
    site.broker.__enter__()
    _, heard = site.join("reply", "factsheet", "state")
    site.until(lambda: {"last", "parked"} <= {*heard})
    assert {*heard} == {"last", "parked"}
    site.until(lambda: base.connection.is_listening)
    vehicle.sender("mv1", "state")("driving")
    site.until(lambda: "driving" in states)
    assert states == ["parked", "driving"]


def test_no_order_or_command_waits_for_a_vehicle_that_connects_later(site):
    base, echoes = site.join("command")
    base.sender("mv1", "order")("done long ago")
    base.sender("mv1", "command")("reset")
    site.until(lambda: echoes)
    _, heard = site.join("order", "command")
    base.sender("mv1", "order")("new")
    site.until(lambda: "new" in heard)
    assert heard == ["new"]


def test_two_fleets_share_a_broker_under_topics_of_their_own(site):
    north = site.link.model_copy(update={"topic": "wrsn/north"})
    _, heard = site.join("order", link=north)
    site.broker.publish("wrsn/fleet/mv1/order", b"theirs")
    site.broker.publish("wrsn/north/mv1/order", b"ours")
    site.until(lambda: heard)
    assert heard == ["ours"]


def test_a_long_text_arrives_whole_and_a_bad_one_is_refused_by_name(site):
    base, heard = site.join("order")
    base.sender("mv1", "order")(text := json.dumps(["é", *range(50_000)], ensure_ascii=False))
    site.until(lambda: heard)
    assert heard.pop() == text
    zipped = gzip.compress(b" " * 5 * MAX_MESSAGE_CHARS)
    for payload, code in (
        (zipped, "oversized"),
        (zipped[:2] + b"damaged", "malformed"),
        (b"\xff\x00", "malformed"),
    ):
        site.broker.publish("wrsn/fleet/mv1/order", payload)
        site.until(lambda: heard)
        with pytest.raises(Refused, match=code):
            decode(heard.pop(), Order)


def test_a_standing_vehicle_repeats_its_claim_only_when_it_is_asked(site):
    vehicle, heard = site.join("claim")

    def claim(sequence, x_m=0.0):
        message = Claim(vehicle="mv1", stamp_s=sequence, sequence=sequence, way_m=[(x_m, 0)])
        vehicle.sender("mv1", "claim")(encode(message))

    claim(1)
    claim(2, 0.03)
    asking = Claim(vehicle="mv2", stamp_s=0, way_m=[(9, 9)], asks=["mv1"])
    site.broker.publish("wrsn/fleet/mv2/claim", encode(asking).encode())
    site.until(lambda: len(heard) == 2)
    claim(3)
    claim(4)
    claim(5, 0.3)
    site.until(lambda: '"sequence":5' in heard[-1])
    assert sorted(json.loads(text)["sequence"] for text in heard) == [0, 1, 3, 5]


def test_vehicles_keep_apart_through_a_link_that_lags_and_delivers_twice():
    run = Traffic(field([(14, 9), (14, -9), (-9, 6), (-9, -6)]))
    for radio in SimulatedBroker(run).radios.values():
        radio.lag_s, radio.copies = 0.6, 2
    run.run_for(5)
    run.send("mv1", "s1", "s4")
    run.send("mv2", "s2", "s3")
    run.finish()
    assert run.least_apart_m > SEPARATION_M
    assert run.outcomes("mv1") + run.outcomes("mv2") == ["charged"] * 4


def test_a_parked_vehicle_sends_little():
    vehicle = OneVehicle()
    sizes = SimulatedBroker(vehicle.run).radios["mv1"].sizes
    vehicle.send().finish()
    vehicle.run.run_for(60)
    sizes.clear()
    vehicle.run.run_for(3600)
    assert 0 < sum(sizes) < 100_000


def test_a_link_names_files_beside_its_own_and_survives_a_snapshot(tmp_path):
    link = {"mqtt": "mqtts://127.0.0.1", "username": 7, "password_file": "secret"}
    scenario = load_scenario(write_scenario(tmp_path, [(1, 0, 90, 0.01)], link=link))
    hardware = yaml.safe_load((ROOT / "config" / "hardware.yaml").read_text()) | {"link": link}
    (tmp_path / "hardware.yaml").write_text(yaml.safe_dump(hardware))
    assert scenario.link.password_file == tmp_path / "secret"
    assert load_hardware(tmp_path / "hardware.yaml").link == scenario.link
    assert load_snapshot(save_scenario(scenario, tmp_path / "run")).link == scenario.link
    with pytest.raises(InputError, match=r"link: .* needs a restart"):
        check_same_fleet(scenario, load_scenario(write_scenario(tmp_path, [(1, 0, 90, 0.01)])))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mqtt": "http://127.0.0.1"}, "link.mqtt: .*should be like"),
        ({"topic": "wrsn/#"}, "link.topic: .*without"),
        ({"topic": "wrsn/"}, "link.topic: .*without"),
        ({"ca_file": "ca.pem"}, "needs an mqtts://"),
    ],
)
def test_a_bad_link_is_refused_by_its_key(tmp_path, changes, cause):
    link = {"mqtt": "mqtt://127.0.0.1"} | changes
    with pytest.raises(InputError, match=cause):
        load_scenario(write_scenario(tmp_path, [(1, 0, 90, 0.01)], link=link))


@pytest.mark.parametrize(
    ("link", "status", "cause"),
    [
        (None, 1, "needs no ROS if its scenario has a `link`"),
        ({"mqtt": "mqtt://127.0.0.1", "username": "a", "password_file": "b"}, 2, "MQTT password"),
    ],
)
def test_a_base_that_cannot_reach_its_vehicles_does_not_start(
    tmp_path, monkeypatch, link, status, cause
):
    monkeypatch.setenv(*without_ros(tmp_path).popitem())
    scenario = write_scenario(tmp_path, [(1, 0, 90, 0.01)], link=link)
    result = wrsn("base", scenario, "--insecure", "--page", "off", "--out", tmp_path / "run")
    assert (result.returncode, cause in result.stderr) == (status, True), result.stderr
    assert not (tmp_path / "run").exists()
