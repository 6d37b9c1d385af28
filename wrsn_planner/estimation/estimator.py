"""The level and drain of every node, with how far each may be off."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats
from wrsn_planner.estimation import history, kalman
from wrsn_planner.estimation.history import BEFORE, ITEM, KEPT, NODE, NOW
from wrsn_planner.estimation.kalman import BELIEF, DRAIN, GAIN, LEVEL
from wrsn_planner.model.field import Field
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario

LEVEL_DEVIATIONS, DRAIN_DEVIATIONS = 2.0, 1.5
LEAST_VOLTAGE_SURPRISE, LEAST_STEPPED_SURPRISE = 0.5, 2.0
"""Neither is ever taken as exact. A voltage's offset never shows as a surprise, nor does rounding
while a node uses about a whole step between reports."""
MOST_SURPRISE = 4.0
VOLTAGE_UNIT = 0.0025
"""Of a full cell's voltage: about 10 mV for lithium."""
DARK_DRAIN = 1.25
"""Times the table's. A panel hides what its node consumes."""
MISSED_REPORTS = 4
"""After this many, a node is silent, and its drain may have doubled unseen."""
MOST_DOUBT = 0.5
FULL_SHARE, NEW_BATTERY_ERROR = 0.97, 0.02


class NodeEstimator:
    """Starts from the node table, which it takes as exact until a node reports.

    Joules are shares of the table's capacity. A gauge cannot tell a small cell from a thirsty
    node or a good coil, and plans need only the ratios.
    """

    def __init__(self, scenario: Scenario, now_s: float = 0.0) -> None:
        self._scenario, field, count = scenario, scenario.field, len(scenario.field)
        self._capacity_j = field.capacity_j
        self.reference_efficiency = scenario.fleet.efficiency
        """Charges are kept as if one charger of this efficiency had sent them all. Else a node
        that a better charger happened to visit would be learnt as a better node."""
        self._nodes = np.zeros(count, NODE)
        self._beliefs = np.zeros((count, 2), BELIEF)
        self._histories = np.zeros((count, KEPT + 1), ITEM)
        self.is_unsaved = np.ones(count, dtype=bool)
        """The nodes that have had news since they were last saved."""
        self._nodes["gauge"]["heard_s"] = -math.inf
        self._nodes["model"]["bias_s"] = history.BIAS_S
        self._beliefs["time_s"], self._beliefs["charged_s"] = now_s, -math.inf
        self._beliefs["mean"][..., LEVEL] = (field.energy_j / field.capacity_j)[:, None]
        self._beliefs["mean"][..., GAIN] = 1.0
        self._beliefs["covariance"][..., GAIN, GAIN] = kalman.TABLE_GAIN_ERROR**2
        self._follow_table()
        # Views, which the kernel keeps current.
        self._now, self._gauge = self._beliefs[:, NOW], self._nodes["gauge"]
        self._level, self._drain = self._now["mean"][:, LEVEL], self._now["mean"][:, DRAIN]

    def report(self, reports: Reports, leased: ArrayLike = ()) -> NDArray[np.uint8]:
        """`leased` has the rows at which a vehicle may be charging. Returns each one's fate."""
        items = np.zeros(len(reports.rows), ITEM)
        items["time_s"], items["value"] = reports.time_s, reports.value
        items["unit"], items["is_leased"] = history.SHARE_UNIT, np.isin(reports.rows, leased)
        for cell, rows in self._scenario.cells.groups if reports.is_voltage.any() else ():
            own = reports.is_voltage & np.isin(reports.rows, rows)
            voltage_v = reports.value[own]
            items["kind"][own], items["value"][own] = history.VOLTAGE, cell.share_at(voltage_v)
            # The curve's slope over the width of the noise, since it may bend within that.
            reach_v = 3 * VOLTAGE_UNIT * cell.voltage_v[-1]
            near_v = voltage_v.clip(cell.voltage_v[0] + reach_v, cell.voltage_v[-1] - reach_v)
            unit = (cell.share_at(near_v + reach_v) - cell.share_at(near_v - reach_v)) / 6
            items["unit"][own] = unit
        return self._take_in(reports.rows, items)

    def charged(
        self,
        row: int,
        start_s: float,
        end_s: float,
        sent_j: float,
        is_full: bool = False,
        vehicle: str | None = None,
    ) -> None:
        """`sent_j` is what the vehicle's charger sent, before efficiency. A repeat is ignored."""
        if vehicle:
            sent_j *= self._scenario.vehicle(vehicle).efficiency / self.reference_efficiency
        end_s = max(end_s, start_s)
        items = [(start_s, end_s, sent_j, 0, history.CHARGE, 0)]
        items += [(end_s, end_s, FULL_SHARE, 0, history.FULL, 0)] * is_full
        self._take_in(np.full(len(items), row), np.array(items, ITEM))

    def assume(self, row: int, time_s: float, energy_j: float, power_w: float | None) -> None:
        """Start from an estimate that was made elsewhere; without a drain, from the table's."""
        beliefs, capacity_j = self._beliefs[row], self._capacity_j[row]
        beliefs["time_s"], beliefs["mean"][:, LEVEL] = time_s, energy_j / capacity_j
        if power_w is not None:
            beliefs["mean"][:, DRAIN], beliefs["readings"] = power_w / capacity_j, 1

    def renew(self, row: int, time_s: float, share: float) -> None:
        """The battery was changed. What is known of the drain, the coil and the gauge stays."""
        belief = self._beliefs[row, NOW]
        belief["time_s"], belief["trend"], belief["has_dropped"] = time_s, 0.0, False
        belief["mean"][LEVEL], belief["charged_s"] = share, time_s
        belief["covariance"][LEVEL, :] = belief["covariance"][:, LEVEL] = 0.0
        belief["covariance"][LEVEL, LEVEL] = NEW_BATTERY_ERROR**2
        self._beliefs[row, BEFORE], self._nodes["count"][row] = belief, 0
        self.is_unsaved[row] = True

    def readings(self, row: int) -> list[tuple[float, float]]:
        """The times and shares of a node's latest reports, oldest first."""
        items = self._histories[row, : self._nodes["count"][row]]
        return list(items[items["kind"] <= history.VOLTAGE][["time_s", "value"]].tolist())

    def latest_readings(self) -> tuple[Floats, Floats]:
        """The time and the share of each node's newest report; NaN where none is at hand."""
        places = np.arange(KEPT + 1)
        is_reading = self._histories["kind"] <= history.VOLTAGE
        is_reading &= places < self._nodes["count"][:, None]
        newest = np.where(is_reading, places, -1).max(axis=1)
        items = self._histories[np.arange(len(newest)), newest]
        time_s, share = (np.where(newest < 0, np.nan, items[key]) for key in ("time_s", "value"))
        return time_s, share

    @property
    def latest_s(self) -> float:
        """The time of the newest news."""
        return float(self._now["time_s"].max())

    def share_of(self, row: int, time_s: float) -> float:
        span_s = max(time_s - self._now["time_s"][row], 0.0)
        return float(min(max(self._level[row] - self._drain[row] * span_s, 0.0), 1.0))

    def share(self, time_s: float) -> Floats:
        """Below zero if it should have run out by then."""
        share = self._level - self._drain * np.maximum(time_s - self._now["time_s"], 0.0)
        return np.asarray(np.minimum(share, 1.0))

    def energy_j(self, time_s: float) -> Floats:
        return np.asarray(np.maximum(self.share(time_s), 0.0) * self._capacity_j)

    def doubt_j(self, time_s: float) -> Floats:
        """How much less than `energy_j` each node may hold."""
        covariance = self._now["covariance"]
        span_s = np.maximum(time_s - self._now["time_s"], 0.0)
        # What the drain's error adds before the next report is due belongs to `worst_power_w`.
        late_s = np.maximum(span_s - self._gauge["period_s"], 0.0)
        variance = covariance[:, LEVEL, LEVEL] + covariance[:, DRAIN, DRAIN] * late_s**2
        doubt = LEVEL_DEVIATIONS * np.sqrt(self._surprise() * variance)
        unseen = self._usual_worst_drain() * np.minimum(self.silence_s(time_s), span_s)
        return np.asarray(np.minimum(doubt + unseen, MOST_DOUBT) * self._capacity_j)

    @property
    def power_w(self) -> Floats:
        """The best estimate of each node's drain; negative where a panel gives more."""
        return np.asarray(self._drain * self._capacity_j)

    def worst_power_w(self, time_s: float) -> Floats:
        """In the dark, and twice that for a node that is silent."""
        doubling = np.where(self.silence_s(time_s) > 0, 2.0, 1.0)
        return np.asarray(doubling * self._usual_worst_drain() * self._capacity_j)

    @property
    def coupling(self) -> Floats:
        """What each node gains from a charge, over what the charger's efficiency promises."""
        return np.array(self._now["mean"][:, GAIN])

    @property
    def heard_s(self) -> Floats:
        """The time of each node's newest report."""
        return self._gauge["heard_s"]

    @property
    def report_counts(self) -> NDArray[np.int64]:
        return self._gauge["reports"]

    def forget_pace(self, rows: list[int]) -> None:
        """These nodes count as not yet heard, and so cannot be silent."""
        self._gauge["heard_s"][rows], self._gauge["period_s"][rows] = -math.inf, 0.0
        self._gauge["reports"][rows] = 0

    @property
    def refilled_s(self) -> Floats:
        """When each node's last charge ended, or its battery was changed."""
        return self._now["charged_s"]

    @property
    def report_period_s(self) -> Floats:
        """Each node's usual time between reports; infinite until it has made a few."""
        gauge = self._gauge
        is_known = (gauge["reports"] > MISSED_REPORTS) & (gauge["period_s"] > 0)
        return np.where(is_known, gauge["period_s"], math.inf)

    def silence_s(self, time_s: float) -> Floats:
        """For how long each node that used to report has been silent."""
        since_s = time_s - np.maximum(self.heard_s, -1e300)
        return np.asarray(np.maximum(since_s - MISSED_REPORTS * self.report_period_s, 0.0))

    def reports_empty(self, time_s: float) -> NDArray[np.bool_]:
        """The nodes that go on reporting, and so are alive, though their gauges read nothing."""
        is_latest = self._gauge["heard_s"] >= self._now["time_s"]
        return np.asarray(is_latest & (self._level < 1e-3) & (self.silence_s(time_s) == 0))

    def set_back(self, now_s: float) -> None:
        """Keep the levels that were stamped by a clock that ran ahead, and forget their times.

        The hours that never passed may have been taken for a low drain, so that is doubted again.
        """
        rows = np.flatnonzero(np.maximum(self._now["time_s"], self.heard_s) > now_s)
        beliefs, table = self._now[rows], self._nodes["model"]["drain"][rows]
        before = self._beliefs[rows, BEFORE]
        is_sound = before["time_s"] <= now_s
        earlier = np.where(is_sound, before["mean"][:, DRAIN], table)
        beliefs["mean"][:, DRAIN] = drain = np.maximum(beliefs["mean"][:, DRAIN], earlier)
        beliefs["covariance"][:, DRAIN, DRAIN] += (kalman.TABLE_DRAIN_ERROR * drain) ** 2
        beliefs["time_s"], beliefs["charged_s"] = now_s, np.minimum(beliefs["charged_s"], now_s)
        self._beliefs[rows], self._nodes["count"][rows] = beliefs[:, None], 0
        self._gauge["heard_s"][rows] = np.minimum(self.heard_s[rows], now_s)
        self.is_unsaved[rows] = True

    def dump(self, rows: Iterable[int]) -> dict[str, bytes]:
        """What is known of these nodes, by id."""
        saved = {}
        for row in rows:
            node = self._nodes[row]
            parts = node, self._beliefs[row], self._histories[row, : node["count"]]
            saved[self._scenario.field.ids[row]] = b"".join(part.tobytes() for part in parts)
        return saved

    def mark_saved(self, rows: list[int]) -> None:
        self.is_unsaved[rows] = False

    def restore(self, saved: dict[str, bytes]) -> list[int]:
        """Nodes that are not in `saved` keep the table's figures.

        Returns the rows of those for which the table now gives another charge than it did.
        """
        for node, blob in saved.items():
            if (row := self._scenario.field.index.get(node)) is not None:
                self._nodes[row] = np.frombuffer(blob, NODE, 1)[0]
                self._beliefs[row] = np.frombuffer(blob, BELIEF, 2, NODE.itemsize)
                items = np.frombuffer(blob, ITEM, offset=NODE.itemsize + 2 * BELIEF.itemsize)
                self._histories[row, : len(items)] = items
                self.is_unsaved[row] = False
        before_j, before = self._nodes["table_j"].copy(), self._nodes["table_share"].copy()
        self._follow_table()
        is_other_j = ~np.isclose(before_j, self._nodes["table_j"])
        is_other_share = ~np.isclose(before, self._nodes["table_share"])
        self.is_unsaved |= is_other_j | is_other_share
        # Where only one differs, it is the capacity that was edited.
        return list(np.flatnonzero(is_other_j & is_other_share).tolist())

    def _follow_table(self) -> None:
        """A drain that no reports have borne out is the table's, also if that was edited."""
        field, model = self._scenario.field, self._nodes["model"]
        self._nodes["table_j"] = field.energy_j
        self._nodes["table_share"] = field.energy_j / field.capacity_j
        model["drain"] = field.power_w / field.capacity_j
        model["solar"] = field.solar_w / field.capacity_j
        model["gain"] = self.reference_efficiency / field.capacity_j
        rows = np.flatnonzero(self._beliefs["readings"][:, NOW] == 0)
        drain, solar = model["drain"][rows], model["solar"][rows]
        variance = (kalman.TABLE_DRAIN_ERROR * drain) ** 2 + (kalman.USUAL_SUN * solar) ** 2
        for which in (BEFORE, NOW):
            self._beliefs["mean"][rows, which, DRAIN] = drain
            self._beliefs["covariance"][rows, which, DRAIN, DRAIN] = variance

    def _take_in(self, rows: NDArray[np.intp], items: np.ndarray) -> NDArray[np.uint8]:
        fates = np.zeros(len(rows), np.uint8)
        history.take_in(self._nodes, self._beliefs, self._histories, rows, items, fates)
        self.is_unsaved[rows] = True
        return fates

    def _surprise(self) -> Floats:
        """Scales the covariance to the errors that were seen: exact reports leave no doubt."""
        least = LEAST_VOLTAGE_SURPRISE * self._gauge["is_voltage"]
        least += LEAST_STEPPED_SURPRISE * self._gauge["is_stepped"]
        return np.asarray(np.minimum(np.maximum(self._now["surprise"], least), MOST_SURPRISE))

    def _usual_worst_drain(self) -> Floats:
        model = self._nodes["model"]
        variance = self._now["covariance"][:, DRAIN, DRAIN] + (kalman.WANDER * self._drain) ** 2 / 2
        worst = self._drain + DRAIN_DEVIATIONS * np.sqrt(self._surprise() * variance)
        return np.asarray(np.maximum(worst, DARK_DRAIN * model["drain"] * (model["solar"] > 0)))


def warm_up() -> None:
    """Compile the filter, or load it from numba's cache."""
    one = np.ones(1)
    NodeEstimator(Scenario(Field(("node",), np.ones((1, 2)), one, one, one))).charged(0, 0, 1, 1)
