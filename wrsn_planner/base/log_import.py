"""Teaching a base's database the drains that a past log shows."""

import math
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.intake import Intake
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.inputs.logs.past_reports import DAY_S, PastReports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.store.database import Store

LEVEL_LASTS_DAYS = 90
"""After that, a battery has as likely been charged or changed as not."""


class Lesson(NamedTuple):
    node: str
    reports: int
    table_power_w: float
    power_w: float
    share: float
    is_outdated: bool
    """Whether its readings ended too long ago to tell its level."""


def learn(
    ledger: Ledger, past: PastReports, now_s: float, keeps_levels: bool
) -> tuple[list[Lesson], list[Refused]]:
    """Reports go the way of live ones. Nodes that the base has heard since then learn nothing."""
    field, estimator = ledger.scenario.field, ledger.nodes.estimator
    intake, levels = Intake(ledger.scenario), estimator.share(now_s).clip(0)
    node_rows = np.array([field.index[node] for node in past.nodes])
    last_s = np.full(len(field), -np.inf)
    np.maximum.at(last_s, node_rows, past.time_s)
    age_days = np.maximum(now_s - last_s[node_rows], 0) // DAY_S
    before, refused = estimator.report_counts.copy(), []
    # Each node's readings are given on the day that they end, so that they are not too old.
    for days in np.unique(age_days)[::-1]:
        for at in np.flatnonzero(age_days == days).tolist():
            value, cell_c = float(past.value[at]), float(past.temperature_c[at])
            soc, voltage_v = (None, value) if past.is_voltage[at] else (value, None)
            temperature_c = None if math.isnan(cell_c) else cell_c
            intake.add(past.nodes[at], float(past.time_s[at]), soc, voltage_v, temperature_c)
        refused += intake.give(ledger, now_s - days * DAY_S)
    counts = estimator.report_counts - before
    rows = np.flatnonzero(counts).tolist()
    is_outdated = now_s - last_s > LEVEL_LASTS_DAYS * DAY_S
    for row in rows:
        if keeps_levels or is_outdated[row]:
            estimator.renew(row, now_s, levels[row])
    # The log's pace, and its end, say nothing of how often the base will hear a node.
    estimator.forget_pace(rows)
    power_w, share = estimator.power_w, estimator.share(now_s).clip(0)
    lessons = [
        Lesson(
            field.ids[r],
            int(counts[r]),
            float(field.power_w[r]),
            power_w[r],
            share[r],
            is_outdated[r],
        )
        for r in rows
    ]
    return lessons, refused


def store_lessons(
    path: Path, scenario: Scenario, past: PastReports, now_s: float, keeps_levels: bool
) -> tuple[list[Lesson], list[Refused]]:
    with closing(Store(path, scenario)) as store:
        ledger = store.load(now_s)
        lessons, refused = learn(ledger, past, now_s, keeps_levels)
        ledger.events.note(
            now_s, "info", f"the drains of {len(lessons)} nodes were learnt from a log"
        )
        store.save(ledger, now_s, everything=True)
    for cause in ledger.troubles.present["not_saving"]:
        raise InputError(f"{path}: {cause}")
    return lessons, refused
