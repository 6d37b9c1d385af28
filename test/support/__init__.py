"""Small things that many tests need."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

ROOT = Path(__file__).parents[2]
SCENARIOS = ROOT / "scenarios"
WRSN = [sys.executable, "-m", "wrsn_controller"]


def shared(name):
    """A file that is not part of the project; the test skips without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside this checkout")
    return path


def wrsn(*arguments, **options):
    command = [*WRSN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def wait_until(condition, what="the condition", give_up_s=120):
    deadline_s = time.monotonic() + give_up_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def scenario_of(points, energy_j=100.0, power_w=0.02, capacity_j=100.0, fleet=None, **settings):
    """Nodes s1, s2, ... at the points; each figure is one value or one a node."""
    count = len(points)
    columns = [np.broadcast_to(v, count).astype(float) for v in (capacity_j, energy_j, power_w)]
    ids = tuple(f"s{number + 1}" for number in range(count))
    field = Field(ids, np.array(points, dtype=float).reshape(count, 2), *columns)
    return Scenario(field, fleet=Fleet(**(fleet or {})), **settings)


def share_report(row, time_s, share):
    return Reports(np.array([row]), np.array([time_s], float), np.array([share]), np.zeros(1, bool))
