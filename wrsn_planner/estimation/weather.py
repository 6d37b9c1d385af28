"""The chance that each node's cell is too cold to charge, hour by hour.

A cell's temperature is the site's (`outlook.py`) plus its own offset for the time of day
(`temperatures.py`). The latest readings correct both, by less and less as they age.
"""

import base64
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats
from wrsn_planner.estimation.outlook import HORIZON_H, Forecast, Outlook, outlook
from wrsn_planner.estimation.temperatures import (
    COLDEST_C,
    FLICKER_C,
    HOTTEST_C,
    HOUR_S,
    KEPT_HOURS,
    Pattern,
    Singles,
    Temperatures,
    middle,
)
from wrsn_planner.model.field import Field

NOISE_C = 0.4
"""Of a thermometer."""
OWN_LASTS_H = 3.0
"""After this long, about a third of a node's departure from its offset is left."""
SLIGHT = 0.02
"""Where no chance is above this, no node is expected to be cold."""
LIKELY = 0.5
SUSPECT = 0.1
"""Above this chance, cold explains a failed visit better than a coil that did not line up."""
FRESH_S = 300.0
"""How long an answer stands while nothing is reported."""
PATIENCE_S = 5.0
"""How long it stands against new readings, for each full 1,000 nodes: they report all the time."""
LEARNING_H = 3
"""How often the last days are studied anew."""
FAULT_C, FAULT_APART_C = -35.0, 30.0
"""A failed thermometer reads the end of its scale. A reading below the first, and by the second
below the other nodes', is not believed: its node would never be charged."""
STUCK_H, STUCK_READINGS, STUCK_SWING_C = 24, 4, 6.0
"""Nor is a cold reading that stays the same for this long, while the site moves by this much."""
COLD_HOURS_KEPT, SPELL_GAP_H = 5000, 3


class Spell(NamedTuple):
    """Hours in which some cell is more likely than not too cold to charge."""

    from_s: float
    until_s: float
    nodes: int
    """How many are cold at its worst."""
    lowest_c: float
    """What the coldest of them is expected to fall to."""


class _Fit(NamedTuple):
    hours: NDArray[np.int64]
    pattern: Pattern
    site: Outlook


class _Answer(NamedTuple):
    at_s: float
    changes: int
    chance: Floats | None


class Weather:
    def __init__(self, field: Field) -> None:
        self._field = field
        self._limited = np.flatnonzero(np.isfinite(field.charge_above_c))
        self._read = Temperatures(len(field))
        self._forecasts: list[Forecast] = []
        self._refused_s = np.full(len(field), -np.inf)
        self._is_faulty = np.zeros(len(field), bool)
        self._stuck_c = np.full(len(field), np.nan)
        """What each thermometer that is stuck reads."""
        self._cold_nodes: dict[int, int] = {}
        """How many reported a cell below their limit, for each hour in which some did."""
        self._fit: _Fit | None = None
        self._fit_hour: int | None = None
        self._answer: _Answer | None = None
        self.changes = 0
        """Goes up whenever there is something new to store."""

    @property
    def latest_c(self) -> Floats:
        """Each node's last reading; NaN if it never gave one."""
        return self._read.latest_c.copy()

    @property
    def latest_s(self) -> Floats:
        return self._read.latest_s.copy()

    @property
    def faulty(self) -> list[str]:
        """The nodes whose last temperature was not believed."""
        return [self._field.ids[row] for row in np.flatnonzero(self._is_faulty)]

    def report(self, rows: ArrayLike, time_s: ArrayLike, temperature_c: ArrayLike) -> None:
        """NaN, and what no cell can be, stand for a report without a temperature."""
        at, when_s, cell_c = np.broadcast_arrays(np.atleast_1d(rows), time_s, temperature_c)
        is_read = (cell_c > COLDEST_C) & (cell_c < HOTTEST_C) & np.isfinite(when_s)
        if not is_read.any():
            return
        at, when_s, cell_c = at[is_read], when_s[is_read], cell_c[is_read]
        is_faulty = cell_c < FAULT_C
        if is_faulty.any():
            latest_c = self.latest_c
            latest_c[at] = cell_c
            is_faulty &= cell_c < np.nanmedian(latest_c) - FAULT_APART_C
        is_stuck = np.abs(cell_c - self._stuck_c[at]) <= FLICKER_C
        self._stuck_c[at[~is_stuck]] = np.nan
        is_faulty |= is_stuck
        self._is_faulty[at] = is_faulty
        if is_faulty.all():
            return
        at, when_s, cell_c = at[~is_faulty], when_s[~is_faulty], cell_c[~is_faulty]
        is_late = when_s.min() / HOUR_S < (self._fit_hour or 0) - LEARNING_H
        self.changes += 1
        if self._fit is None or is_late or np.isnan(self._read.latest_c[at]).any():
            self._changed(refit=True)
        is_new_hour = when_s.max() // HOUR_S > self._read.latest_s.max().clip(0) // HOUR_S
        self._read.add(at, when_s, cell_c)
        if is_new_hour:
            self._find_stuck()
        limit_c = self._field.charge_above_c
        for hour in np.unique(np.rint(when_s[cell_c < limit_c[at]] / HOUR_S)).astype(int).tolist():
            if count := int((self._read.at_hour(hour) < limit_c).sum()):
                self._cold_nodes[hour] = count
        while len(self._cold_nodes) > COLD_HOURS_KEPT:
            del self._cold_nodes[min(self._cold_nodes)]

    def forecast(self, times_s: ArrayLike, air_c: ArrayLike, now_s: float) -> None:
        """Replaces the last forecast. Raises InputError for a bad one, and changes nothing."""
        new = Forecast.checked(times_s, air_c, now_s)
        if self._forecasts and new.repeats(self._forecasts[-1]):
            return
        # Two a day are kept, to learn from how they turn out.
        kept: dict[float, Forecast] = {}
        for each in self._forecasts:
            if 0 < now_s - each.given_s < (KEPT_HOURS + 7 * 24) * HOUR_S:
                kept.setdefault(each.given_s // (12 * HOUR_S), each)
        self._forecasts = [*kept.values(), new]
        self._changed(refit=True)

    def refused(self, row: int, time_s: float) -> None:
        """A visit failed. If cold may be why, the cell counts as cold for the next hours."""
        if self.was_cold(row, time_s):
            self._refused_s[row] = time_s
            self._changed(refit=False)

    def was_cold(self, row: int, time_s: float) -> bool:
        """Whether cold is a fair explanation of a visit that failed then."""
        if not math.isfinite(self._field.charge_above_c[row]):
            return False
        fit = self._fitted(max(time_s, self._read.latest_s.max()))
        if fit is None:
            return False
        rows, hour = np.array([row]), round(time_s / HOUR_S)
        mean_c, variance = self._expect(fit, rows, np.array([time_s / HOUR_S]))
        # A vehicle without its link tells of a visit late.
        then_c = self._read.at_hour(hour)[row]
        if self._read.latest_s[row] > time_s + HOUR_S and not np.isnan(then_c):
            mean_c[:], variance[:] = then_c, (2 * NOISE_C) ** 2
        return bool(self._chance(rows, mean_c, variance)[0, 0] > SUSPECT)

    def cold_chance(self, now_s: float) -> Floats | None:
        """As `Situation.cold_chance`, in single precision. It is never changed afterwards."""
        if not len(self._limited):
            return None
        answer, patience_s = self._answer, len(self._limited) // 1000 * PATIENCE_S
        if (
            answer is None
            or answer.at_s // FRESH_S != now_s // FRESH_S
            or (answer.changes != self.changes and abs(now_s - answer.at_s) >= patience_s)
        ):
            self._answer = answer = _Answer(now_s, self.changes, self._cold_chance(now_s))
        return answer.chance

    def spells(self, now_s: float) -> list[Spell]:
        """The coming cold spells, earliest first."""
        chance = self.cold_chance(now_s)
        if chance is None or (fit := self._fitted(now_s)) is None:
            return []
        hours, is_cold = _columns(now_s), chance > LIKELY
        counts, rows = is_cold.sum(axis=0), np.flatnonzero(is_cold.any(axis=1))
        lowest_c = self._expect(fit, rows, hours)[0].min(axis=0, initial=np.inf)
        edges = np.flatnonzero(np.diff(counts > 0, prepend=False, append=False)).reshape(-1, 2)
        times_s = np.append(hours, hours[-1] + 1) * HOUR_S
        return [
            Spell(
                float(times_s[first]),
                float(times_s[end]),
                int(counts[first:end].max()),
                round(float(lowest_c[first:end].min()), 1),
            )
            for first, end in edges
        ]

    def past_spells(self) -> list[tuple[float, float, int]]:
        """From and until when some node reported a cold cell, and the most that did at once."""
        spells: list[tuple[float, float, int]] = []
        for hour, count in sorted(self._cold_nodes.items()):
            from_s, until_s = (hour - 0.5) * HOUR_S, (hour + 0.5) * HOUR_S
            if spells and from_s - spells[-1][1] < SPELL_GAP_H * HOUR_S:
                from_s, _, most = spells.pop()
                count = max(count, most)
            spells.append((from_s, until_s, count))
        return spells

    def set_back(self, now_s: float) -> None:
        """Forget what was stamped by a clock that ran ahead. A forecast has its own times."""
        self._read.forget_after(now_s)
        self._refused_s[self._refused_s > now_s] = -np.inf
        self._cold_nodes = {h: n for h, n in self._cold_nodes.items() if h * HOUR_S <= now_s}
        earlier = [each for each in self._forecasts[:-1] if each.given_s < now_s]
        last = [each._replace(given_s=min(each.given_s, now_s)) for each in self._forecasts[-1:]]
        self._forecasts = earlier + last
        self._changed(refit=True)

    def dump(self) -> dict[str, Any]:
        """All that is known, by node id, fit for JSON."""
        read = self._read
        is_known = np.isfinite(read.latest_s) | np.isfinite(self._refused_s)
        nodes, stuck = {}, np.flatnonzero(np.isfinite(self._stuck_c))
        for row in np.flatnonzero(is_known):
            own = np.array([read.latest_s[row], read.latest_c[row], self._refused_s[row]], "<f8")
            hourly = read.hourly_c[row].astype("<f2")
            nodes[self._field.ids[row]] = base64.b64encode(
                own.tobytes() + hourly.tobytes()
            ).decode()
        forecasts = [
            [each.given_s, each.times_s.tolist(), each.air_c.tolist()] for each in self._forecasts
        ]
        return {
            "version": 1,
            "first_hour": read.first_hour,
            "nodes": nodes,
            "forecasts": forecasts,
            "cold_nodes": sorted(self._cold_nodes.items()),
            "stuck_c": {self._field.ids[row]: float(self._stuck_c[row]) for row in stuck},
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Nodes that the table no longer has are left out."""
        self._read = read = Temperatures(len(self._field))
        for node, text in saved.get("nodes", {}).items():
            if (row := self._field.index.get(node)) is not None:
                blob = base64.b64decode(text)
                own, hourly = np.frombuffer(blob, "<f8", 3), np.frombuffer(blob[24:], "<f2")
                read.latest_s[row], read.latest_c[row], self._refused_s[row] = own
                if len(hourly):
                    read.keep_until(saved["first_hour"] + len(hourly) - 1)
                    read.hourly_c[row] = hourly
        self._forecasts = [
            Forecast(given_s, np.array(times_s), np.array(air_c))
            for given_s, times_s, air_c in saved.get("forecasts", [])
        ]
        self._cold_nodes = dict(saved.get("cold_nodes", []))
        stuck_c = saved.get("stuck_c", {})
        self._stuck_c = np.array([stuck_c.get(node, np.nan) for node in self._field.ids])
        self._is_faulty = np.isfinite(self._stuck_c)
        self._changed(refit=True)

    def _find_stuck(self) -> None:
        """Only among those that keep vehicles away: a buried cell may well stay mild for days."""
        read = self._read
        rows = np.flatnonzero(read.latest_c < self._field.charge_above_c + 2 * NOISE_C)
        held = read.held_hours(rows)
        is_long = held.sum(axis=1) > STUCK_H
        if not is_long.any():
            return
        rows, held = rows[is_long], held[is_long]
        others_c = read.hourly_c.copy()
        others_c[rows] = np.nan
        site_c = middle(others_c)
        if self._forecasts and np.isnan(site_c).all():
            for each in self._forecasts:
                told_c = each.at(read.hours)
                site_c = np.where(np.isnan(told_c), site_c, told_c)
        for row, hours in zip(rows, held, strict=True):
            then_c = site_c[hours & ~np.isnan(site_c + read.hourly_c[row])]
            if len(then_c) >= STUCK_READINGS and np.ptp(then_c) >= STUCK_SWING_C:
                self._stuck_c[row], self._is_faulty[row] = read.latest_c[row], True
                read.forget(row, hours)
                self._changed(refit=True)

    def _changed(self, refit: bool) -> None:
        self.changes += 1
        self._answer = None
        if refit:
            self._fit_hour = None

    def _fitted(self, now_s: float) -> _Fit | None:
        """What the last days teach. None if nothing is known."""
        hour = int(now_s // HOUR_S) // LEARNING_H * LEARNING_H
        if self._fit_hour != hour:
            self._fit, self._fit_hour = None, hour
            if not self._forecasts and not self._read.hourly_c.size:
                return None
            midnight = hour // 24 * 24
            hours = np.arange(midnight - KEPT_HOURS, midnight + HORIZON_H + 24)
            pattern, site_c = self._read.pattern(), np.full(len(hours), np.nan)
            at = self._read.hours - hours[0]
            is_within = (at >= 0) & (at < len(hours))
            site_c[at[is_within]] = pattern.site_c[is_within]
            if (site := outlook(hours, site_c, self._forecasts)) is not None:
                self._fit = _Fit(hours, pattern, site)
        return self._fit

    def _cold_chance(self, now_s: float) -> Floats | None:
        if (fit := self._fitted(now_s)) is None:
            return None
        own = self._chance(self._limited, *self._expect(fit, self._limited, _columns(now_s)))
        if own.max() <= SLIGHT:
            return None
        chance: NDArray[Any] = np.zeros((len(self._field), HORIZON_H), np.float32)
        chance[self._limited] = own
        chance.flags.writeable = False
        return chance

    def _expect(self, fit: _Fit, rows: NDArray[np.intp], hours: Floats) -> tuple[Singles, Singles]:
        """The mean and variance of these cells at these times, in hours since 1970."""
        pattern, site = fit.pattern, fit.site
        site_c = np.interp(hours, fit.hours, site.site_c)
        site_variance = np.interp(hours, fit.hours, site.variance)
        read_h, read_c = self._read.latest_s / HOUR_S, self._read.latest_c
        surprise_c, newest_h = 0.0, float(read_h.max())

        def usual_c(which: NDArray[np.intp], at_h: Floats) -> Floats:
            own_c = _at_time_of_day(pattern.offset_c, which, at_h)
            return np.asarray(np.interp(at_h, fit.hours, site.site_c) + own_c)

        def left(at_h: Floats) -> Floats:
            return np.exp(-np.abs(at_h - newest_h) / np.interp(at_h, fit.hours, site.lasts_h))

        if math.isfinite(newest_h):
            recent = np.flatnonzero(read_h > newest_h - 0.75)
            surprise_c = float(np.median(read_c[recent] - usual_c(recent, read_h[recent])))
            site_c += surprise_c * left(hours)
            site_variance *= 1 - left(hours) ** 2
        of_day = np.rint(hours).astype(int) % 24
        mean_c = pattern.offset_c[rows][:, of_day]
        mean_c[:, 0] = _at_time_of_day(pattern.offset_c, rows, hours[:1])
        mean_c += site_c.astype(np.float32)
        variance = pattern.variance[rows][:, of_day]

        refused_h = self._refused_s[rows] / HOUR_S
        own_h = np.maximum(read_h[rows], refused_h)
        heard = np.flatnonzero(own_h > hours[0] - 8 * OWN_LASTS_H)
        which, own_h = rows[heard], own_h[heard]
        expected_c = usual_c(which, own_h) + surprise_c * left(own_h)
        refusing_c = np.minimum(expected_c, self._field.charge_above_c[which] - 1)
        own_c = np.where(refused_h[heard] > read_h[which], refusing_c, read_c[which])
        own_left = np.exp(-np.abs(hours[:24] - own_h[:, None]) / OWN_LASTS_H)
        mean_c[heard, :24] += (own_c - expected_c)[:, None] * own_left
        variance[heard, :24] *= 1 - own_left**2
        variance += (site_variance + NOISE_C**2).astype(np.float32)
        return mean_c, variance

    def _chance(self, rows: NDArray[np.intp], mean_c: Singles, variance: Singles) -> Singles:
        """By the logistic distribution: weather surprises more often than the normal one allows.

        Works in the arrays that it is given.
        """
        limit_c = self._field.charge_above_c[rows, None].astype(np.float32)
        chance = np.subtract(limit_c, mean_c, out=mean_c)
        chance /= np.sqrt(variance, out=variance)
        chance *= math.pi / math.sqrt(12)
        np.tanh(chance, out=chance)
        chance += 1
        chance /= 2
        return chance


def _columns(now_s: float) -> Floats:
    hours = now_s // HOUR_S + np.arange(HORIZON_H, dtype=float)
    hours[0] = now_s / HOUR_S
    return hours


def _at_time_of_day(by_hour: Singles, rows: NDArray[np.intp], hours: Floats) -> Floats:
    before, share = np.floor(hours).astype(int), hours % 1
    return np.asarray(
        by_hour[rows, before % 24] * (1 - share) + by_hour[rows, (before + 1) % 24] * share
    )
