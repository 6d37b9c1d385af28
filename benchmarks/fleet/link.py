"""A vehicle on a cellular link: how soon it stops, and how much data it uses."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import harness
import numpy as np

from support import SCENARIOS, wait_until
from support.cellular import Cellular, without_ros
from support.in_process_fleet import InProcessFleet
from support.live_fleet import Launched, write_scenario
from support.simulated_broker import SimulatedBroker
from wrsn_common.mqtt.transport import KEEP_ALIVE_S, transport_to
from wrsn_controller.launching.network import command_socket
from wrsn_planner import load_scenario
from wrsn_planner.control.command_socket import ask_base

DAY_S, KEY = 86_400.0, b"k" * 32
PACKET_BYTES, SEGMENT_BYTES = 22 + 52 + 52, 1400
"""TLS; TCP and IPv4; and an acknowledgement of its own for every packet."""
MQTT_BYTES, PING_BYTES = 5, 2 * (2 + PACKET_BYTES)


def press(stops, link):
    """In the site's namespace: prints when each stop was asked for, taken and confirmed."""
    dice, address, states = random.Random(0), command_socket("/"), []
    listener = transport_to(link, "benchmark")
    listener.listen("mv1", "state", lambda text: bool(states.append(json.loads(text))))
    listener.start(listener.deliver)

    def stopped_s(since_s):
        stamps_s = (state["stamp_s"] for state in states if "emergency_stop" in state["faults"])
        return next((stamp_s for stamp_s in stamps_s if stamp_s > since_s), None)

    for _ in range(stops):
        wait_until(lambda: ask_base(address, ["mv1"], "reset", KEY)[0].accepted)
        # The link is quiet before a real stop, which is the slowest case for TCP.
        time.sleep(dice.uniform(1, 2))
        asked_s = time.time()
        [result] = ask_base(address, ["mv1"], "estop", None)
        answered_s = time.time() if result.accepted else np.inf
        print(asked_s, wait_until(partial(stopped_s, asked_s)), answered_s)


def report(what, delays_s):
    median, p99, worst = np.percentile(delays_s, [50, 99, 100], method="higher")
    print(f"  {what}: median {median:.2f} s, 99 % {p99:.2f} s, worst {worst:.2f} s")


def live(stops, parked_s, delay_s, loss):
    folder = Path(tempfile.mkdtemp())
    (key := folder / "fleet.key").write_bytes(KEY)
    with Cellular(folder) as network:
        network.set_radio(delay_s, loss)
        scenario = write_scenario(folder, [(5, 0, 100, 1e-6)], link=network.link)
        options = ("--out", folder / "run", "--page", "off", "--key-file", key)
        site = {"prefix": network.on("site"), "environment": without_ros(folder)}
        network.enter_context(Launched(folder / "run", "base", scenario, *options, **site))
        options = ("--hardware", "mock", "--scenario", scenario, "--state-dir", folder)
        rover = {"prefix": network.on("rover")}
        vehicle = Launched(folder / "mv1-mock", "vehicle", *options, "--key-file", key, **rover)
        network.enter_context(vehicle)
        command = [*network.on("site"), sys.executable, __file__, "press", "--stops", str(stops)]
        lines = subprocess.check_output([*command, "--scenario", scenario]).splitlines()
        asked_s, taken_s, answered_s = np.loadtxt(lines, ndmin=2).T
        print(f"{stops} stops, with {1000 * delay_s:.0f} ms and {loss:.0%} loss in each direction")
        report("taken by the vehicle", taken_s - asked_s)
        report("confirmed at the base", answered_s - asked_s)
        before, (cpu_s, _) = network.modem_bytes(), harness.usage(vehicle.pids["mv1"])
        time.sleep(parked_s)
        rate = (network.modem_bytes() - before) / parked_s
        cpu_after_s, memory_mb = harness.usage(vehicle.pids["mv1"])
        print(f"parked, by the modem's counters: {rate * DAY_S / 1e6:.1f} MB a day")
        print(
            f"its controller: {(cpu_after_s - cpu_s) / parked_s:.1%} of a core, {memory_mb:.0f} MB"
        )


def data(path, days):
    """The real controllers, planner and transport in one process; each packet's headers added."""
    fleet = InProcessFleet(load_scenario(path), lambda: "mts-haco", key=KEY)
    radios = SimulatedBroker(fleet).radios
    for day in range(1, days + 1):
        fleet.run_for(DAY_S)
        for name, station in fleet.stations.items():
            sizes = np.array(radios[name].sizes) + MQTT_BYTES
            total = (sizes + PACKET_BYTES * np.ceil(sizes / SEGMENT_BYTES)).sum()
            total += PING_BYTES * DAY_S / KEEP_ALIVE_S
            out_s = sum(
                b.stamp_s - a.stamp_s for a, b in pairwise(station.states) if a.mode != "idle"
            )
            print(
                f"day {day}, {name}: out for {out_s / 3600:.1f} h, {total / 1e6:.1f} MB", flush=True
            )
            radios[name].sizes.clear()
            del station.states[:-1]


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("what", choices=["stop", "data", "press"])
parser.add_argument("--stops", type=int, default=300)
parser.add_argument("--parked-s", type=float, default=180)
parser.add_argument("--delay-s", type=float, default=0.15)
parser.add_argument("--loss", type=float, default=0.05)
parser.add_argument("--scenario", type=Path, default=SCENARIOS / "farm.yaml")
parser.add_argument("--days", type=int, default=8)
given = parser.parse_args()
if given.what == "stop":
    live(given.stops, given.parked_s, given.delay_s, given.loss)
elif given.what == "data":
    data(given.scenario, given.days)
else:
    press(given.stops, load_scenario(given.scenario).link)
