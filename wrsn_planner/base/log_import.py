"""Teaching a base's database the drains that a past log shows."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wrsn_common.errors import InputError
from wrsn_common.wire import Refused
from wrsn_planner.dispatch.intake import Intake
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.inputs.logs.past_reports import PastReports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.store.database import Store


class Lesson(NamedTuple):
    node: str
    reports: int
    table_power_w: float
    power_w: float
    share: float


def learn(
    ledger: Ledger, past: PastReports, now_s: float, keeps_levels: bool
) -> tuple[list[Lesson], list[Refused]]:
    """Reports go the way of live ones. Nodes that the base has heard since then learn nothing."""
    field, estimator = ledger.scenario.field, ledger.nodes.estimator
    intake, levels = Intake(ledger.scenario), estimator.share(now_s).clip(0)
    for node, time_s, value in zip(
        past.nodes, past.time_s.tolist(), past.value.tolist(), strict=True
    ):
        intake.add(node, time_s, *((None, value) if past.is_voltage else (value, None)))
    before = estimator.report_counts.copy()
    refused = intake.give(ledger, now_s)
    counts = estimator.report_counts - before
    rows = np.flatnonzero(counts).tolist()
    for row in rows if keeps_levels else ():
        estimator.renew(row, now_s, levels[row])
    # The log's pace, and its end, say nothing of how often the base will hear a node.
    estimator.forget_pace(rows)
    power_w, share = estimator.power_w, estimator.share(now_s).clip(0)
    lessons = [
        Lesson(field.ids[r], int(counts[r]), float(field.power_w[r]), power_w[r], share[r])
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
