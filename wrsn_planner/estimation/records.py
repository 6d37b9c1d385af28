"""What is known of one node, as the bytes that are stored.

A record begins with its version. Those of version 1 had none, and began with a drain.
"""

import numpy as np

from wrsn_common.errors import InputError
from wrsn_planner.estimation import history
from wrsn_planner.estimation.history import BELIEF, ITEM, NODE

VERSION = 2
MARK = b"\xff" * 7
"""After the version's byte. Together they are no number, so no record of version 1 begins so."""

_MODEL_1 = ("drain", "solar", "gain", "noise_variance", "bias_variance", "bias_s")
_HABITS_1 = [
    *(("heard_s", "f8"), ("period_s", "f8"), ("reports", "i8"), ("noise_variance", "f8")),
    *((name, "i8") for name in ("samples", "step", "is_inexact", "is_stepped", "is_voltage")),
]
_NODE_1 = np.dtype(
    [
        ("model", [(name, "f8") for name in _MODEL_1]),
        ("habits", _HABITS_1),
        *(("count", "i8"), ("undecided", "i8"), ("table_j", "f8"), ("table_share", "f8")),
    ]
)
_STATES_1 = 4
_BELIEF_1 = np.dtype(
    [
        *(("time_s", "f8"), ("mean", "f8", _STATES_1), ("covariance", "f8", (_STATES_1,) * 2)),
        *((name, "f8") for name in ("surprise", "trend", "charged_s")),
        *((name, "i8") for name in ("readings", "wild", "has_dropped")),
    ]
)

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The node, its two beliefs and its items."""


def encode(parts: Parts) -> bytes:
    return b"".join((bytes([VERSION]), MARK, *(part.tobytes() for part in parts)))


def decode(record: bytes) -> Parts:
    if record[1:8] != MARK:
        return _from_version_1(*_split(record, _NODE_1, _BELIEF_1))
    if record[0] != VERSION:
        raise InputError(f"the stored estimates are of version {record[0]}, from a later release")
    return _split(record[8:], NODE, BELIEF)


def _split(record: bytes, node: np.dtype, belief: np.dtype) -> Parts:
    items = np.frombuffer(record, ITEM, offset=node.itemsize + 2 * belief.itemsize)
    return np.frombuffer(record, node, 1), np.frombuffer(record, belief, 2, node.itemsize), items


def _from_version_1(old_node: np.ndarray, old_beliefs: np.ndarray, old_items: np.ndarray) -> Parts:
    """It knew no sag and no reckoning. Both begin with the next reading."""
    node, beliefs, items = np.zeros(1, NODE), np.zeros(2, BELIEF), old_items.copy()
    _copy_shared(old_node, node)
    # A step was in half percents, and only of shares.
    habits = node["habits"]
    habits["step"] = np.where(habits["is_stepped"], habits["step"] / 2, 0.0)
    habits["has_repeated"], habits["has_fractions"] = habits["is_stepped"], ~habits["is_stepped"]
    _copy_shared(old_beliefs, beliefs["filter"])
    beliefs["trust"]["wild"], beliefs["trust"]["unconfirmed"] = old_beliefs["wild"], 1.0
    # "Full" was an item of its own, after its charge, and held a share.
    items["value"][items["kind"] == history.FULL], items["cold"] = 0.0, 0.0
    return node, beliefs, items


def _copy_shared(old: np.ndarray, new: np.ndarray) -> None:
    """By name. A field that has grown is filled from its start."""
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        if old[name].dtype.names:
            _copy_shared(old[name], new[name])
        else:
            new[name][tuple(map(slice, old[name].shape))] = old[name]
