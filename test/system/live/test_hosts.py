"""Base station and vehicles as separate hosts, on the real clock, over a bad network."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from support import ROOT, WRSN, wrsn
from support.live_fleet import Launched, query, write_scenario
from wrsn_controller.launching.lineups import vehicle_lineup
from wrsn_controller.launching.options import VehicleOptions
from wrsn_controller.sim.lockstep import is_running

VEHICLES = ("mv1", "mv2")
STOCK_DDS = ["env", "-u", "FASTRTPS_DEFAULT_PROFILES_FILE", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
# It may read the installation wherever that is, and write only what any user may.
ANOTHER_USER = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=TERM"]
ANOTHER_USER += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
WAIT_FOR_READY = """
from support.live_fleet import Watcher, wait_until
with Watcher() as watcher:
    wait_until(lambda: watcher.state() and watcher.state().ready, "a ready vehicle")
"""


class Network:
    """A namespace for each host, joined by a bridge in one more."""

    def __init__(self, hosts, stack, loss_percent):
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
            self.lose(host, loss_percent)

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
    network = Network(("base", *VEHICLES), stack, loss_percent=20)

    def start(host, folder, *arguments):
        prefix = [*network.prefix(host), *STOCK_DDS]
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


def test_a_vehicle_hears_another_users_drive_and_joins_whenever_an_address_comes(tmp_path, stack):
    fleet = {"accel_mps2": 8, "turn_rate_radps": 4, "charge_power_w": 0.5}
    # This supply has no watchdog, so only the controller can switch it off.
    supply = {"charger": "riden-rd60xx"}
    scenario = write_scenario(tmp_path, [(3, 0, 30, 0.005)], fleet, simulation=supply)
    network = Network(("base", "mv1"), stack, loss_percent=0)
    network.run("base", "ip address flush dev radio")
    network.run("mv1", "ip link set radio down")

    def on(host):
        return [*network.prefix(host), *STOCK_DDS]

    def start(host, folder, *arguments, user=(), **how):
        return stack.enter_context(Launched(folder, *arguments, prefix=[*on(host), *user], **how))

    # The drive is not one of our launcher's processes: it has stock DDS, and never restarts.
    mock = VehicleOptions(hardware="mock", scenario=scenario, state_dir=tmp_path, insecure=True)
    body = vehicle_lineup(mock)
    subprocess.run(["chown", "-R", "65534", body.folder], check=True)
    user = [*ANOTHER_USER, "env", f"ROS_LOG_DIR={body.folder}"]
    drive = start("mv1", body.folder, user=user, command=body.processes[0].command)
    hardware, state = body.folder / "live" / "mv1.yaml", tmp_path / "state"
    options = ("--hardware", hardware, "--state-dir", state, "--insecure")
    vehicle = start("mv1", state, "vehicle", *options)
    options = ("--out", tmp_path / "base", "--policy", "njnp", "--page", "off", "--insecure")
    base = start("base", tmp_path / "base", "base", scenario, *options)
    subprocess.run(
        [*on("mv1"), sys.executable, "-c", WAIT_FOR_READY], cwd=ROOT / "test", check=True
    )
    base.until(lambda: query(base.folder / "planner.sqlite", "SELECT * FROM sqlite_master"))

    def is_on():
        return drive.body()["charger"]["enabled"]

    network.run("base", "ip address add 192.0.2.1/24 dev radio")
    network.run("mv1", "ip link set radio up")
    vehicle.until(is_on, "the charge")
    assert "radio now has 192.0.2.1" in base.log.read_text()

    # Held still, the launcher starts no second controller that could switch the charger off.
    first = vehicle.pids["mv1"]
    vehicle.process.send_signal(signal.SIGSTOP)
    stack.callback(vehicle.process.send_signal, signal.SIGCONT)
    network.run("mv1", "ip address flush dev radio")
    network.run("mv1", "ip address add 192.0.2.77/24 dev radio")
    vehicle.until(lambda: not is_running(first) and not is_on(), "the charger to go off")
    vehicle.process.send_signal(signal.SIGCONT)
    vehicle.until(is_on, "the charge to go on")
    # An address that comes back as it was needs no restart.
    for change in ("address flush dev radio", "address add 192.0.2.77/24 dev radio"):
        network.run("mv1", f"ip {change}")
    for position in ("down", "up"):
        network.run("mv1", f"ip link set radio {position}")
    subprocess.run([*on("base"), *WRSN, "command", "estop", "mv1"], check=True)
    vehicle.until(lambda: not is_on(), "the emergency stop")
    assert vehicle.log.read_text().count("restarting") == 2
