"""How far a node's gauge is trusted. See docs/research/estimation.md.

A gauge earns trust by moving. From its last move, the level is also reckoned without it, from the
drain and from what the chargers measured. The more of that reckoning the gauge leaves unanswered,
the more the reckoning counts, until it replaces the gauge.
"""

import math

import numpy as np

from wrsn_planner.estimation import kalman
from wrsn_planner.estimation.habits import step
from wrsn_planner.estimation.kalman import DRAIN, GAIN, LEVEL, GaugeReading, Row, clipped, units_at
from wrsn_planner.routing.compiled import Table, inlined, routine

TRUST = np.dtype(
    [
        # The mean share of the readings since the gauge last moved, their number, and since when.
        ("held", "f8"),
        ("held_readings", "i8"),
        ("moved_s", "f8"),
        # The reckoning, with what it may lack, and what the drain has surely used since the move.
        ("time_s", "f8"),
        ("level", "f8"),
        ("doubt", "f8"),
        ("drain", "f8"),
        ("drain_doubt", "f8"),
        ("gain", "f8"),
        ("used", "f8"),
        # The level from which that is counted: the held one, unless a charger has said "full".
        ("top", "f8"),
        # What chargers have added since the last reading; and since the move, less the drain.
        ("given", "f8"),
        ("risen", "f8"),
        # The last reading, and what the drain has surely used since the gauge read anything else.
        ("last", "f8"),
        ("used_at_last", "f8"),
        # From 0, for a gauge that answers, to 1 for one that is overruled.
        ("suspicion", "f8"),
        # How many readings have been overruled.
        ("overruled", "i8"),
        # The charges in a row that the gauge did not show.
        ("unshown", "i8"),
        # Those that it cannot show yet, as on a plateau; their sure rise; the level without them.
        ("awaited_charges", "i8"),
        ("awaited", "f8"),
        ("uncharged", "f8"),
        # Readings that the later ones belied: how many, their recent share, and a score of the
        # low ones that fades.
        ("wild", "i8"),
        ("wild_rate", "f8"),
        ("dips", "f8"),
        # The recent mean and variance of the sag that was taken out of the readings.
        ("sag_mean", "f8"),
        ("sag_variance", "f8"),
        # A low reading that awaits its witnesses; else 1.
        ("unconfirmed", "f8"),
        # All the held readings are the very same.
        ("is_frozen", "?"),
        # The held level came by a jump, and no change has yet shown that the gauge lives.
        ("has_jumped", "?"),
        # A charger has said so, and the gauge has yet to answer.
        ("is_full", "?"),
        ("is_erratic", "?"),
        ("is_sagging", "?"),
    ],
    align=True,
)

FULL_SHARE, FULL_ERROR = 0.97, 0.02
NEARLY_FULL, FAR_FROM_FULL, LOW = 0.85, 0.7, 0.1
NOISE_BAND, FLICKER = 4.0, 1.5
"""A gauge has not moved within so many standard deviations of its noise, plus so many units."""
LEEWAY, MENDING_MOVE = 4.0, 3.0
"""In units: what any gauge may leave unanswered, and how far an overruled one must move."""
SURE_USE, SURE_USE_IN_SUN = 0.4, 0.1
"""The part of the reckoned drain that a gauge must answer for, and of the table's under a panel."""
MOST_UNSEEN_USE, MOST_REPEATED_USE = 0.25, 0.35
"""Shares of a battery. On a plateau, a sound gauge may hide the first in its noise, but does not
repeat one reading through the second."""
DARK_DRAIN = 1.25
"""Times the table's. A panel hides what its node consumes."""
LEARNING_SHARE = 0.05
"""The reckoning takes up a new drain over this much of a battery, so no brief slide misleads it."""
FROZEN_READINGS = 3
UNSHOWN_CHARGES = 2
"""After this many in a row, a node counts as taking none."""
LEAST_SHOWN, SURE_RISE, SHOWING_DEVIATIONS = 0.1, 0.6, 2.5
"""The first two are parts of a charge: what counts as some, and what any sound node shows."""
WITNESSES, MOST_WITNESSES, FALSE_JUMPS = 2, 10, 1e-5
"""Later readings that must bear a jump out: enough that wild ones do so only this often."""
DIP_GATE, DIPPING_RATE = 2.5, 0.1
RATE_READINGS, DIP_READINGS, MOST_DIPS, ERRATIC_DIPS, MENDED_DIPS = 50, 200, 8.0, 5.0, 1.5
SAG_READINGS, SAGGING, MENDED_SAG = 100, 2.8, 1.8
"""The last two are standard deviations over the day, in units."""


@routine
def _reckon(belief: Row, model: Row, to_s: float) -> float:
    """Returns what the drain has surely used meanwhile."""
    trust = belief.trust
    span_s = max(to_s - trust.time_s, 0.0)
    trust.time_s += span_s
    trust.uncharged -= trust.drain * span_s
    trust.risen = max(trust.risen - max(trust.drain, 0.0) * span_s, 0.0)
    if model.solar and trust.held >= NEARLY_FULL:
        # A panel may well keep it there.
        return 0.0
    drain = model.drain if model.solar else max(trust.drain, model.drain / 4)
    trust.level = max(trust.level - drain * span_s, 0.0)
    trust.doubt += trust.drain_doubt * span_s
    return float((SURE_USE_IN_SUN if model.solar else SURE_USE) * drain * span_s)


@routine
def charge(belief: Row, model: Row, item: Row, is_full: bool) -> None:
    """Only the part that came after the filter's own time is added."""
    trust, state, rise = belief.trust, belief.filter, model.gain * item.value
    if state.time_s > item.time_s:
        rise *= max(item.end_s - state.time_s, 0.0) / max(item.end_s - item.time_s, 1e-9)
    is_full = is_full and item.end_s >= state.time_s
    _reckon(belief, model, item.end_s)
    trust.given += trust.gain * rise
    trust.risen = min(trust.risen + trust.gain * rise, 1.0)
    trust.level += trust.gain * rise
    trust.doubt = max(trust.doubt - max(trust.level - 1, 0.0), 0.0)
    trust.level = min(trust.level, 1.0)
    if trust.held_readings and not trust.overruled and (rise > LOW or trust.awaited_charges):
        level = state.mean[LEVEL] - state.mean[DRAIN] * (item.end_s - state.time_s)
        level = clipped(level + math.sqrt(state.covariance[LEVEL, LEVEL]))
        # If it fell further than it would have without the earlier charges, they cannot be judged.
        if not trust.awaited_charges or level < trust.uncharged:
            trust.uncharged, trust.awaited, trust.awaited_charges = level, 0.0, 0
        trust.awaited_charges += rise > LOW
        room = max(NEARLY_FULL - trust.uncharged, 0.0)
        trust.awaited = min(trust.awaited + SURE_RISE * trust.gain * rise, room)
    is_credited = is_full or trust.unshown < UNSHOWN_CHARGES
    kalman.charge(state, model, item.time_s, item.end_s, is_credited * rise)
    if is_full:
        if trust.overruled:
            kalman.measure(state, model, FULL_SHARE, FULL_ERROR)
            state.mean[DRAIN] = max(state.mean[DRAIN], model.drain)
            state.mean[GAIN] = min(state.mean[GAIN], trust.gain)
        elif state.mean[LEVEL] < FAR_FROM_FULL and 0 < 2 * trust.drain < state.mean[DRAIN]:
            # The fall from which that drain was learnt never took place.
            kalman.reset(state, DRAIN, trust.drain, kalman.TABLE_DRAIN_ERROR * trust.drain)
        kalman.reset(state, LEVEL, max(clipped(state.mean[LEVEL]), FULL_SHARE), FULL_ERROR)
        trust.level, trust.doubt, trust.awaited_charges = state.mean[LEVEL], 0.0, 0
        trust.is_full, trust.unshown = True, 0
    kalman.spill(state)


@routine
def misfit(node: Row, belief: Row, reading: GaugeReading) -> float:
    """Zero if a reading is as expected. Else its sign says on which side it lies."""
    trust, state = belief.trust, belief.filter
    if trust.overruled:
        change = _change(trust, reading)
        return change if abs(change) > max(_band(node.habits), MENDING_MOVE) else 0.0
    if not state.readings:
        return -1.0 if is_zero(reading) and state.mean[LEVEL] > LOW else 0.0
    if trust.unshown < UNSHOWN_CHARGES and _shown(node, belief, reading) < 0:
        return -1.0
    dipping = min(trust.wild_rate / DIPPING_RATE, 1.0)
    low_gate = kalman.GATE + dipping * (DIP_GATE - kalman.GATE)
    return kalman.misfit(state, node.model, reading, low_gate)


@routine
def witnesses_needed(trust: Row, is_low: bool) -> int:
    """Load and loose contacts pull a reading down, often several in a row, but seldom up."""
    if not (is_low and trust.wild_rate):
        return WITNESSES
    needed = math.log(FALSE_JUMPS) / math.log(min(trust.wild_rate, 0.5))
    return int(min(max(needed, WITNESSES), MOST_WITNESSES))


@inlined
def is_zero(reading: GaugeReading) -> bool:
    """It is what many gauges say when they fail to measure."""
    return reading.share <= 0.01


@routine
def reject(belief: Row, is_low: bool) -> None:
    belief.trust.wild += 1
    # While a charge is awaited, a low reading may be the true one.
    _score(belief, is_low and belief.trust.awaited_charges == 0)


@routine
def accept(node: Row, belief: Row, reading: GaugeReading, is_jump: bool) -> None:
    """Weigh a reading that is not wild against the other witnesses, and act on the outcome."""
    trust, state, model, curve = belief.trust, belief.filter, node.model, reading.curve
    _score(belief, False)
    if not trust.held_readings:
        trust.time_s, trust.level, trust.moved_s = state.time_s, state.mean[LEVEL], reading.time_s
        trust.drain, trust.gain = max(state.mean[DRAIN], model.drain), state.mean[GAIN]
        trust.drain_doubt = 2 * kalman.TABLE_DRAIN_ERROR * trust.drain
    used = _reckon(belief, model, reading.time_s)
    if trust.is_full:
        # The cell holds what it was sent, so it was that much lower while the gauge read the same.
        trust.top, trust.used, trust.risen = trust.level, SURE_RISE * trust.risen, 0.0
    elif not trust.given:
        trust.used += used
    elif _span(curve, trust.top, trust.given) < _tolerance(node.habits) and not trust.unshown:
        # Small charges can keep a level within one step of a sound gauge.
        trust.used = max(trust.used - trust.given, 0.0)
    small = trust.given * (trust.given < MOST_UNSEEN_USE)
    trust.used_at_last = max(trust.used_at_last + used - small, 0.0) * (reading.share == trust.last)
    trust.given, trust.last = 0.0, reading.share
    if trust.overruled and not is_jump:
        trust.overruled += 1
        _follow_reckoning(state, model, reading)
        return

    shown = _shown(node, belief, reading)
    if shown < 0:
        # The filter has been looking for the lost charge in the drain and the gain.
        kalman.reset(state, DRAIN, trust.drain, trust.drain_doubt / 2)
        kalman.reset(state, GAIN, trust.gain, kalman.TABLE_GAIN_ERROR)
        state.mean[LEVEL] = reading.share
    if shown:
        trust.unshown = 0 if shown > 0 else trust.unshown + trust.awaited_charges
        trust.awaited_charges = 0
    is_jump |= state.readings == 0 or shown < 0
    lack = units_at(curve, FULL_SHARE) - kalman.resting_units(state, reading)
    is_far = reading.share < FAR_FROM_FULL and lack > _tolerance(node.habits) + 2 * LEEWAY
    denies_full = is_far and is_jump and trust.is_full and trust.overruled == 0
    trust.is_full, trust.overruled = False, 0
    if is_jump:
        # A late gauge, or a mended coil, shows as a rise.
        trust.unshown *= reading.share <= state.mean[LEVEL]
        kalman.restart(state, model, reading)
    else:
        kalman.update(state, model, reading)
    _measure_sag(belief, model, reading)

    change = abs(_change(trust, reading))
    band = 0.0 if trust.has_jumped else _band(node.habits)
    if denies_full:
        trust.held, trust.held_readings, trust.suspicion = reading.share, 1, 1.0
    elif change > band or not trust.held_readings:
        _anchor(belief, model, reading, is_jump)
    else:
        trust.held_readings += 1
        trust.held += (reading.share - trust.held) / trust.held_readings
        trust.is_frozen &= change == 0
        unanswered = max(_span(curve, trust.held, trust.used), _span(curve, trust.top, trust.used))
        # Many a gauge reads full for the first part of a discharge.
        trust.suspicion = unanswered / (_tolerance(node.habits) + LEEWAY * (trust.held >= 1))
        trust.suspicion = max(trust.suspicion, trust.used_at_last / MOST_REPEATED_USE)
    if trust.suspicion >= 1:
        _overrule(belief, model)


@routine
def _anchor(belief: Row, model: Row, reading: GaugeReading, is_jump: bool) -> None:
    """The gauge has moved, so the reckoning starts afresh. A jump may be to where it sticks."""
    trust, state = belief.trust, belief.filter
    if not is_jump or state.mean[LEVEL] < trust.level:
        trust.level, trust.doubt = state.mean[LEVEL], 0.0
    if not (is_jump or trust.awaited_charges):
        used = model.drain * (reading.time_s - trust.moved_s)
        weight = min(used / LEARNING_SHARE, 1.0) if model.drain else 1.0
        drain_doubt = 2 * math.sqrt(state.covariance[DRAIN, DRAIN])
        most = kalman.LARGEST_STEP * max(trust.drain, model.drain) if model.drain else math.inf
        trust.drain += weight * min(state.mean[DRAIN] - trust.drain, most)
        trust.drain_doubt += weight * min(drain_doubt - trust.drain_doubt, most)
        trust.gain = state.mean[GAIN]
    trust.held, trust.held_readings, trust.moved_s = reading.share, 1, reading.time_s
    trust.top, trust.used, trust.risen = reading.share, 0.0, 0.0
    trust.suspicion, trust.is_frozen, trust.has_jumped = 0.0, True, is_jump


@routine
def _overrule(belief: Row, model: Row) -> None:
    """Take back all that the filter has learnt from the gauge since it last moved."""
    trust, state = belief.trust, belief.filter
    drain = max(trust.drain, model.drain)
    kalman.reset(state, LEVEL, trust.level, max(trust.doubt / 2, FULL_ERROR))
    kalman.reset(state, DRAIN, drain, kalman.TABLE_DRAIN_ERROR * drain)
    kalman.reset(state, GAIN, trust.gain, kalman.TABLE_GAIN_ERROR / 2)
    for error in range(kalman.BIAS, kalman.STATES):
        kalman.reset(state, error, 0.0, 0.0)
    state.surprise, state.trend, state.has_dropped = 1.0, 0.0, False
    trust.overruled, trust.unshown, trust.awaited_charges = 1, 0, 0


@inlined
def _follow_reckoning(state: Row, model: Row, reading: GaugeReading) -> None:
    """An overruled reading shows only that the node is alive."""
    kalman.predict(state, model, reading.time_s)
    state.mean[LEVEL] = clipped(state.mean[LEVEL])


@routine
def _shown(node: Row, belief: Row, reading: GaugeReading) -> int:
    """1 if the reading shows the awaited charge, -1 if it does not, and 0 if it could not."""
    trust, model, curve = belief.trust, node.model, reading.curve
    if not trust.awaited_charges:
        return 0
    without = clipped(trust.uncharged - trust.drain * (reading.time_s - trust.time_s))
    due = units_at(curve, without + trust.awaited) - units_at(curve, without)
    seen = kalman.resting_units(belief.filter, reading) - units_at(curve, without)
    variance = model.noise_variance + model.bias_variance + model.offset_variance
    blur = SHOWING_DEVIATIONS * math.sqrt(variance) + 1
    if seen > blur + LEAST_SHOWN * due:
        return 1
    return -1 if max(seen, 0.0) < due - blur else 0


@routine
def _score(belief: Row, is_dip: bool) -> None:
    trust = belief.trust
    readings = min(belief.filter.readings + trust.wild + 1, RATE_READINGS)
    trust.wild_rate += (is_dip - trust.wild_rate) / readings
    trust.dips = min(trust.dips * (1 - 1 / DIP_READINGS) + is_dip, MOST_DIPS)
    trust.is_erratic = trust.dips > (MENDED_DIPS if trust.is_erratic else ERRATIC_DIPS)
    trust.unconfirmed = 1.0


@inlined
def _measure_sag(belief: Row, model: Row, reading: GaugeReading) -> None:
    """Under a panel, the level itself falls each night."""
    trust, state = belief.trust, belief.filter
    sag = kalman.sag(state, reading) - trust.sag_mean
    trust.sag_mean += sag / SAG_READINGS
    trust.sag_variance += (sag**2 - trust.sag_variance) / SAG_READINGS
    least = MENDED_SAG if trust.is_sagging else SAGGING
    least += 100 * model.drain * kalman.DAY_S / 4 if model.solar else 0.0
    trust.is_sagging = trust.sag_variance > least**2


@inlined
def _change(trust: Row, reading: GaugeReading) -> float:
    return units_at(reading.curve, reading.share) - units_at(reading.curve, trust.held)


@inlined
def _span(curve: Table, share: float, fall: float) -> float:
    return units_at(curve, share) - units_at(curve, share - fall)


@inlined
def _band(habits: Row) -> float:
    flicker = FLICKER * min(step(habits), 1.0) * habits.has_repeated
    return float(NOISE_BAND * math.sqrt(habits.noise_variance) + flicker)


@inlined
def _tolerance(habits: Row) -> float:
    """How far the level may fall, in units, while a sound gauge does not move."""
    return 2 * _band(habits) + step(habits) + LEEWAY
