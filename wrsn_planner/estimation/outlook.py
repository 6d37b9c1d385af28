"""The site's temperature hour by hour, from forecasts and from the last days, with its doubt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.errors import InputError
from wrsn_common.records import Floats
from wrsn_planner.estimation.temperatures import COLDEST_C, HOUR_S, KEPT_HOURS, NEAR_HOURS

HORIZON_H = 21 * 24
HOTTEST_AIR_C = 60.0
LONGEST_GAP_H = 24.0
"""A forecast says nothing of the time between two of its entries that are further apart."""
ERROR_C, ERROR_C_A_DAY = 1.5, 0.3
"""A forecast's usual error for today, and what each day of lead adds, until readings tell."""
SWING_C, SWING_C_A_DAY = 4.5, 0.2
"""The same for the guess that the coming days will be like the last. In spring and autumn the
season alone moves by about that much a day."""
PRIOR_DAYS = 3.0
"""How many days of readings weigh as much as those usual figures."""
ERROR_LASTS_H, SWING_LASTS_H = 12.0, 30.0
"""After this long, about a third of a departure from what was expected is left."""


class Forecast(NamedTuple):
    given_s: float
    times_s: Floats
    air_c: Floats

    @classmethod
    def checked(cls, times_s: ArrayLike, air_c: ArrayLike, now_s: float) -> "Forecast":
        """Cut to the whole hours that matter. Raises InputError."""
        try:
            times, air = np.array(times_s, float), np.array(air_c, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError("forecast: each entry needs two numbers, time_s and air_c") from None
        if times.ndim != 1 or times.shape != air.shape:
            raise InputError("forecast: each entry needs two numbers, time_s and air_c")
        if not len(times):
            raise InputError("forecast: it is empty")
        for is_bad, fault in (
            (~np.isfinite(times) | ~np.isfinite(air), "is not finite"),
            (times <= np.append(-np.inf, times[:-1]), "is not later than the one before"),
            (
                (air <= COLDEST_C) | (air > HOTTEST_AIR_C),
                f"is not between {COLDEST_C:g} and {HOTTEST_AIR_C:g} degrees Celsius",
            ),
        ):
            if is_bad.any():
                at = int(is_bad.argmax())
                raise InputError(
                    f"forecast: entry {at + 1} ({times[at]:.0f} s, {air[at]:g} C) {fault}"
                )
        if not times[-1] > now_s:
            raise InputError(
                f"forecast: it is stale: it ended {(now_s - times[-1]) / HOUR_S:.1f} hours ago"
            )
        hours = int(now_s // HOUR_S) + np.arange(-KEPT_HOURS, HORIZON_H + 1)
        hourly_c = cls(now_s, times, air).at(hours)
        is_told = ~np.isnan(hourly_c)
        if not is_told[KEPT_HOURS:].any():
            raise InputError(
                f"forecast: it says nothing of the next {HORIZON_H // 24} days; give a time in"
                " seconds for each hour"
            )
        return cls(now_s, hours[is_told].astype(float) * HOUR_S, hourly_c[is_told].round(2))

    def repeats(self, earlier: "Forecast") -> bool:
        """As when a base that starts again reads the file that it read before."""
        count = len(self.air_c)
        return np.array_equal(self.times_s, earlier.times_s[-count:]) and np.array_equal(
            self.air_c, earlier.air_c[-count:]
        )

    def at(self, hours: NDArray[np.int64]) -> Floats:
        """NaN where it says nothing."""
        own = self.times_s / HOUR_S
        after = np.searchsorted(own, hours)
        edges = np.concatenate([[-np.inf], own, [np.inf]])
        since_h, until_h = hours - edges[after], edges[after + 1] - hours
        is_told = (since_h + until_h <= LONGEST_GAP_H) | (np.minimum(since_h, until_h) < 1)
        return np.where(is_told, np.interp(hours, own, self.air_c), np.nan)

    def lead_days(self, hours: NDArray[np.int64]) -> Floats:
        return np.asarray(np.maximum(hours - self.given_s / HOUR_S, 0.0) / 24)


class Outlook(NamedTuple):
    """What is expected at each of some hours, before the latest readings are weighed."""

    site_c: Floats
    variance: Floats
    lasts_h: Floats


def outlook(hours: NDArray[np.int64], site_c: Floats, forecasts: list[Forecast]) -> Outlook | None:
    """`hours` are whole days, past and coming, and `site_c` is NaN where nothing was read."""
    told_c, told_variance = _foretold(hours, site_c, forecasts)
    known_c = np.where(np.isnan(site_c), told_c, site_c)
    is_known = ~np.isnan(known_c)
    if not is_known.any():
        return None
    days = known_c.reshape(-1, 24)
    mean_c = float(np.nanmean(days))
    usual_c = np.tile(mean_c + _by_hour(days - mean_c, 0.05), len(days))
    swing_c = (known_c - usual_c)[is_known]
    prior_h = 24 * PRIOR_DAYS
    swing = ((swing_c**2).sum() + prior_h * SWING_C**2) / (len(swing_c) + prior_h)
    # A few days are a poor sample of the season, and the season moves on.
    lead_days = np.maximum(hours - hours[is_known].mean(), 0.0) / 24
    variance = swing * (1 + prior_h / (len(swing_c) + prior_h)) + (SWING_C_A_DAY * lead_days) ** 2
    is_told = ~np.isnan(told_c) & (told_variance < 2 * variance)
    if is_told.any():
        last = np.flatnonzero(is_told)[-1]
        left = np.exp(-np.arange(len(hours) - last) / SWING_LASTS_H)
        usual_c[last:] += left * (told_c[last] - usual_c[last])
        variance[last:] += left**2 * (told_variance[last] - variance[last:])
    return Outlook(
        np.where(is_told, told_c, usual_c),
        np.where(is_told, told_variance, variance),
        np.where(is_told, ERROR_LASTS_H, SWING_LASTS_H),
    )


def _foretold(
    hours: NDArray[np.int64], site_c: Floats, forecasts: list[Forecast]
) -> tuple[Floats, Floats]:
    """The last forecast, mended by how the earlier ones turned out, and its variance."""
    if not forecasts:
        return np.full(len(hours), np.nan), np.full(len(hours), np.inf)
    air_c = np.array([each.at(hours) for each in forecasts])
    lead_days = np.array([each.lead_days(hours) for each in forecasts])
    usual = (ERROR_C + ERROR_C_A_DAY * lead_days) ** 2
    error_c = site_c - air_c
    is_tried = ~np.isnan(error_c)
    error_c = np.where(is_tried, error_c, 0.0)

    # The bias holds the site's own climate and the sun on the boxes, so it goes by the hour.
    weight = is_tried / usual**2
    with np.errstate(invalid="ignore"):
        days = ((weight * error_c).sum(axis=0) / weight.sum(axis=0)).reshape(-1, 24)
    hours_tried = int((~np.isnan(days)).sum())
    mean_c = np.nansum(days) / (hours_tried + 24)
    bias_c = np.tile(mean_c + _by_hour(days - mean_c, 1.0), len(days))

    # However many forecasts spoke of an hour, it is one hour of evidence for each day of lead.
    squares = ((error_c - bias_c) ** 2 / usual)[is_tried]
    lead = lead_days[is_tried].astype(int)
    leads = np.arange(int(lead_days.max()) + 1)
    counts = np.bincount(lead, minlength=len(leads))
    near = np.exp(-np.abs(leads - leads[:, None]))
    ratio = near @ np.bincount(lead, squares, len(leads)) / np.maximum(near @ counts, 1e-9)
    tried_days = np.minimum(near @ counts, hours_tried) / 24
    scale = (tried_days * ratio + PRIOR_DAYS) / (tried_days + PRIOR_DAYS)
    variance = usual[-1] * np.interp(lead_days[-1], leads + 0.5, scale)
    return air_c[-1] + bias_c, variance + ERROR_C**2 * 24 / (hours_tried + 24)


def _by_hour(days: Floats, prior_weight: float) -> Floats:
    """The mean for each hour of the day, drawn towards zero where there are few values."""
    weight = (~np.isnan(days)).sum(axis=0) @ NEAR_HOURS
    return np.asarray(np.nansum(days, axis=0) @ NEAR_HOURS / (weight + prior_weight))
