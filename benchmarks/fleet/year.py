"""A year of reporting nodes through `Planner` and its store, with edits, restarts and clock jumps.

Each week has one of each, at a random hour. It fails if a node runs out, or the database outgrows
the size that docs/site/operating.md states.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import harness  # noqa: F401
import numpy as np

from support import scenario_of
from support.unattended_site import UnattendedSite
from wrsn_planner.base.results import write_base_results
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours

HOUR_S, DAY_S, CELL_J = 3600.0, 86_400.0, 34_632.0
MOST_DATABASE_MB, MORE_FOR_A_NODE_MB = 30.0, 0.03
FLEET = {
    "capacity_j": 2e6,
    "reserve_j": 2e5,
    "speed_mps": 1.0,
    "travel_power_w": 60,
    "charge_power_w": 30,
    "efficiency": 0.7,
    "turnaround_s": 3600,
}
CONDITIONS = {
    "restart": True,
    "drain_error": 0.3,
    "drain_doubling_s": 2.5e8,
    "capacity_loss": 0.2,
    "efficiency_error": 0.15,
    "coupling_failure": 0.03,
    "slowness": 0.2,
    "gauge": "voltage",
    "gauge_noise": 0.02,
    "gauge_offset": 0.015,
    "gauge_step": 0.01,
    "wild_readings": 0.005,
    "report_loss": 0.2,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--nodes", type=int, default=1000)
parser.add_argument("--weeks", type=int, default=53)
parser.add_argument("--policy", default="lookahead")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--report-period-s", type=float, default=HOUR_S)
parser.add_argument("--writes", action="store_true", help="only measure what one day writes")
parser.add_argument("--out", type=Path)
arguments = parser.parse_args()
folder, rng = arguments.out or Path(tempfile.mkdtemp()), np.random.default_rng(arguments.seed)

total = arguments.nodes + arguments.weeks
scenario = scenario_of(
    rng.uniform(-400, 400, (total, 2)),
    CELL_J * rng.uniform(0.3, 0.9, total),
    rng.uniform(0.003, 0.012, total),
    CELL_J,
    FLEET | {"vehicles": max(arguments.nodes // 250, 1)},
    charge_ceiling=0.9,
    cell=Cell.model_validate("li-ion"),
    hours=Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "Europe/Paris"}),
    conditions=Conditions(
        seed=arguments.seed, report_period_s=arguments.report_period_s, **CONDITIONS
    ),
)
listed, spare = (
    list(scenario.field.ids[: arguments.nodes]),
    [*scenario.field.ids[arguments.nodes :]],
)
site = UnattendedSite(scenario, folder, arguments.policy, listed)


def edit():
    """One node goes for good, one is put out, one is moved, and the table is shuffled."""
    field, new = scenario.field, spare.pop()
    energy_j = site.nodes.energy_j
    energy_j[field.index[new]] = site.nodes.capacity_j[field.index[new]] * 0.9
    field.energy_j[field.index[new]] = 0.9 * CELL_J
    site.nodes.restore(site.now_s, energy_j)
    rng.shuffle(listed)
    listed[0] = new
    field.xy_m[field.index[listed[1]]] += rng.uniform(-5, 5, 2)
    site.edit(listed)


def jump_clock():
    site.ahead_s = DAY_S
    site.run_for(600)
    site.ahead_s = 0.0


def restart():
    """Every other one is a power cut."""
    site.stop(is_crash=week % 2 == 0)
    site.run_for(rng.uniform(60, 2 * HOUR_S))
    site.start()


def processor_ms(*steps):
    """The median of five rounds, for each step."""
    taken_s = []
    for _ in range(5):
        times_s = [time.process_time()]
        for step in steps:
            step()
            times_s.append(time.process_time())
        taken_s.append(np.diff(times_s))
    return 1000 * np.median(taken_s, axis=0)


def write_results():
    write_base_results(folder, site.table, site.now_s)


def own_memory_mb():
    """Without the libraries' pages, which the kernel drops and reads again as it likes."""
    sizes = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return sum(int(sizes[key].split()[0]) for key in ("RssAnon", "VmSwap")) / 1e3


def written_gb():
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return max(int(counts["wchar"]), int(counts["write_bytes"])) / 1e9


if arguments.writes:
    before_gb = written_gb()
    site.run_for(DAY_S)
    charges = site.planner.status(site.now_s)["charges"]
    print(f"{written_gb() - before_gb:.2f} GB are written in a day, with {charges} charges")
    sys.exit()

print("week  memory MB  database MB  stop ms  start ms  charges  lowest  cpu s")
kinds = Counter()
for week in range(1, arguments.weeks + 1):
    for at_s, event in zip(
        np.sort(rng.uniform(0, 6.9 * DAY_S, 3)),
        rng.permutation([edit, jump_clock, restart]),
        strict=True,
    ):
        site.run_for((week - 1) * 7 * DAY_S + at_s - site.now_s)
        event()
    site.run_for(week * 7 * DAY_S - site.now_s)
    kinds.update(alert.kind for alert in site.alerts if alert.level != "info")
    # The world's own records would pass for the planner's memory.
    site.alerts.clear()
    for vehicle in site.vehicles.values():
        vehicle.trips.clear()
    if week % 4 == 1 or week == arguments.weeks:
        stop_ms, start_ms = processor_ms(site.stop, site.start)
        size_mb = sum(file.stat().st_size for file in folder.glob("planner.sqlite*")) / 1e6
        assert size_mb < MOST_DATABASE_MB + MORE_FOR_A_NODE_MB * arguments.nodes, size_mb
        charges = site.planner.status(site.now_s)["charges"]
        print(
            f"{week:4}  {own_memory_mb():9.0f}  {size_mb:11.1f}  {stop_ms:7.0f}  {start_ms:8.0f}"
            f"  {charges:7}  {site.lowest.min():6.1%}  {time.process_time():5.0f}",
            flush=True,
        )
    # Not between: a base does this only as it ends, so the memory that it takes is no growth.
    if week in (1, arguments.weeks):
        print(f"trips.json and summary.json take {processor_ms(write_results)[0]:.0f} ms more")
site.stop()
print(f"alerts: {dict(kinds)}\nThe run is in {folder}")
if lost := [scenario.field.ids[row] for row in np.flatnonzero(site.lowest <= 0)]:
    sys.exit(f"ran out: {', '.join(lost)}")
