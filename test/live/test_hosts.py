"""Base station and vehicles as separate hosts, on the real clock, over a bad network."""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from live_fleet import Launched, query, write_scenario
from support import wrsn

VEHICLES = ("mv1", "mv2")
# Shared memory would carry the messages round the network.
UDP_ONLY = ["env", "-u", "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]


class Network:
    """A namespace for each host, joined by a bridge in one more."""

    def __init__(self, hosts, stack):
        for host in ("switch", *hosts):
            subprocess.run(["ip", "netns", "add", self.name(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", self.name(host)])
        self.run("switch", "ip link add name field type bridge mcast_snooping 0")
        self.run("switch", "ip link set field up")
        for number, host in enumerate(hosts, 1):
            self.run(
                "switch", f"ip link add {host} type veth peer name radio netns {self.name(host)}"
            )
            self.run("switch", f"ip link set {host} master field up")
            self.run(host, f"ip address add 192.0.2.{number}/24 dev radio")
            self.run(host, "ip link set radio up")
            self.run(host, "ip link set lo up")
            self.lose(host, 20)

    def name(self, host):
        return f"wrsn-{os.getpid()}-{host}"

    def prefix(self, host):
        return ["ip", "netns", "exec", self.name(host)]

    def run(self, host, command, text=None):
        words = [*self.prefix(host), *command.split()]
        return subprocess.run(words, input=text, check=True, text=True, stdout=subprocess.PIPE)

    def lose(self, host, percent):
        own = self.run(host, "ip -brief -4 address show radio").stdout.split()[2].split("/")[0]
        rules = f"""flush ruleset
            table ip air {{ chain receive {{ type filter hook input priority 0;
                iifname radio ip saddr != {own} numgen random mod 100 < {percent} counter drop
            }}; }}"""
        self.run(host, "nft -f -", rules)

    def dropped(self, host):
        return int(self.run(host, "nft list ruleset").stdout.split("packets")[1].split()[0])

    def plug(self, host, is_in):
        self.run("switch", f"ip link set {host} {'master field' if is_in else 'nomaster'}")


@pytest.fixture
def stack():
    if os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("network namespaces need root, iproute2 and nftables")
    with ExitStack() as stack:
        yield stack


def test_work_gets_done_through_packet_loss_and_a_partition(tmp_path, stack):
    nodes = [(side * 30, y, 50, 0.1) for side in (1, -1) for y in (0, 20)]
    # One vehicle can do one side, and is not ready again in time for the other.
    fleet = {"vehicles": 2, "capacity_j": 450, "turnaround_s": 600, "charge_power_w": 20}
    fleet |= {"accel_mps2": 8, "turn_rate_radps": 4}
    scenario, key = write_scenario(tmp_path, nodes, fleet), tmp_path / "fleet.key"
    wrsn("keygen", key)
    network = Network(("base", *VEHICLES), stack)

    def start(host, folder, *arguments):
        prefix = [*network.prefix(host), *UDP_ONLY, "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
        return stack.enter_context(Launched(folder, *arguments, "--key-file", key, prefix=prefix))

    base = start("base", tmp_path / "base", "base", scenario, "--out", tmp_path / "base")
    mock = ("vehicle", "--hardware", "mock", "--scenario", scenario, "--state-dir", tmp_path)
    vehicles = {n: start(n, tmp_path / f"{n}-mock", *mock, "--name", n) for n in VEHICLES}
    store = base.folder / "planner.sqlite"

    def orders():
        return [json.loads(text) for (text,) in query(store, "SELECT json FROM orders")]

    def away():
        return [o["order"]["vehicle"] for o in orders() if o["departed_s"] and not o["returned_s"]]

    def events():
        return [text for (text,) in query(store, "SELECT text FROM events")]

    name = base.until(away, "a vehicle to leave")[0]
    network.plug(name, False)
    base.until(lambda: f"{name} is silent" in events()[-5:], "the partition to show")
    base.until(lambda: query(vehicles[name].folder / "live/world.sqlite", "SELECT * FROM trips"))
    assert name in away()
    network.plug(name, True)

    def charged():
        done = [(o["order"]["stops"], r) for o in orders() if o["closed"] for r in o["results"]]
        return sorted(stops[r["index"]]["node"] for stops, r in done if r["outcome"] == "charged")

    base.until(lambda: len(charged()) >= len(nodes), "all the work to be reported")
    assert charged() == ["s1", "s2", "s3", "s4"]
    assert all(network.dropped(host) > 0 for host in ("base", *VEHICLES))
    assert [launched.stop() for launched in (base, *vehicles.values())] == [0, 0, 0]
    sent_j = sum(vehicle.body(n)["charger"]["energy_j"] for n, vehicle in vehicles.items())
    summary = base.result("summary")
    assert summary["useful_j"] + summary["wasted_j"] == pytest.approx(sent_j, rel=0.03)
    assert (summary["dead_nodes"], summary["vehicles_used"]) == (0, 2)
