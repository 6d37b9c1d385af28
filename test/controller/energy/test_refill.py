"""A monitor without a state of charge on a battery whose voltage sags, rests and jumps."""

import pytest

from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.devices.interfaces import BatteryReading
from wrsn_controller.energy.gauge import Gauge, GaugeState

FULL_J, TURNAROUND_S, STEP_S = 1e6, 3600.0, 10.0
VEHICLE = VehicleFigures(capacity_j=FULL_J, turnaround_s=TURNAROUND_S)
DRIVE_W, SAG_V = 100.0, 0.15
ABSORPTION_V, FLOAT_V = 14.4, 13.5


class LeadAcid:
    def __init__(self):
        self.energy_j, self.now_s = FULL_J, 0.0
        self.gauge = Gauge(VEHICLE, None, GaugeState())
        self.gauge.park(-TURNAROUND_S)
        self.stay(60, is_charging=True)

    @property
    def rest_v(self):
        return 11.7 + self.energy_j / FULL_J

    def read(self, voltage_v, power_w):
        self.now_s += STEP_S
        self.gauge.update(BatteryReading(voltage_v, -power_w / voltage_v), self.now_s, True)

    def make_trip(self, share):
        self.gauge.leave()
        for _ in range(round(share * FULL_J / DRIVE_W / STEP_S)):
            self.energy_j -= DRIVE_W * STEP_S
            self.gauge.spend(DRIVE_W * STEP_S)
            self.read(self.rest_v - SAG_V, DRIVE_W)
        self.gauge.park(self.now_s)

    def stay(self, for_s, is_charging):
        """Returns the most by which the belief was too high, as a share of the capacity."""
        excess_j = 0.0
        for _ in range(round(for_s / STEP_S)):
            gain_j = is_charging * min(FULL_J * STEP_S / TURNAROUND_S, FULL_J - self.energy_j)
            self.energy_j += gain_j
            charger_v = ABSORPTION_V if gain_j else FLOAT_V
            self.read(charger_v if is_charging else self.rest_v, -gain_j / STEP_S)
            excess_j = max(excess_j, self.gauge.energy_j - self.energy_j)
        return excess_j / FULL_J


def test_rest_at_a_dead_berth_is_no_refill():
    battery = LeadAcid()
    battery.make_trip(0.6)
    assert battery.stay(2 * TURNAROUND_S, is_charging=False) < 0.01
    assert battery.gauge.lacks_refill


@pytest.mark.parametrize("restarts", [False, True])
def test_a_berth_that_is_mended_late_still_needs_its_time(restarts):
    battery = LeadAcid()
    battery.make_trip(0.8)
    battery.stay(2 * TURNAROUND_S, is_charging=False)
    if restarts:
        battery.gauge = Gauge(VEHICLE, None, battery.gauge.state)
    assert battery.stay(TURNAROUND_S, is_charging=True) < 0.01
    assert battery.gauge.energy_j == FULL_J


def test_leaving_at_the_chargers_highest_voltage_does_not_make_float_look_empty():
    battery = LeadAcid()
    for for_s in (0.5 * TURNAROUND_S, 2 * TURNAROUND_S):
        battery.make_trip(0.5)
        assert battery.stay(for_s, is_charging=True) < 0.01
        assert battery.gauge.energy_j == pytest.approx(FULL_J, rel=0.001)
