"""A gauge's pace, noise and resolution.

They are learnt from the readings alone, so that an error of the filter's cannot pass for the
gauge's. All but the pace are in the gauge's units.
"""

import math

import numpy as np

from wrsn_planner.estimation.kalman import DAY_S, Row, units_at
from wrsn_planner.routing.compiled import Table, inlined, routine

HABITS = np.dtype(
    [
        ("heard_s", "f8"),
        ("period_s", "f8"),
        ("reports", "i8"),
        ("noise_variance", "f8"),
        ("samples", "i8"),
        # The least change that it has shown; 0 before the first.
        ("step", "f8"),
        # As of the latest report that gave a temperature.
        ("cold", "f8"),
        # A reading has been off the line through its neighbours, or the same as the last.
        ("is_inexact", "?"),
        ("has_repeated", "?"),
        # A reading has been no whole percent.
        ("has_fractions", "?"),
        ("is_stepped", "?"),
        ("is_voltage", "?"),
        ("has_thermometer", "?"),
    ],
    align=True,
)

NOISE_SAMPLES, NOISE_GATE = 40, 3.0
VOLTAGE_NOISE, VOLTAGE_BIAS, VOLTAGE_OFFSET = 1.0, 0.7, 1.0
DAILY_SAG, DAILY_SAG_BESIDE_COLD, COLD_SAG = 3.0, 0.5, 5.0
"""What is expected of a gauge before it is known."""
BIAS_S = 8 * 3600.0
COARSEST_SHARE_STEP, COARSEST_VOLTAGE_STEP = 25.0, 10.0
SHORTEST_SAGGING_LIFE_S = 2 * DAY_S
"""A battery that lasts less falls too fast for a daily sag to be told from it, or to matter."""


@routine
def learn_pace(habits: Row, time_s: float) -> None:
    if time_s > habits.heard_s:
        if habits.reports:
            # One outage must not make long silences seem usual.
            gap_s = min(time_s - habits.heard_s, 4 * habits.period_s or math.inf)
            habits.period_s += (gap_s - habits.period_s) / min(habits.reports, 8)
        habits.heard_s = time_s
    habits.reports += 1


@routine
def learn_step(habits: Row, curve: Table, before: float, share: float) -> None:
    """From two readings in a row. One at the end of the scale may have been cut short."""
    change = abs(units_at(curve, share) - units_at(curve, before))
    habits.has_fractions |= abs(200 * share - round(200 * share)) > 1e-3
    if not change:
        habits.has_repeated |= 0 < share < 1
    elif not habits.is_voltage or 0 < min(before, share) < max(before, share) < 1:
        habits.step = min(change, step(habits))


@routine
def learn_noise(habits: Row, curve: Table, first: Row, middle: Row, last: Row) -> None:
    """A level falls along a line, so the middle reading's distance from it is noise."""
    span_s = last.time_s - first.time_s
    if span_s <= 0 or first.is_leased or middle.is_leased or last.is_leased:
        return
    late = (middle.time_s - first.time_s) / span_s
    line = (1 - late) * units_at(curve, first.value) + late * units_at(curve, last.value)
    error = units_at(curve, middle.value) - line
    variance = error**2 / (1 + late**2 + (1 - late) ** 2)
    habits.is_inexact |= abs(error) > 0.1
    # Dips and jumps are left out. The gate opens as the noise proves larger.
    if variance < NOISE_GATE**2 * (habits.noise_variance + 1):
        habits.samples += 1
        weight = 1 / min(habits.samples, NOISE_SAMPLES)
        habits.noise_variance += weight * (variance - habits.noise_variance)


@routine
def describe(habits: Row, model: Row) -> None:
    """Tell the filter what errors to expect."""
    is_whole = habits.is_inexact and not habits.has_fractions
    habits.is_stepped = habits.has_repeated or is_whole
    noise_variance, bias_variance, model.bias_s = habits.noise_variance, 0.0, BIAS_S
    if habits.is_voltage:
        noise_variance += VOLTAGE_NOISE**2 / (1 + habits.samples)
        bias_variance = VOLTAGE_BIAS**2
    else:
        bias_variance = noise_variance / 4
    rounding_variance = habits.is_stepped * step(habits) ** 2 / 12
    if rounding_variance > bias_variance:
        # Rounding errs the same way until the level has crossed a good part of a step.
        bias_variance = rounding_variance
        model.bias_s = step(habits) / 100 / max(4 * model.drain, 1e-12)
        noise_variance = max(noise_variance, rounding_variance / 2)
    model.noise_variance, model.bias_variance = noise_variance, bias_variance
    model.offset_variance = habits.is_voltage * VOLTAGE_OFFSET**2
    may_sag = habits.is_voltage or habits.is_inexact or habits.is_stepped
    may_sag = may_sag and model.drain * SHORTEST_SAGGING_LIFE_S < 1
    # Under a panel, the daily terms also follow the level's own rise and fall.
    is_told = habits.has_thermometer and not model.solar
    model.daily_variance = may_sag * (DAILY_SAG_BESIDE_COLD if is_told else DAILY_SAG) ** 2
    model.cold_variance = (may_sag and habits.has_thermometer) * COLD_SAG**2


@inlined
def step(habits: Row) -> float:
    """A gauge that has never moved may be as coarse as any."""
    coarsest = COARSEST_VOLTAGE_STEP if habits.is_voltage else COARSEST_SHARE_STEP
    return float(habits.step or coarsest)
