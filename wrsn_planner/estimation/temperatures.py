"""What the nodes' thermometers read in the last days, and how each differs from the site."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_common.records import Floats

HOUR_S = 3600.0
KEPT_HOURS = 14 * 24
COLDEST_C, HOTTEST_C = -90.0, 85.0
"""Both are excluded: a DS18B20 says 85 C when it has just woken, and -127 C when it is lost."""
OFFSET_C = 1.5
"""How far a cell is usually from the site's temperature, before its own readings tell."""
WILD_C = 8.0
"""One reading moves a node's offset as if it were no further than this from its usual one."""
FLICKER_C = 0.15
"""A thermometer whose readings stay this close has not moved."""

Singles = NDArray[np.float32]

_APART_H = np.abs((np.arange(24) - np.arange(24)[:, None] + 12) % 24 - 12)
NEAR_HOURS = np.exp(-0.5 * (_APART_H / 0.8) ** 2).astype(np.float32)
"""How much each hour of the day tells of each other."""


class Pattern(NamedTuple):
    site_c: Floats
    """The middling cell at each kept hour; NaN where no node reported."""
    offset_c: Singles
    """By node and hour of the day, from the site."""
    variance: Singles
    """Of each node about its offset, by hour of the day."""


class Temperatures:
    """One reading a node for each whole hour, and the latest. Reports may come in any order."""

    def __init__(self, count: int) -> None:
        self.latest_c, self.latest_s = np.full(count, np.nan), np.full(count, -np.inf)
        self.hourly_c: Singles = np.zeros((count, 0), np.float32)
        """Empty until the first reading, so that a site without thermometers pays nothing."""
        self.first_hour = 0
        """Of column 0, in hours since 1970. Always a midnight, so that columns fold into days."""

    @property
    def hours(self) -> NDArray[np.int64]:
        return self.first_hour + np.arange(self.hourly_c.shape[1])

    def at_hour(self, hour: int) -> Singles:
        if 0 <= hour - self.first_hour < self.hourly_c.shape[1]:
            return self.hourly_c[:, hour - self.first_hour]
        return np.full(len(self.hourly_c), np.nan, np.float32)

    def add(self, rows: NDArray[np.intp], time_s: Floats, cell_c: Floats) -> None:
        hours = np.rint(time_s / HOUR_S).astype(np.int64)
        self.keep_until(int(hours.max()))
        off_s = np.abs(time_s - hours * HOUR_S)
        is_nearest = off_s <= np.abs(self.latest_s[rows] - hours * HOUR_S)
        order = np.argsort(-off_s, kind="stable")
        order = order[(is_nearest & (hours >= self.first_hour))[order]]
        self.hourly_c[rows[order], hours[order] - self.first_hour] = cell_c[order]
        order = np.argsort(time_s, kind="stable")
        order = order[(time_s >= self.latest_s[rows])[order]]
        self.latest_c[rows[order]], self.latest_s[rows[order]] = cell_c[order], time_s[order]

    def keep_until(self, hour: int) -> None:
        first_hour = (hour // 24 + 1) * 24 - KEPT_HOURS
        if first_hour > self.first_hour or not self.hourly_c.size:
            kept = self.hourly_c[:, max(first_hour - self.first_hour, 0) :]
            self.hourly_c = np.full((len(self.latest_c), KEPT_HOURS), np.nan, np.float32)
            self.hourly_c[:, : kept.shape[1]], self.first_hour = kept, first_hour

    def forget_after(self, now_s: float) -> None:
        is_ahead = self.latest_s > now_s
        self.latest_c[is_ahead], self.latest_s[is_ahead] = np.nan, -np.inf
        hours, hourly_c = self.hours, self.hourly_c
        is_past = hours * HOUR_S <= now_s
        self.hourly_c, self.first_hour = np.zeros((len(hourly_c), 0), np.float32), 0
        if is_past.any():
            self.keep_until(int(hours[is_past][-1]))
            self.hourly_c[:, hours[is_past] - self.first_hour] = hourly_c[:, is_past]

    def held_hours(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """For each of these nodes, the kept hours from the first to the last of its latest run of
        equal readings."""
        apart_c = np.abs(self.hourly_c[rows] - self.latest_c[rows, None])

        def until_last(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
            return np.logical_or.accumulate(marks[:, ::-1], axis=1)[:, ::-1]

        is_same = (apart_c <= FLICKER_C) & ~until_last(apart_c > FLICKER_C)
        return np.asarray(np.logical_or.accumulate(is_same, axis=1) & until_last(is_same))

    def forget(self, row: int, hours: NDArray[np.bool_]) -> None:
        """The node's latest reading, and those of these kept hours."""
        self.hourly_c[row, hours] = self.latest_c[row] = np.nan
        self.latest_s[row] = -np.inf

    def pattern(self) -> Pattern:
        count = len(self.latest_c)
        offset_c = np.zeros((count, 24), np.float32)
        variance = np.full((count, 24), OFFSET_C**2, np.float32)
        rows = np.flatnonzero(~np.isnan(self.hourly_c).all(axis=1))
        if not len(rows):
            return Pattern(np.full(len(self.hours), np.nan), offset_c, variance)
        cell_c = self.hourly_c[rows].reshape(len(rows), -1, 24)
        is_read = ~np.isnan(cell_c)
        readings = is_read.sum(axis=1, dtype=np.float32)
        weight = readings @ NEAR_HOURS

        def by_hour(values: Singles, prior: Singles, prior_weight: float) -> Singles:
            total = np.where(is_read, values, 0).sum(axis=1) @ NEAR_HOURS
            return np.asarray((total + prior_weight * prior) / (weight + prior_weight), np.float32)

        # The second pass keeps the site steady where warm and cold nodes report in turn.
        own_c = np.zeros((len(rows), 24), np.float32)
        for _ in range(2):
            site_c = middle(cell_c - own_c[:, None])
            apart_c = cell_c - site_c
            usual_c = middle(apart_c.reshape(len(rows), -1).T)[:, None]
            apart_c = np.clip(apart_c, usual_c[..., None] - WILD_C, usual_c[..., None] + WILD_C)
            own_c = by_hour(apart_c, usual_c, 0.3)
        # A node without readings is taken for any of the others.
        variance[:] = ((own_c**2).sum(axis=0) + 2 * OFFSET_C**2) / (len(rows) + 2)
        unknown = variance[0].copy()
        offset_c[rows] = own_c
        variance[rows] = by_hour((apart_c - own_c[:, None]) ** 2, unknown, 1.0)
        return Pattern(site_c.ravel().astype(float), offset_c, variance)


def middle(values: Singles) -> Singles:
    """The median along the first axis, without NaNs. numpy's own is slow and warns of gaps."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)[None]
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high) / 2, np.float32)
