"""`wrsn up` beside `wrsn simulate` on the same input, with the controllers' memory as it goes."""

import argparse
import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from harness import ROOT, usage

from live_fleet import up
from support import wrsn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", type=Path, default=ROOT / "scenarios" / "net1-100.yaml")
parser.add_argument("--duration", type=float, default=10_000)
parser.add_argument("--policy", default="mts-haco")
parser.add_argument("--out", type=Path)
arguments = parser.parse_args()
folder = arguments.out or Path(tempfile.mkdtemp())
options = ("--duration", arguments.duration, "--policy", arguments.policy)

start_s, memory_mb = time.monotonic(), []
with up(arguments.scenario, folder / "live", *options) as fleet:
    while fleet.process.poll() is None:
        with suppress(OSError, ValueError):
            memory_mb.append(max(usage(p)[1] for n, p in fleet.pids.items() if n.startswith("mv")))
        time.sleep(1)
live_s = time.monotonic() - start_s
wrsn("simulate", arguments.scenario, *options, "--out", folder / "offline", check=True)

print(f"wrsn up: {live_s:.0f} s, exit status {fleet.process.returncode}; the runs are in {folder}")
for name in ("live", "offline"):
    summary = json.loads((folder / name / "summary.json").read_text())
    print(f"{name}: benefit {summary['charging_benefit']:.4f}, {summary['dead_nodes']} dead")
quarters = (memory_mb[int(share * len(memory_mb))] for share in (0.25, 0.5, 0.75, 0.9))
print("largest controller at 25, 50, 75, 90 % of the run:", *(f"{m:.1f} MB" for m in quarters))
