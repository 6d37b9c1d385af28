"""The base station's belief about each node's energy and drain."""

import math

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.model.scenario import Scenario

SAMPLES = 12
SAMPLE_SHARE = 0.04
"""A drain sample spans about this much of the battery, so that a coarse gauge averages out."""
SAMPLES_TO_FORGET_TABLE = 3
CHARGES_KEPT = 8
"""For each node. A report from before these is too late to be of use."""

_SAMPLE = np.dtype([("from_s", "f8"), ("to_s", "f8"), ("fall_j", "f8"), ("given_j", "f8")])
_NODE = np.dtype(
    [
        # The newest level that needs no earlier charge to explain it.
        ("known_s", "f8"),
        ("known_j", "f8"),
        # Where the next sample begins.
        ("mark_s", "f8"),
        ("mark_j", "f8"),
        ("samples", _SAMPLE, SAMPLES),  # Newest first.
    ]
)

Charge = tuple[float, float, float]
"""Start, end, and the joules that the node received."""
Rows = NDArray[np.intp]


class NodeEstimator:
    """Starts from the node table. A report replaces the level, and a charge adds only the part
    of itself that came after the newest report, so news may arrive in any order."""

    def __init__(self, scenario: Scenario, now_s: float = 0.0) -> None:
        self._field = field = scenario.field
        self._efficiency = scenario.fleet.efficiency
        self._nodes = np.zeros(len(field), _NODE)
        self._nodes["known_s"], self._nodes["known_j"] = now_s, field.energy_j
        # The table's level may be a guess, so the first sample begins at the first report.
        self._nodes["mark_s"] = -math.inf
        self._charges: dict[int, list[Charge]] = {}
        self._charged_until_s = np.full(len(field), -math.inf)
        self._level_s, self._level_j = np.full(len(field), now_s), field.energy_j.copy()
        self._is_unsaved = np.ones(len(field), dtype=bool)
        self.power_w: Floats = field.power_w.copy()
        """The best estimate of each node's drain."""
        self.worst_power_w: Floats = field.power_w.copy()
        """The highest recent drain, plus half the range over which it has moved."""

    def energy_j(self, time_s: float) -> Floats:
        used_j = self.power_w * np.maximum(time_s - self._level_s, 0.0)
        return np.asarray(np.maximum(self._level_j - used_j, 0.0))

    def report(self, row: int, energy_j: float, time_s: float) -> None:
        self.report_many(np.array([row]), np.array([energy_j], float), np.array([time_s]))

    def report_many(self, rows: Rows, energy_j: Floats, time_s: Floats) -> None:
        """Reports of distinct nodes."""
        nodes = self._nodes
        is_news = time_s >= nodes["known_s"][rows]
        rows, time_s = rows[is_news], time_s[is_news]
        self._is_unsaved[rows] = True
        energy_j = np.clip(energy_j[is_news], 0.0, self._field.capacity_j[rows])
        nodes["known_s"][rows], nodes["known_j"][rows] = time_s, energy_j

        span_s, fall_j = time_s - nodes["mark_s"][rows], nodes["mark_j"][rows] - energy_j
        is_first = np.isinf(span_s)
        expected_j = self.power_w[rows] * np.where(is_first, 0.0, span_s)
        enough_j = SAMPLE_SHARE * self._field.capacity_j[rows]
        is_ripe = ~is_first & (span_s > 0) & (np.maximum(np.abs(fall_j), expected_j) >= enough_j)
        if is_ripe.any():
            self._take_samples(rows[is_ripe])
        marked = rows[is_first | is_ripe]
        nodes["mark_s"][marked], nodes["mark_j"][marked] = (
            nodes["known_s"][marked],
            nodes["known_j"][marked],
        )
        self._follow_levels(rows)

    def charged(self, row: int, start_s: float, end_s: float, sent_j: float) -> None:
        """`sent_j` is what the charger sent, before efficiency. A repeat is ignored."""
        charges = self._charges.setdefault(row, [])
        if any(start_s == known_start_s for known_start_s, _, _ in charges):
            return
        charge = (start_s, max(end_s, start_s), sent_j * self._efficiency)
        charges.append(charge)
        charges.sort()
        self._is_unsaved[row] = True
        self._charged_until_s[row] = max(self._charged_until_s[row], charge[1])
        node = self._nodes[row]
        if start_s < node["mark_s"]:
            for sample in node["samples"]:
                sample["given_j"] += _given_j(charge, sample["from_s"], sample["to_s"])
            self._learn_drain(np.array([row]))
        if len(charges) > CHARGES_KEPT:
            oldest = charges.pop(0)
            node["known_s"], node["known_j"] = self._level_after(row, [oldest])
            if node["mark_s"] < oldest[1]:
                node["mark_s"] = -math.inf
        self._level_s[row], self._level_j[row] = self._level_after(row, charges)

    def take_unsaved(self) -> dict[str, bytes]:
        """What is known of each node that has had news since the last call, by its id."""
        rows = np.flatnonzero(self._is_unsaved).tolist()
        self._is_unsaved[:] = False
        return {
            self._field.ids[row]: self._nodes[row].tobytes()
            + np.array(self._charges.get(row, []), float).tobytes()
            for row in rows
        }

    def restore(self, saved: dict[str, bytes]) -> None:
        """Nodes that are not in `saved` keep the table's figures."""
        known = {self._field.index[n]: blob for n, blob in saved.items() if n in self._field.index}
        for row, blob in known.items():
            self._nodes[row] = np.frombuffer(blob, _NODE, 1)[0]
            charges = np.frombuffer(blob, float, offset=_NODE.itemsize).reshape(-1, 3)
            self._charges[row] = [tuple(charge) for charge in charges.tolist()]
            self._charged_until_s[row] = charges[:, 1].max(initial=-math.inf)
        rows = np.array(list(known), np.intp)
        self._is_unsaved[rows] = False
        self._learn_drain(rows)
        self._follow_levels(rows)

    def _take_samples(self, rows: Rows) -> None:
        nodes, fresh = self._nodes[rows], np.zeros(len(rows), _SAMPLE)
        fresh["from_s"], fresh["to_s"] = nodes["mark_s"], nodes["known_s"]
        fresh["fall_j"] = nodes["mark_j"] - nodes["known_j"]
        for at in np.flatnonzero(self._charged_until_s[rows] > fresh["from_s"]):
            span_s = fresh["from_s"][at], fresh["to_s"][at]
            fresh["given_j"][at] = sum(_given_j(c, *span_s) for c in self._charges[rows[at]])
        self._nodes["samples"][rows] = np.column_stack((fresh, nodes["samples"][:, :-1]))
        self._learn_drain(rows)

    def _learn_drain(self, rows: Rows) -> None:
        samples, table_w = self._nodes["samples"][rows], self._field.power_w[rows]
        span_s, used_j = samples["to_s"] - samples["from_s"], samples["fall_j"] + samples["given_j"]
        # A gain that nothing explains is a charge whose news is still on its way.
        counts = (span_s > 0) & (used_j >= 0)
        # A full node spills part of a charge, so such samples count only when there is no other.
        is_clean = counts & (samples["given_j"] == 0)
        counts = np.where(is_clean.any(axis=1, keepdims=True), is_clean, counts)
        drain_w = np.divide(used_j, span_s, out=np.zeros_like(span_s), where=counts)
        weight = counts * 0.5 ** np.arange(SAMPLES)
        total = weight.sum(axis=1)
        mean_w = np.divide((weight * drain_w).sum(axis=1), total, table_w.copy(), where=total > 0)
        is_young = (span_s > 0).sum(axis=1) < SAMPLES_TO_FORGET_TABLE
        prior_w = np.where(is_young, table_w, mean_w)[:, None]
        seen_w = np.hstack((np.where(counts, drain_w, prior_w), prior_w))
        high_w, low_w = seen_w.max(axis=1), seen_w.min(axis=1)
        self.power_w[rows] = mean_w
        self.worst_power_w[rows] = np.maximum(high_w + (high_w - low_w) / 2, mean_w)

    def _follow_levels(self, rows: Rows) -> None:
        self._level_s[rows] = self._nodes["known_s"][rows]
        self._level_j[rows] = self._nodes["known_j"][rows]
        for row in rows[self._charged_until_s[rows] > self._level_s[rows]].tolist():
            self._level_s[row], self._level_j[row] = self._level_after(row, self._charges[row])

    def _level_after(self, row: int, charges: list[Charge]) -> tuple[float, float]:
        time_s, level_j = self._nodes["known_s"][row], self._nodes["known_j"][row]
        power_w, capacity_j = self.power_w[row], self._field.capacity_j[row]
        for charge in charges:
            if charge[1] > time_s:
                start_s, end_s = max(charge[0], time_s), charge[1]
                level_j = max(level_j - power_w * (start_s - time_s), 0.0)
                level_j += _given_j(charge, time_s, end_s) - power_w * (end_s - start_s)
                time_s, level_j = end_s, min(max(level_j, 0.0), capacity_j)
        return time_s, level_j


def _given_j(charge: Charge, from_s: float, to_s: float) -> float:
    """The part of a charge that fell between two times."""
    start_s, end_s, given_j = charge
    if end_s == start_s:
        return given_j if from_s < end_s <= to_s else 0.0
    return given_j * max(min(end_s, to_s) - max(start_s, from_s), 0.0) / (end_s - start_s)
