"""The database's samples of every node's level: of a fixed size, and thinner the older they are."""

import sqlite3
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats
from wrsn_planner.estimation.estimator import NodeEstimator

SCHEMA = (
    """CREATE TABLE levels (
        tier INTEGER NOT NULL, time_s REAL NOT NULL, block INTEGER NOT NULL,
        samples BLOB NOT NULL)""",
    "CREATE INDEX levels_by_tier ON levels (tier, block, time_s)",
)
TIERS = ((0.0, 240), (900.0, 384), (2 * 3600.0, 384), (11 * 3600.0, 800))
"""The period of each, and how many it keeps. The last one's does not divide a day, lest it see
solar nodes only at one hour."""
BLOCK = 200
"""Nodes in one row, so that reading a single node's samples need not read them all."""
SAMPLE = np.dtype([("share", "<f2"), ("doubt", "<f2"), ("reading", "<f2"), ("age_s", "<f4")])
"""`reading` is the node's latest report, of that age. What is not known is NaN."""

Slots = NDArray[np.intp]
"""For each node, a number that stays its own whatever happens to the table."""


def sample(estimator: NodeEstimator, capacity_j: Floats, now_s: float) -> np.ndarray:
    samples = np.empty(len(capacity_j), SAMPLE)
    samples["share"] = estimator.energy_j(now_s) / capacity_j
    samples["doubt"] = estimator.doubt_j(now_s) / capacity_j
    read_s, samples["reading"] = estimator.latest_readings()
    samples["age_s"] = now_s - read_s
    return samples


def add(database: sqlite3.Connection, slots: Slots, samples: np.ndarray, now_s: float) -> None:
    tier = 0
    for each, (period_s, _) in enumerate(TIERS):
        [(last_s,)] = database.execute(
            "SELECT max(time_s) FROM levels WHERE tier = ? AND block = ?",
            (each, int(slots.min()) // BLOCK),
        )
        if last_s is not None and last_s > now_s:
            database.execute("DELETE FROM levels WHERE time_s > ?", (now_s,))
        if last_s is None or not last_s <= now_s < last_s + period_s:
            tier = each
    by_slot = _unknown(BLOCK * (int(slots.max()) // BLOCK + 1))
    by_slot[slots] = samples
    blocks = by_slot.reshape(-1, BLOCK)
    used = np.unique(slots // BLOCK).tolist()
    database.executemany(
        "INSERT INTO levels VALUES (?, ?, ?, ?)",
        [(tier, now_s, block, blocks[block].tobytes()) for block in used],
    )
    database.execute(
        "DELETE FROM levels WHERE tier = ?1 AND time_s <= (SELECT time_s FROM levels"
        " WHERE tier = ?1 AND block = ?2 ORDER BY time_s DESC LIMIT 1 OFFSET ?3)",
        (tier, used[0], TIERS[tier][1]),
    )


def read(database: sqlite3.Connection, slots: Sequence[int]) -> list[tuple[Floats, np.ndarray]]:
    """For each of these slots, the times of its samples and the samples, oldest first."""
    tiers = ", ".join(map(str, range(len(TIERS))))
    blocks = {}
    for block in {slot // BLOCK for slot in slots}:
        rows = database.execute(
            f"SELECT time_s, samples FROM levels WHERE tier IN ({tiers}) AND block = ?", (block,)
        ).fetchall()
        rows.sort()
        samples = np.frombuffer(b"".join(blob for _, blob in rows), SAMPLE).reshape(-1, BLOCK)
        blocks[block] = np.array([time_s for time_s, _ in rows]), samples
    found = []
    for slot in slots:
        time_s, samples = blocks[slot // BLOCK]
        is_known = ~np.isnan(samples["share"][:, slot % BLOCK])
        found.append((time_s[is_known], samples[is_known, slot % BLOCK]))
    return found


def _unknown(count: int) -> np.ndarray:
    return np.full(count, np.array((np.nan,) * 4, SAMPLE))
