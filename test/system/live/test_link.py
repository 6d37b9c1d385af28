"""Vehicles that reach their base through a real broker."""

import json
import os
import re
import subprocess
import urllib.request
from contextlib import ExitStack

import pytest
import yaml
from std_msgs.msg import String

from support import WRSN, wrsn
from support.broker import Broker
from support.cellular import CARRIER, STOCK_DDS, Cellular, without_ros
from support.live_fleet import Launched, Watcher, query, write_scenario
from wrsn_common.messages import Command
from wrsn_common.ros.runtime import LATCHED
from wrsn_common.wire import encode, read_key

FLEET = {"speed_mps": 2, "charge_power_w": 100, "accel_mps2": 4, "turn_rate_radps": 4}


@pytest.fixture
def key(tmp_path):
    (tmp_path / "fleet.key").write_text("k" * 32)
    return tmp_path / "fleet.key"


def mock(scenario, folder, name="mv1"):
    options = ("--hardware", "mock", "--scenario", scenario, "--state-dir", folder, "--name", name)
    return folder / f"{name}-mock", "vehicle", *options


def test_a_trip_over_a_bad_radio_to_a_base_without_ros(tmp_path, key):
    with Cellular(tmp_path) as network:
        network.set_radio(0.15, 0.05)
        # It is far and the vehicle slow, so that the trip lasts until it is stopped.
        fleet, nodes = FLEET | {"speed_mps": 0.3}, [(0.5, 0, 30, 0.001), (60, 0, 45, 0.001)]
        scenario = write_scenario(tmp_path, nodes, fleet | {"capacity_j": 1e5}, link=network.link)
        no_ros, run = without_ros(tmp_path), tmp_path / "run"

        def start(*arguments, **how):
            return network.enter_context(Launched(*arguments, "--key-file", key, **how))

        def command(action, *more):
            words = [*network.on("site"), *WRSN, "command", action, "mv1", *more]
            result = subprocess.run(words, env=os.environ | no_ros, capture_output=True, text=True)
            return (result.stdout + result.stderr).strip()

        def until_answered(action):
            def answer():
                text = command(action, "--key-file", key)
                return not text.startswith(("not confirmed", "not sent")) and text

            return base.until(answer, f"an answer to {action}")

        def charges():
            return query(run / "planner.sqlite", "SELECT node, sent_j FROM charges WHERE sent_j")

        options = ("--out", run, "--policy", "njnp", "--page", "off")
        base = start(run, "base", scenario, *options, prefix=network.on("site"), environment=no_ros)
        vehicle = start(*mock(scenario, tmp_path), prefix=[*network.on("rover"), *STOCK_DDS])
        base.until(charges, "a charge")
        assert CARRIER in network.connections()

        pids, dialled = vehicle.pids, network.connections().count(CARRIER)
        network.set_address("100.64.0.77")
        vehicle.until(lambda: network.connections().count(CARRIER) > dialled, "a new connection")
        at_m = vehicle.body()["x_m"]
        vehicle.until(lambda: vehicle.body()["x_m"] > at_m + 0.2, "it to drive on")
        assert until_answered("estop") == "mv1 took estop"
        assert vehicle.pids == pids and "odometry" not in vehicle.log.read_text()
        assert command("reset").startswith("unsigned")

        # The broker's TCP delivers the reset when the radio is back, unless it has given up.
        network.set_radio(0.15, 1.0)
        assert "The reset has expired" in command("reset", "--key-file", key)
        network.set_radio(0.15, 0.05)
        assert until_answered("resume").startswith("emergency_stop")

        network.broker.kill()
        network.broker.wait()
        network.start_broker()
        assert until_answered("reset") == "mv1 took reset"
        sql = "SELECT json FROM orders"
        base.until(lambda: json.loads(query(run / "planner.sqlite", sql)[0][0])["returned_s"])
        assert re.search(r"1 charges", base.log.read_text()), "the monitor shows the status"
        assert (base.stop(), vehicle.stop()) == (0, 0)
        [(node, sent_j)] = charges()
        assert (node, sent_j) == ("s1", pytest.approx(vehicle.body()["charger"]["energy_j"], 0.03))
        assert base.result("summary")["dead_nodes"] == 0


def test_a_fleet_may_mix_the_broker_with_dds_and_looks_the_same_at_the_base(tmp_path, key):
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path))
        fleet = FLEET | {"vehicles": 2, "separation_m": 1, "berth_spacing_m": 4}
        link = {"mqtt": f"mqtt://127.0.0.1:{broker.port}"}
        scenario = write_scenario(tmp_path, [(0, 5, 30, 0.001)], fleet, link=link)
        on_dds = tmp_path / "dds.yaml"
        on_dds.write_text(yaml.safe_dump(yaml.safe_load(scenario.read_text()) | {"link": None}))

        def start(*arguments, **how):
            return stack.enter_context(Launched(*arguments, "--key-file", key, **how))

        watcher = stack.enter_context(Watcher(("mv1", "mv2")))
        claims = watcher.collect(String, "/claims", 200)
        sheets = watcher.collect(String, "/mv1/factsheet", LATCHED)
        options = ("--out", tmp_path / "run", "--policy", "njnp", "--page", "127.0.0.1:0")
        start(*mock(on_dds, tmp_path, "mv2"))
        elsewhere = {"ROS_DOMAIN_ID": str(int(os.environ["ROS_DOMAIN_ID"]) + 101)}
        start(*mock(scenario, tmp_path), environment=elsewhere)
        base = start(tmp_path / "run", "base", scenario, *options)

        def has_answered(name, other):
            texts = (json.loads(claim.data) for claim in list(claims))
            return any(each["vehicle"] == name and other in each["heard"] for each in texts)

        base.until(lambda: has_answered("mv1", "mv2") and has_answered("mv2", "mv1"), "claims")
        base.until(
            lambda: any(each and each.results for each in map(watcher.state, watcher.states))
        )
        assert sheets

        # The buttons do not go through the planner.
        base.kill("planner")
        url = re.search(r"Live page: (\S+)", base.log.read_text())[1] + "api/command"
        headers = {"Content-Type": "application/json"}
        press = urllib.request.Request(url, b'{"action": "estop"}', headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(press) as answer:
            assert [result["accepted"] for result in json.load(answer)["results"]] == [True, True]
        assert watcher.call("reset").message.startswith("unsigned")
        done = wrsn("command", "reset", "mv1", "mv2", "--key-file", key)
        assert done.stdout == "mv1 took reset\nmv2 took reset\n"

        # A program written for an earlier release still commands it.
        assert watcher.call("pause").success
        base.until(lambda: watcher.state().on_hold)
        resume = Command(vehicle="mv1", action="resume", challenge=watcher.state().challenge)
        text = String(data=encode(resume, read_key(key)))
        commands = watcher.node.create_publisher(String, "/mv1/command", 10)
        base.until(lambda: commands.publish(text) or not watcher.state().on_hold, "the resume")
