"""One node's Kalman filter. See docs/research/estimation.md.

Levels are shares of the node's true capacity, since that is what a gauge reads. A gauge's errors
are in its own units, a percent or about 10 mV, and its curve says what it reads at each level.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import Table, inlined, routine

LEVEL, DRAIN, GAIN, BIAS, OFFSET, DAILY_COS, DAILY_SIN, COLD, STATES = range(9)
"""Drain is net of sunshine, in shares a second. Gain is what a joule that is sent adds, over what
the data sheets say. The rest are the gauge's errors: one that lasts for hours, one that lasts for
weeks, and its sag, by the time of day and by the cell's temperature."""

FILTER = np.dtype(
    [
        ("time_s", "f8"),
        ("mean", "f8", STATES),
        ("covariance", "f8", (STATES, STATES)),
        # Recent squared errors of prediction, over what the covariance expected of them.
        ("surprise", "f8"),
        # Recent errors of prediction, in standard deviations, with their signs.
        ("trend", "f8"),
        ("charged_s", "f8"),
        ("readings", "i8"),
        ("has_dropped", "i8"),
    ]
)
MODEL = np.dtype(
    [
        # From the node table, in shares a second and shares a joule sent.
        ("drain", "f8"),
        ("solar", "f8"),
        ("gain", "f8"),
        # Of the gauge, as learnt.
        ("noise_variance", "f8"),
        ("bias_variance", "f8"),
        ("bias_s", "f8"),
        ("offset_variance", "f8"),
        ("daily_variance", "f8"),
        ("cold_variance", "f8"),
        # Room to work in, since a kernel allocates nothing.
        ("with_reading", "f8", STATES),
    ]
)
Row: TypeAlias = Any
"""One record of an array."""


class GaugeReading(NamedTuple):
    time_s: float
    share: float
    cold: float
    """0 in the warm, and 1 at freezing."""
    curve: Table
    """What a sound gauge reads, in its units, at even steps from empty to full."""


DAY_S = 86_400.0
TABLE_DRAIN_ERROR, TABLE_GAIN_ERROR, VISIT_GAIN_ERROR = 0.3, 0.2, 0.04
WANDER = 0.08
"""The share by which a drain drifts while it uses up one whole battery."""
USUAL_SUN, DAILY_SUN, WEEKLY_SUN = 0.1, 0.04, 0.03
"""Shares of a panel's rating: its mean yield, and how that varies by the day and by the week."""
OFFSET_S, DAILY_S, COLD_S = 20 * DAY_S, 200 * DAY_S, 50 * DAY_S
"""For how long each of the slow errors lasts."""
UNLEARNT_SAG = 0.3
"""No night is like the last, nor is its sag a sine: this share of the daily swing stays bias."""
LEAST_VARIANCE = 1e-10
GATE, WIDEST_GATE = 4.5, 1.25
"""Standard deviations beyond which a reading is no ordinary error, and how surprises widen that."""
LARGEST_STEP = 2.0
"""A drain may rise by this many times itself from one reading to the next."""
SURPRISE_READINGS, TREND_READINGS, TREND_ALARM = 12, 10, 0.8
BIAS_ALARM = 1.8
END_ERROR = 0.03
"""Of a level that the gauge, too, puts at the end of its scale."""
LEAST_REACH, MOST_REACH = 0.02, 0.15
"""A curve's slope is taken over such a share to either side."""


@routine
def predict(belief: Row, model: Row, to_s: float) -> None:
    span_s, mean, covariance = to_s - belief.time_s, belief.mean, belief.covariance
    if span_s <= 0:
        return
    belief.time_s = to_s
    mean[LEVEL] -= mean[DRAIN] * span_s
    _mix_into_level(belief, DRAIN, -span_s)
    wander = WANDER**2 * _load(belief, model) ** 3 + (WEEKLY_SUN * model.solar) ** 2 / (7 * DAY_S)
    _doubt_drain(belief, wander * span_s, span_s / 2)
    covariance[LEVEL, LEVEL] += wander * span_s**3 / 12
    covariance[LEVEL, LEVEL] += (DAILY_SUN * model.solar) ** 2 * DAY_S * span_s
    _fade(belief, BIAS, _bias_variance(belief, model), span_s / model.bias_s)
    _fade_slow_errors(belief, model, span_s)


@routine
def charge(belief: Row, model: Row, start_s: float, end_s: float, rise: float) -> None:
    """`rise` is by the data sheets. The level may end above full."""
    # A drain that was thrown wide open is learnt from readings, or it would swallow any charge.
    _narrow(belief, DRAIN, max(LARGEST_STEP * _load(belief, model), model.solar))
    predict(belief, model, start_s)
    belief.mean[LEVEL] = clipped(belief.mean[LEVEL]) + belief.mean[GAIN] * rise
    _mix_into_level(belief, GAIN, rise)
    belief.covariance[LEVEL, LEVEL] += (VISIT_GAIN_ERROR * rise) ** 2
    predict(belief, model, end_s)
    belief.charged_s, belief.has_dropped = max(belief.charged_s, end_s), False


@routine
def spill(belief: Row) -> None:
    """What would not fit in the cell makes up for as much of the doubt."""
    excess, deviation = belief.mean[LEVEL] - 1, math.sqrt(belief.covariance[LEVEL, LEVEL])
    if excess > 0 and deviation > 0:
        _scale(belief, LEVEL, max(1 - excess / (2 * deviation), 0.1))
    belief.mean[LEVEL] = clipped(belief.mean[LEVEL])


@routine
def reset(belief: Row, state: int, mean: float, deviation: float) -> None:
    _scale(belief, state, 0.0)
    belief.mean[state], belief.covariance[state, state] = mean, deviation**2


@routine
def misfit(belief: Row, model: Row, reading: GaugeReading, low_gate: float) -> float:
    """By how much a reading lies beyond all that noise, sunshine or a new drain could explain."""
    span_s, mean, curve = reading.time_s - belief.time_s, belief.mean, reading.curve
    level = clipped(mean[LEVEL] - mean[DRAIN] * span_s)
    slope, bend = _slope(belief, curve, level)
    variance = _variance(belief, model, reading, slope) + bend**2
    variance += belief.covariance[DRAIN, DRAIN] * (slope * span_s) ** 2
    variance += _bias_variance(belief, model) * min(2 * span_s / model.bias_s, 1.0)
    deviation = math.sqrt(variance * min(max(belief.surprise, 1.0), WIDEST_GATE**2))
    resting = resting_units(belief, reading)
    if resting > units_at(curve, level):
        highest = level + (max(mean[DRAIN], 0.0) + model.solar) * span_s
        excess = resting - units_at(curve, highest) - GATE * deviation
        return max(excess, 0.0) if reading.share > 0 else 0.0
    lowest = level - (LARGEST_STEP * _load(belief, model) - min(mean[DRAIN], 0.0)) * span_s
    lack = resting - units_at(curve, lowest) + low_gate * deviation
    return min(lack, 0.0) if reading.share < 1 else 0.0


@routine
def restart(belief: Row, model: Row, reading: GaugeReading) -> None:
    """Take the level from one reading alone, as after a change of battery."""
    span_s, mean, curve = reading.time_s - belief.time_s, belief.mean, reading.curve
    level = share_at(curve, resting_units(belief, reading) + mean[BIAS])
    extra_drain = (mean[LEVEL] - level) / span_s - mean[DRAIN] if span_s > 0 else 0.0
    # A fall just after a charge may be the charge's own failure.
    is_drop = belief.readings > 0 and extra_drain > 0 and belief.time_s > belief.charged_s
    if is_drop and belief.has_dropped:
        # Twice in a row is no jump: the drain is far above what was believed.
        _doubt_drain(belief, extra_drain**2, 0.0)
    belief.time_s, belief.trend, belief.has_dropped = reading.time_s, 0.0, is_drop
    belief.readings += 1
    reset(belief, LEVEL, level, 1.0)
    reset(belief, BIAS, 0.0, math.sqrt(_bias_variance(belief, model)))
    _fade_slow_errors(belief, model, 0.0)
    # The curve's slope over the width of the gauge's errors, since it may bend within that.
    reach = 2 * math.sqrt(_variance(belief, model, reading, 0.0)) + 1
    middle = min(max(units_at(curve, level), curve[0] + reach), curve[-1] - reach)
    width = share_at(curve, middle + reach) - share_at(curve, middle - reach)
    _correct(belief, model, 0.0, _variance(belief, model, reading, 2 * reach / max(width, 1e-6)))


@routine
def update(belief: Row, model: Row, reading: GaugeReading) -> None:
    span_s, mean, curve = reading.time_s - belief.time_s, belief.mean, reading.curve
    predict(belief, model, reading.time_s)
    belief.readings, belief.has_dropped = belief.readings + 1, False
    mean[LEVEL] = clipped(mean[LEVEL])
    error = resting_units(belief, reading) - units_at(curve, mean[LEVEL])
    if (reading.share <= 0 and error >= 0) or (reading.share >= 1 and error <= 0):
        # A gauge at the end of its scale says nothing of what lies beyond.
        _narrow(belief, LEVEL, END_ERROR)
        return
    slope, bend = _slope(belief, curve, mean[LEVEL])
    deviations = error / math.sqrt(_variance(belief, model, reading, slope) + bend**2)
    weight = 1 / min(belief.readings, SURPRISE_READINGS)
    belief.surprise += weight * (min(deviations**2, GATE**2) - belief.surprise)
    belief.trend += (min(max(deviations, -GATE), GATE) - belief.trend) / TREND_READINGS
    # Under a panel that outdoes the drain, errors of one sign are the weather.
    if model.solar < _load(belief, model) and span_s > 0:
        if abs(deviations) > GATE:
            step = min(abs(error) / slope / span_s, LARGEST_STEP * _load(belief, model))
            _doubt_drain(belief, step**2, span_s)
        elif abs(belief.trend) > TREND_ALARM or _is_bias_strained(belief, model):
            age_s = TREND_READINGS * span_s
            step = max(_load(belief, model) / 2, 0.0 if model.drain else abs(error) / slope / age_s)
            _doubt_drain(belief, max(step**2 - belief.covariance[DRAIN, DRAIN], 0.0), age_s)
            belief.trend = 0.0
    _correct(belief, model, error, _variance(belief, model, reading, slope) + bend**2)


@routine
def measure(belief: Row, model: Row, level: float, deviation: float) -> None:
    """Take in a level that does not come from the gauge."""
    for state in range(STATES):
        model.with_reading[state] = belief.covariance[state, LEVEL]
    variance = belief.covariance[LEVEL, LEVEL] + deviation**2
    _correct(belief, model, level - belief.mean[LEVEL], variance)


@routine
def resting_units(belief: Row, reading: GaugeReading) -> float:
    """The reading, without the errors that the gauge is known to have just now."""
    known = belief.mean[BIAS] + belief.mean[OFFSET] + sag(belief, reading)
    return float(units_at(reading.curve, reading.share) - known)


@routine
def sag(belief: Row, reading: GaugeReading) -> float:
    weights, mean = _weights(reading, 0.0), belief.mean
    daily = weights[DAILY_COS] * mean[DAILY_COS] + weights[DAILY_SIN] * mean[DAILY_SIN]
    return float(daily + weights[COLD] * mean[COLD])


@routine
def units_at(curve: Table, share: float) -> float:
    """Beyond its ends, the curve goes straight on."""
    place = share * (len(curve) - 1)
    at = int(min(max(place, 0.0), len(curve) - 2))
    return float(curve[at] + (place - at) * (curve[at + 1] - curve[at]))


@routine
def share_at(curve: Table, units: float) -> float:
    at = 0
    while at < len(curve) - 2 and curve[at + 1] < units:
        at += 1
    return clipped((at + (units - curve[at]) / (curve[at + 1] - curve[at])) / (len(curve) - 1))


@inlined
def clipped(share: float) -> float:
    return min(max(share, 0.0), 1.0)


@routine
def _correct(belief: Row, model: Row, error: float, variance: float) -> None:
    """`model.with_reading` has each state's covariance with what was measured."""
    mean, covariance, with_reading = belief.mean, belief.covariance, model.with_reading
    for state in range(STATES):
        weight = with_reading[state] / variance
        mean[state] += weight * error
        for other in range(state + 1):
            covariance[state, other] -= weight * with_reading[other]
            covariance[other, state] = covariance[state, other]
        covariance[state, state] = max(covariance[state, state], 0.0)
    mean[LEVEL] = clipped(mean[LEVEL])
    mean[DRAIN] = max(mean[DRAIN], -model.solar)
    mean[GAIN] = min(max(mean[GAIN], 0.1), 10.0)


@routine
def _variance(belief: Row, model: Row, reading: GaugeReading, slope: float) -> float:
    """Of a reading about its prediction. It also fills `model.with_reading`."""
    weights, variance = _weights(reading, slope), 0.0
    for state in range(STATES):
        with_reading = 0.0
        for other in range(STATES):
            with_reading += belief.covariance[state, other] * weights[other]
        model.with_reading[state] = with_reading
        variance += with_reading * weights[state]
    return float(max(variance, 0.0) + model.noise_variance + LEAST_VARIANCE)


@inlined
def _weights(reading: GaugeReading, slope: float) -> tuple[float, ...]:
    """What one of each state adds to a reading."""
    angle_rad = 2 * math.pi * (reading.time_s / DAY_S % 1)
    return slope, 0.0, 0.0, 1.0, 1.0, math.cos(angle_rad), math.sin(angle_rad), reading.cold


@routine
def _slope(belief: Row, curve: Table, level: float) -> tuple[float, float]:
    """Over the levels that the node may be at; and how far the curve bends from that line."""
    reach = min(max(2 * math.sqrt(belief.covariance[LEVEL, LEVEL]), LEAST_REACH), MOST_REACH)
    low, high = max(level - reach, 0.0), min(level + reach, 1.0)
    slope = (units_at(curve, high) - units_at(curve, low)) / (high - low)
    return slope, (units_at(curve, low) + slope * (level - low) - units_at(curve, level)) / 2


@inlined
def _bias_variance(belief: Row, model: Row) -> float:
    swing_squared = belief.mean[DAILY_COS] ** 2 + belief.mean[DAILY_SIN] ** 2
    return float(model.bias_variance + UNLEARNT_SAG**2 * swing_squared)


@inlined
def _is_bias_strained(belief: Row, model: Row) -> bool:
    """A drain that has risen first shows as a gauge that reads ever lower."""
    return bool(belief.mean[BIAS] < -BIAS_ALARM * math.sqrt(_bias_variance(belief, model)))


@inlined
def _load(belief: Row, model: Row) -> float:
    """About what the node consumes, whatever the sun gives."""
    return max(belief.mean[DRAIN], model.drain if model.solar else model.drain / 4)


@routine
def _fade_slow_errors(belief: Row, model: Row, span_s: float) -> None:
    for state in range(OFFSET, STATES):
        variance, lasts_s = model.daily_variance, DAILY_S
        if state == OFFSET:
            variance, lasts_s = model.offset_variance, OFFSET_S
        elif state == COLD:
            variance, lasts_s = model.cold_variance, COLD_S
        _fade(belief, state, variance, span_s / lasts_s)


@routine
def _fade(belief: Row, state: int, variance: float, age: float) -> None:
    """An error of this variance is `age` of its lifetimes older. A new one is wholly unknown."""
    if variance or belief.covariance[state, state]:
        lasting = math.exp(-age) if belief.covariance[state, state] else 0.0
        belief.mean[state] *= lasting
        _scale(belief, state, lasting)
        belief.covariance[state, state] += variance * (1 - lasting**2)


@routine
def _scale(belief: Row, state: int, factor: float) -> None:
    for other in range(STATES):
        belief.covariance[state, other] *= factor
        belief.covariance[other, state] *= factor


@routine
def _narrow(belief: Row, state: int, deviation: float) -> None:
    if belief.covariance[state, state] > deviation**2:
        _scale(belief, state, deviation / math.sqrt(belief.covariance[state, state]))


@routine
def _mix_into_level(belief: Row, source: int, factor: float) -> None:
    """The covariance, once this many times another state has been added to the level."""
    covariance = belief.covariance
    for state in range(STATES):
        covariance[LEVEL, state] += factor * covariance[source, state]
    for state in range(STATES):
        covariance[state, LEVEL] += factor * covariance[state, source]
    covariance[LEVEL, LEVEL] = max(covariance[LEVEL, LEVEL], 0.0)


@inlined
def _doubt_drain(belief: Row, variance: float, age_s: float) -> None:
    """Allow for a step in the drain, of this variance and this long ago."""
    covariance = belief.covariance
    covariance[DRAIN, DRAIN] += variance
    covariance[LEVEL, DRAIN] -= variance * age_s
    covariance[DRAIN, LEVEL] -= variance * age_s
    covariance[LEVEL, LEVEL] += variance * age_s**2
