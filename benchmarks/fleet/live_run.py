"""Times `wrsn up`, and compares its outcome with `wrsn simulate` on the same input."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from harness import ROOT, usage

from support import WRSN, wrsn
from support.live_fleet import up
from wrsn_controller.launching.supervisor import DIE_WITH_PARENT

# These would give another installation this one's code or ROS libraries.
OWN_VARIABLES = ("PYTHONPATH", "LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", type=Path, default=ROOT / "scenarios" / "net1-100.yaml")
parser.add_argument("--duration", type=float, default=10_000)
parser.add_argument("--policy", default="mts-haco")
parser.add_argument("--time-scale", type=float, nargs="+", default=[1000], help="a run for each")
parser.add_argument("--against", type=Path, help="another installation's `wrsn`, to time as well")
parser.add_argument("--busy", type=int, default=0, help="run again beside so many busy processes")
parser.add_argument("--out", type=Path)
arguments = parser.parse_args()
if arguments.against and not os.access(arguments.against, os.X_OK):
    parser.error(f"--against: {arguments.against} is not a program")
scenario = arguments.scenario.resolve()
folder = (arguments.out or Path(tempfile.mkdtemp())).resolve()
folder.mkdir(parents=True, exist_ok=True)
options = ("--duration", arguments.duration, "--policy", arguments.policy)


def outcome(name):
    summary = json.loads((folder / name / "summary.json").read_text())
    return f"benefit {summary['charging_benefit']:.4f}, {summary['dead_nodes']} dead"


def timed_run(name, time_scale, command=WRSN):
    """Seconds from the command's start to its exit, with the solver compiled beforehand."""
    # Not from the project's folder, where `python -m` would find this code for any installation.
    subprocess.run([*command, "warm-up"], cwd=folder, check=True, capture_output=True)
    start_s, memory_mb = time.monotonic(), []
    how = {"time_scale": time_scale, "command": command, "cwd": folder}
    with up(scenario, folder / name, *options, **how) as fleet:
        while fleet.process.poll() is None:
            with suppress(OSError, ValueError):
                controllers = [pid for who, pid in fleet.pids.items() if who.startswith("mv")]
                memory_mb.append(max(usage(pid)[1] for pid in controllers))
            with suppress(subprocess.TimeoutExpired):
                fleet.wait(0.5)
    took_s = time.monotonic() - start_s
    if fleet.process.returncode:
        sys.exit(f"{name} ended with status {fleet.process.returncode}; see {fleet.log}")
    early_mb, late_mb = (memory_mb[int(share * len(memory_mb))] for share in (0.25, 0.9))
    memory = f"largest controller {early_mb:.1f} MB at 25 % of the run, {late_mb:.1f} MB at 90 %"
    print(f"{name}: {took_s:.1f} s, {outcome(name)}; {memory}", flush=True)
    return took_s


for time_scale in arguments.time_scale:
    name = f"live-{time_scale:.0f}"
    ours_s = timed_run(name, time_scale)
    if arguments.against:
        command = ["env", *(f"--unset={n}" for n in OWN_VARIABLES), arguments.against.absolute()]
        theirs_s = timed_run(f"other-{time_scale:.0f}", time_scale, command)
        print(f"this installation is {theirs_s / ours_s:.1f} times as fast as the other")

wrsn("simulate", scenario, *options, "--out", folder / "offline", check=True)
print(f"offline: {outcome('offline')}\nThe runs are in {folder}")

if arguments.busy:
    with ExitStack() as stack:
        for _ in range(arguments.busy):
            spin = [*DIE_WITH_PARENT, sys.executable, "-c", "while True: pass"]
            stack.callback(stack.enter_context(subprocess.Popen(spin)).kill)
        timed_run("loaded", time_scale)
    quiet, loaded = ((folder / run / "trips.json").read_text() for run in (name, "loaded"))
    if quiet != loaded:
        sys.exit("the loaded run's trips.json differs from the quiet run's")
    print("the loaded run's trips.json equals the quiet run's")
