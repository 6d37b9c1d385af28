"""estimates-1.json has records of version 1, with what the code that wrote them made of each."""

import json
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

from wrsn_common.errors import InputError
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.field import Field
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

STORED = json.loads(Path(__file__).with_name("estimates-1.json").read_text())
NODES, NOW_S = STORED["nodes"], STORED["time_s"]


def restored(records):
    columns = (np.full(len(NODES), figure) for figure in (30_000.0, 27_000.0, 0.02))
    field = Field(tuple(NODES), np.ones((len(NODES), 2)), *columns)
    estimator = NodeEstimator(Scenario(field, cell=Cell.model_validate("li-ion")))
    assert estimator.restore(records) == []
    return estimator


@pytest.fixture
def estimator():
    return restored({node: b64decode(stored["record"]) for node, stored in NODES.items()})


def test_they_open_whole_and_are_saved_in_the_present_version(estimator):
    for one in (estimator, restored(estimator.dump(range(len(NODES))))):
        for row, stored in enumerate(NODES.values()):
            assert one.energy_j(NOW_S)[row] == pytest.approx(stored["energy_j"])
            assert (one.power_w[row], one.coupling[row]) == (stored["power_w"], stored["coupling"])
            assert one.report_counts[row] == stored["reports"]
            assert len(one.readings(row)) == stored["readings"]


def test_a_late_report_replays_their_history_to_the_same_level(estimator):
    before_j = estimator.energy_j(NOW_S)
    rows, values = np.arange(2), np.array([4.18, 1.0])
    estimator.report(Reports(rows, np.full(2, NOW_S - 900), values, rows == 0))
    assert estimator.energy_j(NOW_S) == pytest.approx(before_j, abs=900)


def test_a_gauge_whose_drain_was_learnt_as_nothing_is_found_stuck(estimator):
    times_s = NOW_S + 1800 * np.arange(1, 701)
    estimator.report(Reports(np.full(700, 2), times_s, np.full(700, 0.8), np.zeros(700, bool)))
    assert estimator.faults()["stuck"].tolist() == [False, False, True, False]
    assert estimator.power_w[2] == pytest.approx(0.02)


def test_a_later_version_is_refused_in_words(estimator):
    with pytest.raises(InputError, match="version 3, from a later release"):
        restored({"volts": b"\x03" + estimator.dump([0])["volts"][1:]})
