"""One random sequence of faults against the real state machine and planner."""

import random
from collections import Counter
from contextlib import suppress
from typing import get_args

from in_process_fleet import InProcessFleet
from support import scenario_of
from wrsn_common.messages import Action
from wrsn_common.wire import Refused
from wrsn_planner.model.search import SearchSettings

TROUBLE_S = 240.0
BUS_FAULTS = ("unplug", "bad_crc", "late_reply", "frozen")
WORLD_FAULTS = (
    "misalignment",
    "overheat",
    "over_current",
    "foreign_object",
    "odometry_loss",
    "breakdown",
)
METERING_S = 0.6
"""A charger without a counter is sampled, and its output may drop just after a sample."""


def random_fleet(dice):
    count = dice.randint(4, 9)
    figures = {"vehicles": dice.randint(1, 3), "capacity_j": 1200, "turnaround_s": 20}
    if dice.random() < 0.15:
        figures |= {"accel_mps2": 2, "turn_rate_radps": 2, "dock_s": 1}
    scenario = scenario_of(
        [(dice.uniform(-90, 90), dice.uniform(-90, 90)) for _ in range(count)],
        energy_j=[dice.uniform(15, 40) for _ in range(count)],
        power_w=[dice.uniform(0.02, 0.06) for _ in range(count)],
        fleet=figures,
        search=SearchSettings(iterations=1),
    )
    fleet = InProcessFleet(scenario, lambda: "mts-haco", has_counter=dice.random() < 0.7)
    fleet.random, fleet.bus_delay_s = dice, dice.choice([0.0, 0.02, 0.08])
    if dice.random() < 0.5:
        fleet.loss, fleet.max_delay_s = 0.2, dice.uniform(0, 3)
    for name in scenario.fleet.names:
        if dice.random() < 0.25:
            fleet.inject("weak_battery", vehicle=name)
    return fleet


def cause_trouble(fleet, dice):
    """Returns what it did, and the mode that the vehicle was in."""
    name = dice.choice(fleet.scenario.fleet.names)
    station, for_s = fleet.stations[name], dice.choice([0.3, 2, 8, 40]) * dice.uniform(0.5, 2)
    mode = station.controller.mission.mode if station.controller else "dead"
    kind = dice.choice(["bus", "bus", "world", "world", "operator", "kill", "planner", "link"])
    if kind == "bus":
        kind, device = dice.choice(BUS_FAULTS), dice.choice(["charger", "battery"])
        fleet.inject(kind, vehicle=name, device=device, for_s=for_s)
    elif kind == "world":
        fleet.inject(kind := dice.choice(WORLD_FAULTS), vehicle=name, for_s=for_s)
    elif kind == "operator" and station.controller:
        with suppress(Refused):
            station.request(kind := dice.choice(get_args(Action)))
    elif kind == "kill" and station.controller:
        station.calls_to_live = dice.randint(0, 6)
    elif kind == "planner":
        fleet.kill_planner()
    elif kind == "link":
        fleet.cut_off.add(name)
    return kind, mode


def mend(fleet, dice, chance):
    if not fleet.planner and dice.random() < chance:
        fleet.start_planner()
    for name, station in fleet.stations.items():
        if dice.random() < chance / 2 or chance == 1:
            fleet.cut_off.discard(name)
        if not station.controller and dice.random() < chance:
            station.start()
        if station.controller and (dice.random() < chance / 2 or chance == 1):
            station.request("reset")
            station.request("resume")


def run_sequence(seed):
    """Raises AssertionError if a rule is broken; returns what was tried. The fleet itself
    checks at every step that no charger is on while moving, and that no two feed one node."""
    dice, tried = random.Random(seed), Counter()
    fleet = random_fleet(dice)
    stations = fleet.stations.values()
    fleet.run_until(lambda: any(station.body.is_active for station in stations))
    end_s = fleet.now_s + TROUBLE_S
    while fleet.now_s < end_s:
        fleet.run_for(dice.expovariate(1 / 15))
        mend(fleet, dice, 0.6)
        tried[cause_trouble(fleet, dice)] += 1

    fleet.kill_planner()
    fleet.duration_s = 0.0
    for station in stations:
        station.calls_to_live = float("inf")
    fleet.run_for(100)
    mend(fleet, dice, 1)
    ledger, give_up_s = fleet.ledger, fleet.now_s + 1000
    fleet.run_until(lambda: not ledger.assignments or fleet.now_s > give_up_s)
    fleet.run_for(1)

    for name, station in fleet.stations.items():
        assert fleet.is_home(name), f"{name} is stranded with {station.body.battery.energy_j} J"
        assert not station.body.charger.enabled, f"{name} left its charger on"
    check_energy_counts_once(fleet)
    return tried


def check_energy_counts_once(fleet):
    assert not fleet.ledger.assignments, "an order never ended"
    power_w = fleet.scenario.fleet.charge_power_w
    results = [r for assignment in fleet.planner.store.assignments() for r in assignment.results]
    counted_j = fleet.ledger.tally.sent_j
    assert abs(counted_j - sum(result.sent_j for result in results)) < 1e-6, "energy counted twice"
    switchings = sum(len(trip.stops) for trip in fleet.world.trip_log(0).trips)
    is_exact = all(station.has_counter for station in fleet.stations.values())
    is_exact &= not any(
        fault.device == "charger" and fault.kind in BUS_FAULTS for fault in fleet.world.faults
    )
    allowed_j = 1e-3 if is_exact else METERING_S * power_w * max(switchings, 1)
    assert counted_j <= fleet.true_sent_j() + allowed_j, (counted_j, fleet.true_sent_j())
