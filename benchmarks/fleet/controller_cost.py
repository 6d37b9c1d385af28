"""A busy controller's CPU and memory on the real clock, with a key and odometry at 20 Hz or more.

With --own-devices its battery and charger are ROS topics, and it reaches the base through a broker.
"""

import argparse
import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from harness import usage
from sensor_msgs.msg import BatteryState

from support import wrsn
from support.broker import Broker
from support.live_fleet import Launched, Watcher, write_scenario
from support.rover import Rover
from wrsn_planner import load_scenario

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=10)
parser.add_argument("--own-devices", action="store_true")
arguments = parser.parse_args()

folder, dice = Path(tempfile.mkdtemp()), random.Random(0)
# More work than one vehicle can do, so that it never rests.
nodes = [(dice.uniform(-50, 50), dice.uniform(-50, 50), 45, 0.02) for _ in range(100)]
fleet = {"accel_mps2": 2, "turn_rate_radps": 2, "capacity_j": 5000, "turnaround_s": 5}
key = ("--key-file", folder / "key")
wrsn("keygen", folder / "key")

with ExitStack() as stack:
    if arguments.own_devices:
        link = {"mqtt": f"mqtt://127.0.0.1:{stack.enter_context(Broker(folder)).port}"}
        scenario = write_scenario(folder, nodes, fleet, link=link)
        rover = Rover(load_scenario(scenario), folder, stack)
        watcher, battery, path = (
            rover.watcher,
            rover.body.battery,
            rover.write_hardware(stamped=True),
        )
        rover.fit_ros_devices(
            path,
            lambda: BatteryState(
                voltage=13.0, current=float("nan"), percentage=battery.energy_j / 5000
            ),
        )
        path.write_text(f"{path.read_text()}link: {link}\n")
        rover.listen()
        state, hardware = folder / "state", ("--hardware", path, "--state-dir", folder / "state")
    else:
        scenario, watcher = write_scenario(folder, nodes, fleet), stack.enter_context(Watcher())
        state = folder / "mv1-mock"
        hardware = ("--hardware", "mock", "--scenario", scenario, "--state-dir", folder)
    base = ("base", scenario, "--out", folder / "run", "--page", "off", *key)
    stack.enter_context(Launched(folder / "run", *base))
    vehicle = stack.enter_context(Launched(state, "vehicle", *hardware, *key))
    vehicle.until(lambda: watcher.mode() == "charge", give_up_s=300)
    pid = vehicle.pids["mv1"]
    for part in range(1, 6):
        start_s, (before_s, _), first = time.monotonic(), usage(pid), len(watcher.states["mv1"])
        time.sleep(arguments.minutes * 60 / 5)
        cpu_s, memory_mb = usage(pid)
        modes = sorted({state.mode for state in watcher.states["mv1"][first:]})
        share = (cpu_s - before_s) / (time.monotonic() - start_s)
        print(f"fifth {part}: {share:.1%} of a core, {memory_mb:.1f} MB, in {modes}", flush=True)
    print(f"its launcher: {usage(vehicle.process.pid)[1]:.1f} MB")
