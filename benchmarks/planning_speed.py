"""Wall time and peak memory of the commands, with default settings and compiled code cached.

python benchmarks/planning_speed.py [POLICY ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
CASES = (("simulate", "net1-100"), ("plan", "net1-1000"), ("plan", "estate-10000"))


def measure(command: str, scenario: str, policy: str) -> tuple[float, int]:
    """Seconds, and megabytes."""
    arguments = [command, str(SCENARIOS / f"{scenario}.yaml"), "--policy", policy, "--json"]
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.monotonic()
        child = subprocess.Popen(
            [sys.executable, "-m", "wrsn_controller", *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"wrsn {' '.join(arguments)} failed")
    return time.monotonic() - began_s, usage.ru_maxrss // 1024


def main() -> None:
    print("| Command | Scenario | Policy | Seconds | Peak MB |\n|---|---|---|---|---|")
    for policy in sys.argv[1:] or ("mts-haco", "lookahead"):
        measure("plan", "orchard", policy)
        for command, scenario in CASES:
            took_s, peak_mb = measure(command, scenario, policy)
            print(f"| {command} | {scenario} | {policy} | {took_s:.1f} | {peak_mb} |", flush=True)


if __name__ == "__main__":
    main()
