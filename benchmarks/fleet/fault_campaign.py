"""Random fault sequences against the real state machine and dispatcher. See test/campaign.py."""

import argparse
import sys
import time
from collections import Counter

import harness  # noqa: F401

from campaign import run_sequence

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--sequences", type=int, default=1000)
arguments = parser.parse_args()

tried, broken = Counter(), 0
for seed in range(arguments.first, arguments.first + arguments.sequences):
    try:
        tried += run_sequence(seed)
    except AssertionError as error:
        broken += 1
        print(f"seed {seed}: {error}", flush=True)
modes = Counter()
for (_, mode), count in tried.items():
    modes[mode] += count
print(f"{arguments.sequences} sequences, {tried.total()} events, {broken} with a rule broken")
print("events by the vehicle's state:", dict(modes))
print(f"{time.process_time():.0f} s of processor time")
sys.exit(bool(broken))
