"""The estimate of a node's time left, beside a straight line through the same log.

python benchmarks/time_left.py --first 20000

Each made-up log has a li-ion voltage every half hour, with 10 mV of noise, and ends with a quarter
to a half of the battery left. The table's drain is up to 30 % off. The line is fitted to the
readings as shares, by least squares. Errors are shares of the true time left.
"""

import argparse

import numpy as np

from wrsn_common.records import Floats
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.field import Field
from wrsn_planner.model.gauge_faults import GaugeFault
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.simulation.gauges import Gauges

LOGS, DAYS, DAY_S, PERIOD_S, CELL_J = 50, 8, 86_400.0, 1800.0, 30_000.0
CELL = Cell.model_validate("li-ion")
HALFWAY_S = DAYS / 2 * DAY_S
FAULTS: dict[str, dict[str, object] | None] = {
    "none": None,
    "repeats one reading": {"kind": "stuck", "at_s": HALFWAY_S},
    "sticks at 3 %": {"kind": "stuck", "at_s": HALFWAY_S, "reads": 0.03},
    "reads 0 % twice a day": {"kind": "zeros", "rate": 1 / 24},
    "dips under load": {"kind": "dips", "rate": 0.25, "depth": 0.35},
    "sags on cold nights": {"kind": "sag", "depth": 0.08},
    "takes no charge": {"kind": "takes_nothing"},
}


def errors(name: str, seed: int) -> tuple[Floats, Floats]:
    """Of the estimator and of the line, for each log."""
    rng, ids = np.random.default_rng(seed), tuple(map(str, range(LOGS)))
    level, last = rng.uniform(0.85, 0.95, LOGS), rng.uniform(0.25, 0.5, LOGS)
    drain = (level - last) / (DAYS * DAY_S)
    table_w = CELL_J * drain / rng.uniform(0.7, 1.3, LOGS)
    field = Field(ids, np.ones((LOGS, 2)), np.full(LOGS, CELL_J), CELL_J * level, table_w)
    fault = FAULTS[name]
    conditions = Conditions(
        seed=seed,
        gauge="voltage",
        gauge_noise=0.017,
        gauge_step=0.01,
        gauge_faults=[GaugeFault(node=node, **fault) for node in ids] if fault else [],
    )
    scenario = Scenario(field, cell=CELL, conditions=conditions)
    estimator, gauges = NodeEstimator(scenario), Gauges(scenario)
    times_s, shares = np.arange(0, DAYS * DAY_S + rng.uniform(0, DAY_S), PERIOD_S), []
    for time_s in times_s:
        reports = gauges.reports(time_s, level, np.zeros(LOGS))
        estimator.report(reports)
        shares.append(CELL.share_at(reports.value))
        # These two faults call a vehicle. The log is then the line's only from that visit on.
        is_full = name == "sticks at 3 %"
        if time_s == HALFWAY_S + DAY_S / 4 and (is_full or name == "takes no charge"):
            for row in range(LOGS):
                sent_j = (1 - level[row]) * CELL_J / scenario.fleet.efficiency
                estimator.charged(row, time_s + 1, time_s + 600, sent_j, is_full)
            level, shares = np.ones(LOGS) if is_full else level, []
        level = level - drain * PERIOD_S
    slope, at_end = np.polyfit(times_s[-len(shares) :] - times_s[-1], shares, 1)
    true_s = level / drain + PERIOD_S
    estimated_s = estimator.energy_j(times_s[-1]) / np.maximum(estimator.power_w, 1e-12)
    line_s = at_end / np.maximum(-slope, 1e-15)
    return np.abs(estimated_s / true_s - 1), np.abs(line_s / true_s - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first of four seeds")
    first = parser.parse_args().first
    print(f"{'median error':24} {'estimator':>10} {'line':>10}")
    for name in FAULTS:
        both = np.hstack([errors(name, seed) for seed in range(first, first + 4)])
        shown = (f"{error:.1%}" if error < 10 else "no end" for error in np.median(both, axis=1))
        print(f"{name:24}", *(f"{text:>10}" for text in shown), flush=True)


if __name__ == "__main__":
    main()
