"""Each node's latest news in the order of time, and the belief that follows from it.

News that comes late is put in its place and the filter is run again, from the belief before
the oldest item. That also lets later readings say whether an odd one was wild or a real jump.
"""

import math

import numpy as np

from wrsn_planner.estimation import habits, kalman, trust
from wrsn_planner.estimation.kalman import GaugeReading, Row
from wrsn_planner.routing.compiled import Table, inlined, kernel, routine

SHARE, VOLTAGE, CHARGE, FULL = range(4)
"""Kinds of news. FULL is a charge that ended with the charger's word that no more is taken."""
USED, WILD, TOO_OLD, REPEATED = range(4)
"""What became of an item."""

KEPT = 16
ITEM = np.dtype(
    [
        ("time_s", "f8"),
        ("end_s", "f8"),
        # A share, or the joules that a charger sent.
        ("value", "f8"),
        # As in a `GaugeReading`; NaN for one without a temperature.
        ("cold", "f4"),
        ("kind", "u2"),
        # A vehicle may have been charging the node.
        ("is_leased", "u2"),
    ]
)
BELIEF = np.dtype([("filter", kalman.FILTER), ("trust", trust.TRUST)])
NODE = np.dtype(
    [
        ("model", kalman.MODEL),
        ("habits", habits.HABITS),
        ("count", "i8"),
        ("undecided", "i8"),
        # The row of its cell among the curves. Row 0 is for shares.
        ("curve", "i8"),
        # The charge that the node table last gave it, so that an edit of that shows.
        ("table_j", "f8"),
        ("table_share", "f8"),
    ]
)
BEFORE, NOW = 0, 1
"""A node's two beliefs: before its oldest item, and after its newest."""

RELAXATION_S = 600.0
"""A cell's voltage stays high for about this long after a charge."""


@kernel
def take_in(
    nodes: Table,
    beliefs: Table,
    histories: Table,
    curves: Table,
    rows: Table,
    items: Table,
    fates: Table,
) -> None:
    """Item by item. A reading's fate may tell of a wild one just before it."""
    for at in range(len(rows)):
        row = rows[at]
        fates[at] = _take(nodes[row], beliefs[row], histories[row], curves, items[at])


@routine
def _take(node: Row, beliefs: Table, history: Table, curves: Table, item: Row) -> int:
    place, is_reading = node.count, item.kind <= VOLTAGE
    while place > 0 and history[place - 1].time_s >= item.time_s:
        known = history[place - 1]
        if known.time_s == item.time_s:
            is_same = known.kind == item.kind and known.value == item.value
            if is_same or min(known.kind, item.kind) >= CHARGE:
                return REPEATED
            break
        place -= 1
    before = beliefs[BEFORE].filter
    if is_reading and before.readings and item.time_s < before.time_s:
        return TOO_OLD
    for later in range(node.count, place, -1):
        history[later] = history[later - 1]
    history[place] = item
    node.count += 1
    is_newest = place == node.count - 1
    if is_reading:
        _learn_habits(node, history, curves, place)

    # While the gauge is new, what is learnt of it also changes the weight of earlier readings.
    first, wild = place, beliefs[NOW].trust.wild
    if node.undecided or not is_newest or node.habits.reports <= KEPT:
        beliefs[NOW], first, node.undecided = beliefs[BEFORE], 0, False
    for at in range(first, node.count):
        if not _apply(node, beliefs[NOW], history, curves, at):
            node.undecided = True
    if node.count > KEPT:
        _apply(node, beliefs[BEFORE], history, curves, 0)
        node.count -= 1
        for at in range(node.count):
            history[at] = history[at + 1]
    return WILD if beliefs[NOW].trust.wild > wild else USED


@routine
def _apply(node: Row, belief: Row, history: Table, curves: Table, at: int) -> bool:
    """Returns False if later news may yet change what the item means."""
    item = history[at]
    if item.kind >= CHARGE:
        trust.charge(belief, node.model, item, item.kind == FULL)
        return True
    if item.time_s < belief.filter.charged_s + (RELAXATION_S if item.kind == VOLTAGE else 0.0):
        return True
    reading = _reading(node, curves, item)
    if item.is_leased and _is_rise(belief.filter, node.habits, reading):
        # The charge will be told by its vehicle, and must not count twice.
        return True
    misfit = trust.misfit(node, belief, reading)
    if misfit == 0:
        trust.accept(node, belief, reading, misfit != 0)
        return True

    witnesses, needed = 0, trust.witnesses_needed(belief.trust, misfit < 0)
    for later in range(at + 1, min(node.count, at + 1 + needed)):
        if history[later].kind > VOLTAGE:
            break
        if misfit * trust.misfit(node, belief, _reading(node, curves, history[later])) <= 0:
            trust.reject(belief, misfit < 0)
            return True
        witnesses += 1
    has_good_name = item.kind == SHARE and not (belief.trust.wild or belief.trust.overruled)
    if witnesses == needed or (has_good_name and not trust.is_zero(reading)):
        trust.accept(node, belief, reading, misfit != 0)
    elif misfit < 0:
        belief.trust.unconfirmed = reading.share
    return witnesses == needed


@inlined
def _reading(node: Row, curves: Table, item: Row) -> GaugeReading:
    curve = curves[node.curve if item.kind == VOLTAGE else 0]
    return GaugeReading(item.time_s, item.value, float(np.float64(item.cold)), curve)


@inlined
def _is_rise(state: Row, own: Row, reading: GaugeReading) -> bool:
    """However slight: a filter that followed the start of a slow rise would follow all of it."""
    mean = state.mean
    level = max(mean[kalman.LEVEL] - mean[kalman.DRAIN] * (reading.time_s - state.time_s), 0.0)
    rise = kalman.resting_units(state, reading) - kalman.units_at(reading.curve, level)
    return bool(rise > math.sqrt(own.noise_variance) + 1e-6)


@routine
def _learn_habits(node: Row, history: Table, curves: Table, place: int) -> None:
    own, item = node.habits, history[place]
    if math.isnan(item.cold):
        item.cold = own.cold
    else:
        own.has_thermometer = True
    own.cold, own.is_voltage = item.cold, item.kind == VOLTAGE
    habits.learn_pace(own, item.time_s)
    curve = _reading(node, curves, item).curve
    if place >= 1 and history[place - 1].kind == item.kind:
        habits.learn_step(own, curve, history[place - 1].value, item.value)
        if place >= 2 and history[place - 2].kind == item.kind:
            habits.learn_noise(own, curve, history[place - 2], history[place - 1], item)
    habits.describe(own, node.model)
