"""Random fault sequences against the real controller and planner: test/support/campaign.py."""

import argparse
import gc
import sys
import time
from collections import Counter
from functools import cache

import harness  # noqa: F401

from support.campaign import run_sequence
from wrsn_common import plugins
from wrsn_planner.estimation import estimator
from wrsn_planner.scheduling import mts_haco

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--sequences", type=int, default=1000)
arguments = parser.parse_args()

# Once a process is enough; here the planner starts several times in each sequence.
plugins.entry_points = cache(plugins.entry_points)
estimator.warm_up, mts_haco.warm_up = cache(estimator.warm_up), cache(mts_haco.warm_up)
gc.set_threshold(50_000)
tried, broken = Counter(), 0
for seed in range(arguments.first, arguments.first + arguments.sequences):
    try:
        tried += run_sequence(seed)
    except Exception as error:
        broken += 1
        print(f"seed {seed}: {error!r}", flush=True)
kinds, modes = Counter(), Counter()
for (kind, mode), count in tried.items():
    kinds[kind] += count
    modes[mode] += count
print(f"{arguments.sequences} sequences, {tried.total()} events, {broken} with a rule broken")
print("events by kind:", dict(kinds))
print("events by the vehicle's state:", dict(modes))
print(f"{time.process_time():.0f} s of processor time")
sys.exit(bool(broken))
