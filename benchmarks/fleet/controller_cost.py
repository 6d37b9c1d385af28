"""A busy controller's CPU and memory on the real clock, with a key and odometry at 25 Hz."""

import argparse
import random
import tempfile
import time
from pathlib import Path

from harness import usage

from support import wrsn
from support.live_fleet import Launched, Watcher, write_scenario

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=10)
arguments = parser.parse_args()

folder, dice = Path(tempfile.mkdtemp()), random.Random(0)
# More work than one vehicle can do, so that it never rests.
nodes = [(dice.uniform(-50, 50), dice.uniform(-50, 50), 45, 0.02) for _ in range(100)]
fleet = {"accel_mps2": 2, "turn_rate_radps": 2, "capacity_j": 5000, "turnaround_s": 5}
scenario, key = write_scenario(folder, nodes, fleet), ("--key-file", folder / "key")
wrsn("keygen", folder / "key")
mock = ("--hardware", "mock", "--scenario", scenario, "--state-dir", folder)

with (
    Launched(folder / "run", "base", scenario, "--out", folder / "run", "--page", "off", *key),
    Launched(folder / "mv1-mock", "vehicle", *mock, *key) as vehicle,
    Watcher() as watcher,
):
    vehicle.until(lambda: watcher.mode() == "charge")
    pid = vehicle.pids["mv1"]
    for part in range(1, 6):
        start_s, (before_s, _), first = time.monotonic(), usage(pid), len(watcher.states["mv1"])
        time.sleep(arguments.minutes * 60 / 5)
        cpu_s, memory_mb = usage(pid)
        modes = sorted({state.mode for state in watcher.states["mv1"][first:]})
        share = (cpu_s - before_s) / (time.monotonic() - start_s)
        print(f"fifth {part}: {share:.1%} of a core, {memory_mb:.1f} MB, in {modes}", flush=True)
    print(f"its launcher: {usage(vehicle.process.pid)[1]:.1f} MB")
