"""Gauges that lie, and sound ones that look as if they did."""

import dataclasses
import math

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner.estimation import history
from wrsn_planner.estimation.estimator import NodeEstimator
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.reports import Reports

DAY_S, PERIOD_S, CELL_J, DAILY = 86_400.0, 1800.0, 30_000.0, 0.06
TABLE_W = DAILY * CELL_J / DAY_S
LI_ION, LIFEPO4 = map(Cell.model_validate, ("li-ion", "lifepo4"))


class Node:
    """One node that drains as its table says. `gauge` turns its level into a report."""

    def __init__(self, level=0.9, cell=None, solar_w=0.0):
        scenario = scenario_of([(10, 0)], level * CELL_J, TABLE_W, CELL_J, cell=cell)
        field = dataclasses.replace(scenario.field, solar_w=np.full(1, solar_w))
        self.estimator = NodeEstimator(dataclasses.replace(scenario, field=field))
        self.level, self.cell, self.time_s, self.rng = level, cell, 0.0, np.random.default_rng(0)
        self.ever_named, self.lowest_sure = set(), 1.0

    def sound(self, level):
        if self.cell is None:
            return level
        return round(float(self.cell.voltage_at(level)) + self.rng.normal(0, 0.008), 2)

    def run(self, days, gauge=None, temperature_c=None, daily=DAILY):
        for _ in range(round(days * DAY_S / PERIOD_S)):
            self.time_s += PERIOD_S
            self.level -= daily * PERIOD_S / DAY_S
            columns = [0, self.time_s, (gauge or self.sound)(self.level), bool(self.cell)]
            columns += [temperature_c()] if temperature_c else []
            self.estimator.report(Reports(*(np.array([column]) for column in columns)))
            self.ever_named |= self.named
            self.lowest_sure = min(self.lowest_sure, self.sure)

    def charge(self, rise, arrives=True, is_full=False):
        self.estimator.charged(0, self.time_s + 1, self.time_s + 600, rise * CELL_J / 0.6, is_full)
        self.level = 1.0 if is_full else self.level + rise * arrives

    @property
    def named(self):
        faults = self.estimator.faults() | {"no charge": self.estimator.unshown_charges >= 2}
        return {fault for fault, has in faults.items() if has[0]}

    @property
    def share(self):
        return self.estimator.share(self.time_s)[0]

    @property
    def sure(self):
        return self.share - self.estimator.doubt_j(self.time_s)[0] / CELL_J

    @property
    def drain(self):
        return self.estimator.power_w[0] / TABLE_W


@pytest.mark.parametrize(("cell", "jitter"), [(None, 0.0), (LI_ION, 0.0), (LI_ION, 0.01)])
def test_a_stuck_gauge_is_named_and_overruled_until_it_moves(cell, jitter):
    node = Node(cell=cell)
    node.run(2)
    last = node.sound(node.level)
    node.run(8, lambda _: last + jitter * node.rng.integers(2))
    assert node.named == {"stuck"} and node.drain == pytest.approx(1, abs=0.2)
    assert node.sure < node.level == pytest.approx(node.share, abs=0.1)
    node.run(1)
    assert not node.named and node.share == pytest.approx(node.level, abs=0.03)


def test_the_deadline_follows_the_table_before_a_gauge_that_never_moved_is_named():
    node = Node(0.5)
    node.run(5, lambda _: 0.5)
    assert not node.named and node.sure < node.level


def test_a_gauge_that_jumps_to_full_and_sticks_is_no_new_battery():
    node = Node(0.5)
    node.run(2)
    node.run(1, lambda _: 1.0)
    assert node.sure <= node.level + 1e-3


@pytest.mark.parametrize("reads", [0.0, 0.03])
def test_full_outranks_a_gauge_that_sticks_low(reads):
    node = Node()
    node.run(2)
    node.run(0.1, lambda _: reads)
    assert node.share < 0.05
    node.charge(0.2, is_full=True)
    node.run(2, lambda _: reads)
    assert node.named == {"stuck"} and node.drain == pytest.approx(1, abs=0.1)
    assert node.share == pytest.approx(node.level, abs=0.05)


@pytest.mark.parametrize(
    ("cell", "step"), [(None, 0.1), (None, 0.25), (LIFEPO4, None)], ids=["10", "25", "plateau"]
)
def test_a_coarse_gauge_is_not_stuck(cell, step):
    node = Node(cell=cell)
    for _ in range(3):
        node.run(12, step and (lambda level: step * round(level / step)))
        node.charge(12 * DAILY)
    assert not node.ever_named


def test_nor_is_one_that_small_charges_keep_within_a_step():
    node = Node(0.88)
    node.run(3, lambda level: round(level, 1))
    for _ in range(30):
        node.run(0.5, lambda level: round(level, 1))
        node.charge(DAILY / 2)
    assert not node.ever_named


def test_a_panel_may_hold_a_node_at_full_but_not_halfway():
    full, halfway = Node(1.0, solar_w=0.3), Node(0.6, solar_w=0.3)
    full.run(20, lambda _: 1.0, daily=0)
    assert not full.ever_named and full.lowest_sure > 0.85
    halfway.run(1)
    halfway.run(12, lambda _: 0.54)
    assert halfway.named == {"stuck"}


@pytest.mark.parametrize("solar_w", [0.0, 0.3])
def test_silence_uses_up_any_level_whatever_drain_was_learnt(solar_w):
    node = Node(1.0, solar_w=solar_w)
    node.run(3, lambda _: 1.0)
    node.time_s += 30 * DAY_S
    assert node.sure <= 0


@pytest.mark.parametrize("zero_first", [False, True])
def test_lone_zeros_cost_nothing_and_are_named_while_they_last(zero_first):
    node = Node()
    node.run(4, lambda level: level * (node.time_s / PERIOD_S % 12 != (1 if zero_first else 9)))
    assert node.lowest_sure > node.level - 0.02 and node.named == {"erratic"}
    node.run(8)
    assert not node.named


def test_a_zero_that_is_a_nodes_last_word_is_believed():
    node = Node()
    node.run(1)
    node.run(PERIOD_S / DAY_S, lambda _: 0.0)
    node.time_s += 5 * PERIOD_S
    assert node.sure <= 0


def test_the_resting_level_is_followed_under_dips():
    node = Node(cell=LI_ION)
    node.run(8, lambda x: node.sound(x) - (node.rng.random() < 0.25) * node.rng.uniform(0.05, 0.35))
    assert node.share == pytest.approx(node.level, abs=0.02)
    assert node.drain == pytest.approx(1, abs=0.1) and node.named == {"erratic"}


@pytest.mark.parametrize("has_thermometer", [False, True])
def test_a_sag_on_cold_nights_is_learnt(has_thermometer):
    node = Node(cell=LI_ION)

    def cell_c():
        """With a thermometer, a cold spell too is no surprise."""
        spell_c = 10 * has_thermometer * (node.time_s > 5 * DAY_S)
        return 12 - 12 * math.cos(2 * math.pi * node.time_s / DAY_S) - spell_c

    def run(days):
        told = cell_c if has_thermometer else None
        node.run(days, lambda x: node.sound(x) - 0.005 * max(20 - cell_c(), 0), told)

    run(5)
    for _ in range(8):
        run(0.25)
        assert node.drain == pytest.approx(1, abs=0.2)
        assert node.share == pytest.approx(node.level, abs=0.04 if has_thermometer else 0.08)
    assert node.named == {"sagging"}


@pytest.mark.parametrize("cell", [None, LI_ION, LIFEPO4], ids=["share", "li-ion", "plateau"])
def test_a_node_that_takes_nothing_is_named_and_not_credited_until_it_does(cell):
    node = Node(0.5, cell)
    for _ in range(2):
        node.run(2)
        node.charge(0.5, arrives=False)
    node.run(1.5)
    assert node.named == {"no charge"} and node.drain == pytest.approx(1, abs=0.3)
    node.charge(0.6, arrives=False)
    assert node.estimator.share(node.time_s + 600) < 0.25
    node.run(0.25)
    node.charge(0.7)
    node.run(0.25)
    assert not node.named and node.share > 0.6


def test_no_learnt_drain_is_beyond_a_charger():
    estimator = NodeEstimator(scenario := scenario_of([(10, 0)], CELL_J, TABLE_W, CELL_J))
    for step in range(6):
        columns = 0, 60.0 * step, 1 - 0.15 * step, False
        estimator.report(Reports(*(np.array([column]) for column in columns)))
    assert TABLE_W < estimator.power_w[0] < scenario.fleet.received_power_w * estimator.coupling[0]


@pytest.mark.parametrize("digits", [2, 9], ids=["whole percents", "exact"])
def test_the_slow_rise_of_a_long_charge_is_neither_wild_nor_the_nodes_own(digits):
    node = Node(0.3)
    node.run(0.1, lambda level: round(level, digits))
    start_s, estimator = node.time_s, node.estimator
    for minute in range(1, 301):
        node.time_s, node.level = start_s + 60 * minute, node.level + 0.002 - DAILY / 1440
        columns = 0, node.time_s, round(node.level, digits), False
        fates = estimator.report(Reports(*(np.array([column]) for column in columns)), leased=[0])
        assert fates[0] == history.USED
    estimator.charged(0, start_s, node.time_s, 0.6 * CELL_J / 0.6)
    assert node.share == pytest.approx(node.level, abs=0.02)
    node.run(1, lambda level: round(level, digits))
    assert estimator.coupling[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("cell", "level"), [(None, 0.63), (LIFEPO4, 0.6)], ids=["new", "plateau"])
def test_a_gauge_that_ignores_a_large_charge_to_full_is_stuck(cell, level):
    node = Node(level, cell)
    if cell:
        node.run(2)
    last = node.sound(node.level)
    node.run(4, lambda _: last)
    node.charge(1 - node.level, is_full=True)
    node.run(0.1, lambda _: last)
    assert node.named == {"stuck"} and node.share > 0.9


def test_charges_to_a_node_that_took_nothing_and_fell_silent_count_as_in_vain():
    node = Node(0.5)
    for _ in range(2):
        node.run(1)
        node.charge(0.5, arrives=False)
    node.run(1)
    for _ in range(3):
        node.time_s += DAY_S
        node.charge(0.5, arrives=False)
    assert node.estimator.unshown_charges[0] == 5


@pytest.mark.parametrize("arrives", [False, True])
def test_a_gauge_that_tumbles_before_a_charge_leaves_no_huge_drain(arrives):
    node = Node(0.5)
    node.run(2)
    for reads in (0.3, 0.15, 0.05, 0.05) if arrives else (0.3, 0.15):
        node.run(PERIOD_S / DAY_S, lambda _, reads=reads: reads)
    for _ in range(3):
        node.charge(1 - node.level, arrives, is_full=arrives)
        node.run(PERIOD_S / DAY_S, (lambda _: 0.05) if arrives else None)
    node.run(0.25, (lambda _: 0.05) if arrives else None)
    assert node.drain < 3 and node.named == {"stuck" if arrives else "no charge"}
