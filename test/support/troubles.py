"""Ways in which a real vehicle's sensors and berth let it down, for the in-process fleet."""

import math
from dataclasses import replace


def honest(soc):
    return soc


def unsynchronised(soc):
    """A Victron's `---`."""
    return


def set_for_a_larger_battery(soc):
    return 1 - (1 - soc) / 10


class ResetToFull:
    """A monitor that has just lost power: it shows 100 %, and counts on from there."""

    def __init__(self):
        self.too_high = 1.0

    def __call__(self, soc):
        self.too_high = min(self.too_high, 1 - soc)
        return soc + self.too_high


class NoisyFix:
    """10 cm on each axis. With `memory_s` the error wanders, as a satellite fix's does."""

    def __init__(self, dice, memory_s):
        self.dice, self.memory_s = dice, memory_s
        self.error_m, self.time_s = [0.0, 0.0], -math.inf

    def __call__(self, sample):
        step_s, self.time_s = sample.stamp_s - self.time_s, sample.stamp_s
        kept = math.exp(-step_s / self.memory_s) if self.memory_s else 0.0
        fresh_m = 0.1 * math.sqrt(1 - kept**2)
        self.error_m = [kept * error_m + self.dice.gauss(0, fresh_m) for error_m in self.error_m]
        return replace(sample, x_m=sample.x_m + self.error_m[0], y_m=sample.y_m + self.error_m[1])


class DeadBerth:
    """A watcher that takes back whatever the simulated berth gives."""

    def __init__(self, battery):
        self.battery, self.soc = battery, battery.soc

    def __call__(self):
        self.soc = min(self.soc, self.battery.soc)
        self.battery.energy_j = self.soc * self.battery.capacity_j
