"""One node's Kalman filter. See docs/research/estimation.md.

Levels are shares of the node's true capacity, since that is what a gauge reads. A gauge's errors
are in its own units, and each reading says what share one unit stands for.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from wrsn_planner.routing.compiled import inlined, routine

LEVEL, DRAIN, GAIN, BIAS, STATES = 0, 1, 2, 3, 4
"""Drain is net of sunshine, in shares a second. Gain is what a joule that is sent adds, over what
the data sheets say. Bias is the part of the gauge's error that lasts from reading to reading."""

BELIEF = np.dtype(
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
        ("wild", "i8"),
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
    ]
)
Row: TypeAlias = Any
"""One record of an array."""

DAY_S = 86_400.0
TABLE_DRAIN_ERROR, TABLE_GAIN_ERROR, VISIT_GAIN_ERROR = 0.3, 0.2, 0.04
WANDER = 0.08
"""The share by which a drain drifts while it uses up one whole battery."""
USUAL_SUN, DAILY_SUN, WEEKLY_SUN = 0.1, 0.04, 0.03
"""Shares of a panel's rating: its mean yield, and how that varies by the day and by the week."""
LEAST_VARIANCE = 1e-14
GATE = 4.5
"""Standard deviations beyond which a reading is no ordinary error."""
LARGEST_STEP = 2.0
"""A drain may rise by this many times itself from one reading to the next."""
SURPRISE_READINGS, TREND_READINGS, TREND_ALARM = 12, 10, 0.8
BIAS_ALARM = 1.8


@routine
def predict(belief: Row, model: Row, to_s: float) -> None:
    span_s, mean, covariance = to_s - belief.time_s, belief.mean, belief.covariance
    if span_s <= 0:
        return
    lasting = math.exp(-span_s / model.bias_s)
    belief.time_s = to_s
    mean[LEVEL] -= mean[DRAIN] * span_s
    mean[BIAS] *= lasting
    for state in range(STATES):
        covariance[LEVEL, state] -= span_s * covariance[DRAIN, state]
        covariance[BIAS, state] *= lasting
    for state in range(STATES):
        covariance[state, LEVEL] -= span_s * covariance[state, DRAIN]
        covariance[state, BIAS] *= lasting
    wander = WANDER**2 * _load(belief, model) ** 3 + (WEEKLY_SUN * model.solar) ** 2 / (7 * DAY_S)
    _doubt_drain(belief, wander * span_s, span_s / 2)
    covariance[LEVEL, LEVEL] += wander * span_s**3 / 12
    covariance[LEVEL, LEVEL] += (DAILY_SUN * model.solar) ** 2 * DAY_S * span_s
    covariance[BIAS, BIAS] += model.bias_variance * (1 - lasting**2)


@routine
def charge(belief: Row, model: Row, start_s: float, end_s: float, sent_j: float) -> None:
    """Only the part that came after the belief's own time is added."""
    if belief.time_s > start_s:
        sent_j *= max(end_s - belief.time_s, 0.0) / max(end_s - start_s, 1e-9)
    predict(belief, model, start_s)
    mean, covariance, rise = belief.mean, belief.covariance, model.gain * sent_j
    mean[LEVEL] = min(max(mean[LEVEL], 0.0), 1.0) + mean[GAIN] * rise
    for state in range(STATES):
        covariance[LEVEL, state] += rise * covariance[GAIN, state]
    for state in range(STATES):
        covariance[state, LEVEL] += rise * covariance[state, GAIN]
    covariance[LEVEL, LEVEL] += (VISIT_GAIN_ERROR * rise) ** 2
    predict(belief, model, end_s)
    mean[LEVEL] = min(max(mean[LEVEL], 0.0), 1.0)
    belief.charged_s = max(belief.charged_s, end_s)


@routine
def misfit(belief: Row, model: Row, time_s: float, share: float, unit: float) -> float:
    """By how much a reading lies beyond all that noise, sunshine or a new drain could explain."""
    span_s, mean = time_s - belief.time_s, belief.mean
    error = share - min(max(mean[LEVEL] - mean[DRAIN] * span_s, 0.0), 1.0) - unit * mean[BIAS]
    variance = _variance(belief, model, unit) + belief.covariance[DRAIN, DRAIN] * span_s**2
    allowed = GATE * math.sqrt(variance * max(belief.surprise, 1.0))
    if error > 0:
        return max(error - allowed - (max(mean[DRAIN], 0.0) + model.solar) * span_s, 0.0)
    falling = LARGEST_STEP * _load(belief, model) - min(mean[DRAIN], 0.0)
    return min(error + allowed + falling * span_s, 0.0)


@routine
def restart(belief: Row, model: Row, time_s: float, share: float, unit: float) -> None:
    """Take the level from one reading alone, as after a change of battery."""
    span_s, mean, covariance = time_s - belief.time_s, belief.mean, belief.covariance
    extra_drain = (mean[LEVEL] - share) / span_s - mean[DRAIN] if span_s > 0 else 0.0
    is_drop = belief.readings > 0 and extra_drain > 0
    if is_drop and belief.has_dropped:
        # Twice in a row is no jump: the drain is far above what was believed.
        _doubt_drain(belief, extra_drain**2, 0.0)
    belief.time_s, belief.trend, belief.has_dropped = time_s, 0.0, is_drop
    mean[LEVEL], mean[BIAS] = share, 0.0
    for state in range(STATES):
        covariance[LEVEL, state] = covariance[state, LEVEL] = 0.0
        covariance[BIAS, state] = covariance[state, BIAS] = 0.0
    covariance[LEVEL, LEVEL] = unit**2 * (model.noise_variance + model.bias_variance)
    covariance[BIAS, BIAS] = model.bias_variance
    covariance[LEVEL, BIAS] = covariance[BIAS, LEVEL] = -unit * model.bias_variance
    belief.readings += 1


@routine
def update(belief: Row, model: Row, time_s: float, share: float, unit: float) -> None:
    span_s, mean, covariance = time_s - belief.time_s, belief.mean, belief.covariance
    predict(belief, model, time_s)
    belief.readings, belief.has_dropped = belief.readings + 1, False
    is_pinned = (share <= 0 and mean[LEVEL] <= 0) or (share >= 1 and mean[LEVEL] >= 1)
    mean[LEVEL] = min(max(mean[LEVEL], 0.0), 1.0)
    if is_pinned:
        # A gauge at the end of its scale says nothing of the drain.
        return
    error = share - mean[LEVEL] - unit * mean[BIAS]
    deviations = error / math.sqrt(_variance(belief, model, unit))
    weight = 1 / min(belief.readings, SURPRISE_READINGS)
    belief.surprise += weight * (min(deviations**2, GATE**2) - belief.surprise)
    belief.trend += (min(max(deviations, -GATE), GATE) - belief.trend) / TREND_READINGS
    # Under a panel that outdoes the drain, errors of one sign are the time of day.
    if model.solar < _load(belief, model) and span_s > 0:
        if abs(deviations) > GATE:
            step = min(abs(error) / span_s, LARGEST_STEP * _load(belief, model))
            _doubt_drain(belief, step**2, span_s)
        elif abs(belief.trend) > TREND_ALARM or _is_bias_strained(belief, model):
            age_s = TREND_READINGS * span_s
            step = max(_load(belief, model) / 2, 0.0 if model.drain else abs(error) / age_s)
            _doubt_drain(belief, max(step**2 - covariance[DRAIN, DRAIN], 0.0), age_s)
            belief.trend = 0.0

    variance = _variance(belief, model, unit)
    # Each state's covariance with the reading.
    with_reading = (
        covariance[LEVEL, LEVEL] + unit * covariance[LEVEL, BIAS],
        covariance[DRAIN, LEVEL] + unit * covariance[DRAIN, BIAS],
        covariance[GAIN, LEVEL] + unit * covariance[GAIN, BIAS],
        covariance[BIAS, LEVEL] + unit * covariance[BIAS, BIAS],
    )
    for state in range(STATES):
        mean[state] += with_reading[state] / variance * error
        for other in range(STATES):
            covariance[state, other] -= with_reading[state] * with_reading[other] / variance
        covariance[state, state] = max(covariance[state, state], 0.0)
    mean[LEVEL] = min(max(mean[LEVEL], 0.0), 1.0)
    mean[DRAIN] = max(mean[DRAIN], -model.solar)
    mean[GAIN] = min(max(mean[GAIN], 0.1), 10.0)


@inlined
def _is_bias_strained(belief: Row, model: Row) -> bool:
    """A drain that has risen first shows as a gauge that reads ever lower."""
    return bool(belief.mean[BIAS] < -BIAS_ALARM * math.sqrt(model.bias_variance))


@inlined
def _load(belief: Row, model: Row) -> float:
    """About what the node consumes, whatever the sun gives."""
    return max(belief.mean[DRAIN], model.drain if model.solar else model.drain / 4)


@inlined
def _variance(belief: Row, model: Row, unit: float) -> float:
    """Of a reading about its prediction."""
    covariance = belief.covariance
    of_gauge = unit**2 * (covariance[BIAS, BIAS] + model.noise_variance)
    variance = covariance[LEVEL, LEVEL] + 2 * unit * covariance[LEVEL, BIAS] + of_gauge
    return max(variance, 0.0) + LEAST_VARIANCE


@inlined
def _doubt_drain(belief: Row, variance: float, age_s: float) -> None:
    """Allow for a step in the drain, of this variance and this long ago."""
    covariance = belief.covariance
    covariance[DRAIN, DRAIN] += variance
    covariance[LEVEL, DRAIN] -= variance * age_s
    covariance[DRAIN, LEVEL] -= variance * age_s
    covariance[LEVEL, LEVEL] += variance * age_s**2
