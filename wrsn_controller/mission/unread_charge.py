"""What the charger has taken from the battery, also while no reading shows it."""

import math

from wrsn_controller.devices.interfaces import ChargerReading
from wrsn_controller.mission.charger_guard import ChargerGuard
from wrsn_controller.mission.gauge import Gauge
from wrsn_controller.mission.link import SILENT_S
from wrsn_controller.mission.logbook import CHECKPOINT_S, Logbook

CUT_OFF_S = 2.0
"""How long a charger stays on without its controller."""


class UnreadCharge:
    """A node is credited only with what was read. The battery pays for all that may have gone."""

    def __init__(self, gauge: Gauge, logbook: Logbook, rated_power_w: float) -> None:
        self._gauge, self._logbook, self._rated_power_w = gauge, logbook, rated_power_w
        self._unjournalled_j = 0.0
        """The most that the last process sent after its last entry, until the counter tells."""
        if logbook.state.visit:
            self._unjournalled_j = rated_power_w * (CHECKPOINT_S + CUT_OFF_S)
            gauge.lose(self._unjournalled_j)
        self._assumed_j = 0.0
        """Taken from the battery at this stop, and not yet borne out by the charger's count."""
        self._unread_s, self._assumed_s = 0.0, math.inf

    def count(self, reading: ChargerReading, now_s: float) -> None:
        visit, lost_j, self._unjournalled_j = self._logbook.state.visit, self._unjournalled_j, 0.0
        if visit and visit.meter.counter_step_j(reading, now_s, self._rated_power_w) is not None:
            self._gauge.lose(-lost_j)
        counted_j = self._logbook.count_energy(reading, now_s)
        paid_j = min(counted_j, self._assumed_j)
        self._gauge.spend(counted_j - paid_j)
        self._assumed_j -= paid_j

    def assume(self, charger: ChargerGuard, now_s: float) -> None:
        """A charger that was told to go on may be so, though its readings are frozen or absent."""
        link, step_s, self._assumed_s = charger.link, now_s - self._assumed_s, now_s
        is_unread = bool(link.error) or not (link.reading and link.reading.enabled)
        if self._logbook.state.visit is None:
            self._assumed_j = 0.0
        if self._logbook.state.visit is None or charger.is_off or not is_unread:
            self._unread_s = 0.0
            return
        step_s = min(max(step_s, 0.0), SILENT_S + CUT_OFF_S - self._unread_s)
        self._unread_s += step_s
        self._assumed_j += step_s * self._rated_power_w
        self._gauge.spend(step_s * self._rated_power_w)
