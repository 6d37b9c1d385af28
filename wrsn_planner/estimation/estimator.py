"""The level and drain of every node, with how far each may be off."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_common.records import Floats
from wrsn_planner.estimation import habits, history, kalman, records, trust
from wrsn_planner.estimation.history import BEFORE, BELIEF, ITEM, KEPT, NODE, NOW
from wrsn_planner.estimation.kalman import DRAIN, GAIN, LEVEL
from wrsn_planner.model.field import Field
from wrsn_planner.model.reports import Reports
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.taper import send_w

LEVEL_DEVIATIONS, DRAIN_DEVIATIONS = 2.0, 1.5
LEAST_VOLTAGE_SURPRISE, LEAST_STEPPED_SURPRISE = 0.5, 2.0
"""Neither is ever taken as exact. A voltage's offset never shows as a surprise, nor does rounding
while a node uses about a whole step between reports."""
MOST_SURPRISE = 4.0
VOLTAGE_UNIT = 0.0025
"""Of a full cell's voltage: about 10 mV for lithium."""
CURVE_POINTS = 101
WARM_C, COLD_POWER = 20.0, 1.2
"""A cell sags below this temperature, and ever faster."""
MISSED_REPORTS = 4
"""After this many, a node is silent, and its drain may have doubled unseen."""
MISSED_ALONE = 12
"""After this many, while other nodes are heard, it is not the radio's luck."""
LONGEST_WAIT_S = 6 * 3600.0
"""For the readings that would confirm or belie a low one."""
LONGEST_SILENT_LIFE_S = 90 * 86_400.0
"""For a node whose table gives no drain."""
MOST_DOUBT, NEW_BATTERY_ERROR = 0.5, 0.02
FIRST_SUSPICION, FULL_SUSPICION = 0.3, 0.7
"""Between these, the reckoning gains its weight against a gauge that only jitters."""
MOST_OF_A_CHARGER = 0.8
"""No learnt drain or gain makes a node use more of what it is given: none is given up on those."""
OVERRULED_TO_NAME = 3
"""Readings. Some gauges take a while to notice a charge."""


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
        received_w = (own.efficiency * send_w(scenario, own) for own in scenario.vehicles.values())
        self._most_w: Floats = MOST_OF_A_CHARGER * reduce(np.maximum, received_w)
        self._nodes = np.zeros(count, NODE)
        self._beliefs = np.zeros((count, 2), BELIEF)
        self._histories = np.zeros((count, KEPT + 1), ITEM)
        self.is_unsaved = np.ones(count, dtype=bool)
        """The nodes that have had news since they were last saved."""
        self._curves = _curves(scenario)
        # Views, which the kernel keeps current.
        self._filters, self._trusts = self._beliefs["filter"], self._beliefs["trust"]
        self._now, self._trust = self._filters[:, NOW], self._trusts[:, NOW]
        self._level, self._drain = self._now["mean"][:, LEVEL], self._now["mean"][:, DRAIN]
        self._habits = self._nodes["habits"]
        self._habits["heard_s"], self._nodes["model"]["bias_s"] = -math.inf, habits.BIAS_S
        self._filters["time_s"], self._filters["charged_s"] = now_s, -math.inf
        self._filters["mean"][..., LEVEL] = (field.energy_j / field.capacity_j)[:, None]
        self._filters["mean"][..., GAIN], self._trusts["unconfirmed"] = 1.0, 1.0
        self._filters["covariance"][..., GAIN, GAIN] = kalman.TABLE_GAIN_ERROR**2
        self._follow_table()

    def report(self, reports: Reports, leased: ArrayLike = ()) -> NDArray[np.uint8]:
        """`leased` has the rows at which a vehicle may be charging. Returns each one's fate."""
        items = np.zeros(len(reports.rows), ITEM)
        items["time_s"], items["value"], items["cold"] = reports.time_s, reports.value, math.nan
        items["is_leased"] = np.isin(reports.rows, leased)
        if reports.temperature_c is not None:
            items["cold"] = (1 - reports.temperature_c / WARM_C).clip(0.0, 4.0) ** COLD_POWER
        curves = self._nodes["curve"][reports.rows] * reports.is_voltage
        for curve, (cell, _) in enumerate(self._scenario.cells.groups, 1):
            own = curves == curve
            items["kind"][own] = history.VOLTAGE
            items["value"][own] = cell.share_at(reports.value[own])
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
        kind = history.FULL if is_full else history.CHARGE
        item = start_s, max(end_s, start_s), sent_j, 0, kind, 0
        self._take_in(np.full(1, row), np.array([item], ITEM))

    def assume(self, row: int, time_s: float, energy_j: float, power_w: float | None) -> None:
        """Start from an estimate that was made elsewhere; without a drain, from the table's."""
        filters, capacity_j = self._filters[row], self._capacity_j[row]
        filters["time_s"], filters["mean"][:, LEVEL] = time_s, energy_j / capacity_j
        if power_w is not None:
            filters["mean"][:, DRAIN], filters["readings"] = power_w / capacity_j, 1

    def renew(self, row: int, time_s: float, share: float) -> None:
        """The battery was changed. What is known of the drain, the coil and the gauge stays."""
        belief = self._now[row]
        belief["time_s"], belief["trend"], belief["has_dropped"] = time_s, 0.0, False
        belief["mean"][LEVEL], belief["charged_s"] = share, time_s
        belief["covariance"][LEVEL, :] = belief["covariance"][:, LEVEL] = 0.0
        belief["covariance"][LEVEL, LEVEL] = NEW_BATTERY_ERROR**2
        self._trust["unshown"][row] = 0
        self._start_afresh(np.full(1, row), time_s)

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
        covariance, share, own = self._now["covariance"], self.share(time_s), self._trust
        span_s = np.maximum(time_s - self._now["time_s"], 0.0)
        # What the drain's error adds before the next report is due belongs to `worst_power_w`.
        late_s = np.maximum(span_s - self._habits["period_s"], 0.0)
        variance = covariance[:, LEVEL, LEVEL] + covariance[:, DRAIN, DRAIN] * late_s**2
        doubt = np.minimum(LEVEL_DEVIATIONS * np.sqrt(self._surprise() * variance), MOST_DOUBT)
        reckoned = own["level"] - own["doubt"] - own["drain"] * span_s
        doubt = np.maximum(doubt, self._reckonings_weight() * (share - reckoned))
        # A low reading that is a node's last word was no glitch.
        wait_s = np.minimum(MISSED_REPORTS * self.report_period_s, LONGEST_WAIT_S)
        is_last_word = (time_s - self.heard_s > wait_s) & (self.heard_s > self.refilled_s)
        doubt = np.maximum(doubt, is_last_word * (share - own["unconfirmed"]))
        if (silence_s := self.silence_s(time_s)).any():
            doubt += self._unseen_use(time_s, silence_s)
        return np.asarray(np.minimum(doubt, np.maximum(share, MOST_DOUBT)) * self._capacity_j)

    @property
    def power_w(self) -> Floats:
        """The best estimate of each node's drain; negative where a panel gives more."""
        most_w = np.maximum(self._most_w * self.coupling, self._scenario.field.power_w)
        return np.asarray(np.minimum(self._drain * self._capacity_j, most_w))

    def worst_power_w(self, time_s: float) -> Floats:
        """In the dark, and twice that for a node that is silent."""
        worst = self._usual_worst_drain()
        if (is_silent := self.silence_s(time_s) > 0).any():
            worst = np.where(is_silent, worst + self._unseen_drain(), worst)
        return np.asarray(worst * self._capacity_j)

    @property
    def unshown_charges(self) -> NDArray[np.int64]:
        """How many charges in a row each node's reports have not shown.

        Once it counts as taking none, so do those to which it has not answered at all.
        """
        unshown, awaited = self._trust["unshown"], self._trust["awaited_charges"]
        return np.asarray(unshown + awaited * (unshown >= trust.UNSHOWN_CHARGES))

    def faults(self) -> dict[str, NDArray[np.bool_]]:
        """The nodes whose gauges are wrong in each way."""
        is_stuck = self._trust["overruled"] >= OVERRULED_TO_NAME
        return {
            "stuck": is_stuck,
            "erratic": self._trust["is_erratic"] & ~is_stuck,
            "sagging": self._trust["is_sagging"] & ~is_stuck,
        }

    @property
    def coupling(self) -> Floats:
        """What each node gains from a charge, over what the charger's efficiency promises."""
        least = np.minimum(self._scenario.field.power_w / self._most_w, 1.0)
        return np.asarray(np.maximum(self._now["mean"][:, GAIN], least))

    @property
    def heard_s(self) -> Floats:
        """The time of each node's newest report."""
        return self._habits["heard_s"]

    @property
    def report_counts(self) -> NDArray[np.int64]:
        return self._habits["reports"]

    def forget_pace(self, rows: list[int]) -> None:
        """These nodes count as not yet heard, and so cannot be silent."""
        self._habits["heard_s"][rows], self._habits["period_s"][rows] = -math.inf, 0.0
        self._habits["reports"][rows] = 0

    @property
    def refilled_s(self) -> Floats:
        """When each node's last charge ended, or its battery was changed."""
        return self._now["charged_s"]

    @property
    def report_period_s(self) -> Floats:
        """Each node's usual time between reports; infinite until it has made a few."""
        reports, period_s = self._habits["reports"], self._habits["period_s"]
        return np.where((reports > MISSED_REPORTS) & (period_s > 0), period_s, math.inf)

    def silence_s(self, time_s: float) -> Floats:
        """For how long each node that used to report has been silent."""
        since_s = time_s - np.maximum(self.heard_s, -1e300)
        return np.asarray(np.maximum(since_s - MISSED_REPORTS * self.report_period_s, 0.0))

    def reports_empty(self, time_s: float) -> NDArray[np.bool_]:
        """The nodes that go on reporting, and so are alive, though they seem to hold nothing.

        Their gauges read zero, or their readings wait for the result of a charge.
        """
        later_s = self.heard_s - self._now["time_s"]
        is_empty = self._level - self._drain * later_s.clip(0) < 1e-3
        return np.asarray((later_s >= 0) & is_empty & (self.silence_s(time_s) == 0))

    def set_back(self, now_s: float) -> None:
        """Keep the levels that were stamped by a clock that ran ahead, and forget their times.

        The hours that never passed may have been taken for a low drain, so that is doubted again.
        """
        rows = np.flatnonzero(np.maximum(self._now["time_s"], self.heard_s) > now_s)
        beliefs, table = self._now[rows], self._nodes["model"]["drain"][rows]
        before = self._filters[rows, BEFORE]
        is_sound = before["time_s"] <= now_s
        earlier = np.where(is_sound, before["mean"][:, DRAIN], table)
        beliefs["mean"][:, DRAIN] = drain = np.maximum(beliefs["mean"][:, DRAIN], earlier)
        beliefs["covariance"][:, DRAIN, DRAIN] += (kalman.TABLE_DRAIN_ERROR * drain) ** 2
        beliefs["time_s"], beliefs["charged_s"] = now_s, np.minimum(beliefs["charged_s"], now_s)
        self._now[rows] = beliefs
        self._habits["heard_s"][rows] = np.minimum(self.heard_s[rows], now_s)
        self._start_afresh(rows, now_s)

    def dump(self, rows: Iterable[int]) -> dict[str, bytes]:
        """What is known of these nodes, by id."""
        saved = {}
        for row in rows:
            node = self._nodes[row]
            parts = node, self._beliefs[row], self._histories[row, : node["count"]]
            saved[self._scenario.field.ids[row]] = records.encode(parts)
        return saved

    def mark_saved(self, rows: list[int]) -> None:
        self.is_unsaved[rows] = False

    def restore(self, saved: dict[str, bytes]) -> list[int]:
        """Nodes that are not in `saved` keep the table's figures.

        Returns the rows of those for which the table now gives another charge than it did.
        """
        for node, blob in saved.items():
            if (row := self._scenario.field.index.get(node)) is not None:
                [self._nodes[row]], self._beliefs[row], items = records.decode(blob)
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
        self._nodes["curve"] = 0
        for curve, (_, rows) in enumerate(self._scenario.cells.groups, 1):
            self._nodes["curve"][rows] = curve
        rows = np.flatnonzero(self._filters["readings"][:, NOW] == 0)
        drain, solar = model["drain"][rows], model["solar"][rows]
        variance = (kalman.TABLE_DRAIN_ERROR * drain) ** 2 + (kalman.USUAL_SUN * solar) ** 2
        for which in (BEFORE, NOW):
            self._filters["mean"][rows, which, DRAIN] = drain
            self._filters["covariance"][rows, which, DRAIN, DRAIN] = variance

    def _start_afresh(self, rows: NDArray[np.intp], time_s: float) -> None:
        """From the present belief, with no history. A gauge that is overruled stays so."""
        own = self._trust
        own["held_readings"][rows] *= own["overruled"][rows] > 0
        own["time_s"][rows] = own["moved_s"][rows] = time_s
        own["level"][rows], own["unconfirmed"][rows] = self._level[rows], 1.0
        own["doubt"][rows] = own["awaited_charges"][rows] = own["is_full"][rows] = 0
        self._beliefs[rows, BEFORE], self._nodes["count"][rows] = self._beliefs[rows, NOW], 0
        self.is_unsaved[rows] = True

    def _take_in(self, rows: NDArray[np.intp], items: np.ndarray) -> NDArray[np.uint8]:
        fates = np.zeros(len(rows), np.uint8)
        tables = self._nodes, self._beliefs, self._histories, self._curves
        history.take_in(*tables, rows, items, fates)
        self.is_unsaved[rows] = True
        return fates

    def _surprise(self) -> Floats:
        """Scales the covariance to the errors that were seen: exact reports leave no doubt."""
        least = LEAST_VOLTAGE_SURPRISE * self._habits["is_voltage"]
        least += LEAST_STEPPED_SURPRISE * (self._habits["is_stepped"] & (least == 0))
        least = np.where(self._trust["overruled"], 1.0, least)
        return np.asarray(np.minimum(np.maximum(self._now["surprise"], least), MOST_SURPRISE))

    def _usual_worst_drain(self) -> Floats:
        model = self._nodes["model"]
        variance = self._now["covariance"][:, DRAIN, DRAIN] + (kalman.WANDER * self._drain) ** 2 / 2
        worst = self._drain + DRAIN_DEVIATIONS * np.sqrt(self._surprise() * variance)
        worst = np.maximum(worst, self._reckonings_weight() * self._trust["drain"])
        dark = trust.DARK_DRAIN * model["drain"] * (model["solar"] > 0)
        return np.asarray(np.maximum(worst, dark))

    def _reckonings_weight(self) -> Floats:
        """How far deadlines follow the reckoning. Once it has overruled, it is the filter."""
        own = self._trust
        suspicion = np.maximum(own["suspicion"], own["used"] / trust.MOST_UNSEEN_USE)
        weight = (suspicion - FIRST_SUSPICION) / (FULL_SUSPICION - FIRST_SUSPICION)
        is_held = (own["held_readings"] >= trust.FROZEN_READINGS) & (own["overruled"] == 0)
        return np.asarray(is_held * np.maximum(weight.clip(0.0, 1.0), own["is_frozen"]))

    def _unseen_drain(self) -> Floats:
        """What a silent node may drain beyond its estimate. No estimate makes that nothing."""
        least = np.maximum(self._nodes["model"]["drain"] / 2, 1 / LONGEST_SILENT_LIFE_S)
        return np.asarray(np.maximum(self._usual_worst_drain(), least))

    def _unseen_use(self, time_s: float, silence_s: Floats) -> Floats:
        """It grows until the node is visited. No sunshine counts that has not been reported."""
        unseen_s = np.minimum(silence_s, np.maximum(time_s - self._now["time_s"], 0.0))
        # A node that falls silent by itself may have run out behind a gauge that stood still.
        is_alone = self.heard_s.max() - self.heard_s > MISSED_ALONE * self.report_period_s
        still_s = time_s - np.maximum(self._trust["moved_s"], self.refilled_s)
        is_alone &= self._trust["held_readings"] >= trust.FROZEN_READINGS
        unseen_s = np.where(is_alone & self._trust["is_frozen"], still_s, unseen_s)
        sunshine = np.maximum(self.share(time_s) - self._level, 0.0) * (silence_s > 0)
        return np.asarray(self._unseen_drain() * unseen_s + sunshine)


def _curves(scenario: Scenario) -> Floats:
    """What a gauge reads at each level, in its units: for shares, and then for each cell."""
    shares = np.linspace(0.0, 1.0, CURVE_POINTS)
    cells = (cell for cell, _ in scenario.cells.groups)
    voltages = (cell.voltage_at(shares) / (VOLTAGE_UNIT * cell.voltage_v[-1]) for cell in cells)
    return np.array([100 * shares, *voltages])


def warm_up() -> None:
    """Compile the filter, or load it from numba's cache."""
    one = np.ones(1)
    NodeEstimator(Scenario(Field(("node",), np.ones((1, 2)), one, one, one))).charged(0, 0, 1, 1)
