"""One random sequence of faults against the real state machine and planner."""

import cmath
import math
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import get_args

from support import scenario_of
from support.docks import DockRule, with_docks
from support.hills import on_hills
from support.in_process_fleet import InProcessFleet
from support.insides import database_of, stored_assignments
from support.mixed_site import SiteRules, mixed
from support.navigator import SimpleNavigator
from support.simulated_broker import FAULTS as LINK_FAULTS
from support.simulated_broker import SimulatedBroker
from support.troubles import (
    DeadBerth,
    NoisyFix,
    ResetToFull,
    set_for_a_larger_battery,
    unsynchronised,
)
from wrsn_common.messages import Action
from wrsn_common.paths import path_length_m
from wrsn_common.wire import Refused
from wrsn_controller.energy.budget import PLANNING_MARGIN
from wrsn_controller.launching.bodies import crowded_berth
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.search import SearchSettings

TROUBLE_S = 240.0
MIXED_SHARE, CLOSING_CHANCE = 0.6, 0.3
"""The share of sites with small nodes and areas, and the chance of a closure at each event."""
BROKER_SHARE = 0.3
"""The share of fleets that are on a broker, where each event brings a fault of the link too."""
ROS_SHARE, DOCK_SHARE, ROVER_TROUBLE_CHANCE = 0.3, 0.3, 0.08
"""Of vehicles with ROS devices; of sites with docks; of a hung driver or a damaged journal."""
HILL_SHARE = 0.3
KINDS = (
    *("bus", "world") * 2,
    *("operator", "kill", "planner", "link", "battery", "computer", "drive"),
)
CLOCK_ERRORS_S = (86_400, -86_400, 86_400, -86_400, 3600, -3600, 90, -90)
BUS_FAULTS = ("unplug", "bad_crc", "late_reply", "frozen")
WORLD_FAULTS = (
    "misalignment",
    "overheat",
    "over_current",
    "foreign_object",
    "odometry_loss",
    "breakdown",
)
FLOOR_V = 11.85
"""Leaves a weak battery enough for the longest way home, should its monitor lie too."""
SHEDS_FLOOR_V = 12.16
"""The same where there are sheds, since the way home may then take half of a battery."""
ONLY_THE_FLOOR_GUARDS = ({"weak_battery"}, {"journal_lost", "dead_berth"})
"""With a monitor that lies, nothing tells such a vehicle that its battery is not full."""
INERTIA = {"accel_mps2": 2, "turn_rate_radps": 2, "dock_s": 1}
SAVED_J = 20.0
"""A node that has been given this much would outlive its first death by ten minutes."""
METERING_S = 0.6
"""A charger without a counter is sampled, and its output may drop just after a sample."""


def random_fleet(dice, site_dice, rover_dice, hill_dice):
    count = dice.randint(4, 9)
    figures = {"vehicles": dice.randint(1, 3), "capacity_j": 1200, "turnaround_s": 20}
    figures |= INERTIA if dice.random() < 0.15 else {}
    unlike = unlike_vehicles(dice) if dice.random() < 0.4 else []
    scenario = scenario_of(
        scattered_m(dice, count, [vehicle.berth_m for vehicle in unlike] or [(0, 0)]),
        energy_j=[dice.uniform(36, 48) for _ in range(count)],
        power_w=[dice.uniform(0.02, 0.03) for _ in range(count)],
        fleet=figures,
        search=SearchSettings(iterations=1),
        node_reserve=0.5,
        cell=Cell.model_validate("li-ion") if dice.random() < 0.3 else None,
    )
    scenario = scenario.with_fleet(unlike) if unlike else scenario
    scenario = some_with_docks(scenario, rover_dice)
    scenario = mixed(scenario, site_dice) if site_dice.random() < MIXED_SHARE else scenario
    scenario = on_hills(scenario, hill_dice) if hill_dice.random() < HILL_SHARE else scenario
    options = {"has_counter": dice.random() < 0.7, "truth": wrongly_surveyed(scenario, dice)}
    fleet = InProcessFleet(scenario, lambda: "mts-haco", **options)
    fleet.random, fleet.bus_delay_s = dice, dice.choice([0.0, 0.02, 0.08])
    if dice.random() < 0.5:
        fleet.loss, fleet.max_delay_s = 0.2, dice.uniform(0, 3)
    fleet.floor_v = SHEDS_FLOOR_V if unlike else FLOOR_V
    for name, station in fleet.stations.items():
        station.suffered = set()
        if dice.random() < 0.25:
            fleet.inject("weak_battery", vehicle=name)
            station.floor_v = fleet.floor_v
            station.suffered.add("weak_battery")
        if dice.random() < 0.1:
            station.monitor = set_for_a_larger_battery
        has_inertia = station.vehicle.accel_mps2
        if has_inertia and dice.random() < 0.5:
            station.fix = NoisyFix(dice, dice.choice([0, 2, 20]))
        if has_inertia and dice.random() < 0.5:
            station.navigator = SimpleNavigator(station.body, speed_mps=station.vehicle.speed_mps)
        if rover_dice.random() < ROS_SHARE:
            station.is_on_ros, station.has_counter = True, False
            station.nan_fields = rover_dice.sample(
                ["current", "percentage"], rover_dice.randint(0, 2)
            )
        if station.navigator:
            station.navigator.docking = rover_dice.choice([None, "active", "aborted"])
        station.start()
    return fleet


def some_with_docks(scenario, dice):
    """In a row, where they shared a berth."""
    if dice.random() >= DOCK_SHARE:
        return scenario
    vehicles = [
        each.model_copy(update={"berth_m": (each.berth_m[0], 4.0 * number)})
        for number, each in enumerate(scenario.vehicles.values())
    ]
    docked = with_docks(scenario.with_fleet(vehicles), *(dice.uniform(-3, 3) for _ in vehicles))
    return scenario if crowded_berth(docked) else docked


def cause_rovers_trouble(fleet, dice):
    """Returns what it did, and the mode that the vehicle was in."""
    station = fleet.stations[dice.choice(fleet.scenario.fleet.names)]
    mode = station.controller.mission.mode if station.controller else "dead"
    kind = dice.choice(["driver_hangs", "driver_hangs", "journal_damaged", "journal_lost"])
    if kind == "driver_hangs" and station.controller:
        if "driver_hung" not in station.controller.logbook.state.latched:
            dice.choice(station.buses).will_hang = True
    elif kind != "driver_hangs":
        if kind == "journal_lost":
            station.floor_v = fleet.floor_v
            station.suffered.add(kind)
        station.spoil(".sqlite", *[".backup"] * (kind == "journal_lost"))
        if station.last_order and not fleet.broker and dice.random() < 0.5:
            # As the latched topic does, unless the planner has restarted since.
            station.order(station.last_order)
    return kind, mode


def unlike_vehicles(dice):
    """In one shed, or in a row of sheds. From a far one, only a large battery reaches the next."""
    vehicles, apart_m = [], dice.choice([0, 150, 500])
    for number in range(dice.randint(2, 3)):
        speed_mps, j_per_m = dice.choice([5, 8]), dice.choice([1, 2, 3])
        figures = {
            "capacity_j": dice.choice([1, 1, 3]) * 800 * max(j_per_m, 2),
            "reserve_j": dice.choice([0, 100]),
            "speed_mps": speed_mps,
            "travel_power_w": j_per_m * speed_mps,
            "charge_power_w": dice.choice([5, 10, 20]),
            "efficiency": dice.choice([0.5, 0.7]),
            "turnaround_s": dice.choice([10, 20, 40]),
        }
        figures |= INERTIA if dice.random() < 0.1 else {}
        vehicles.append(Vehicle(name=f"mv{number + 1}", berth_m=(number * apart_m, 0), **figures))
    return vehicles


def scattered_m(dice, count, sheds_m):
    """A search cannot tell a neighbour's coil from its own, so none is within its reach."""
    points_m = []
    while len(points_m) < count:
        x_m, y_m = dice.choice(sheds_m)
        at_m = x_m + dice.uniform(-90, 90), y_m + dice.uniform(-90, 90)
        if all(math.dist(at_m, other_m) > 2 for other_m in points_m):
            points_m.append(at_m)
    return points_m


def wrongly_surveyed(scenario, dice):
    """The same field, with one coil in ten out of reach of its place in the table."""
    offsets = [
        cmath.rect(0.6 * (dice.random() < 0.1), dice.uniform(0, 7)) for _ in scenario.field.ids
    ]
    xy_m = scenario.field.xy_m + [(offset.real, offset.imag) for offset in offsets]
    return replace(scenario, field=replace(scenario.field, xy_m=xy_m))


def cause_trouble(fleet, dice):
    """Returns what it did, and the mode that the vehicle was in."""
    name = dice.choice(fleet.scenario.fleet.names)
    station, for_s = fleet.stations[name], dice.choice([0.3, 2, 8, 40]) * dice.uniform(0.5, 2)
    mode = station.controller.mission.mode if station.controller else "dead"
    kind = dice.choice(KINDS)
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
    elif kind == "link" and fleet.broker:
        fleet.broker.cause("dead_link", name, for_s, dice)
    elif kind == "link":
        fleet.cut_off.add(name)
    elif kind == "battery" and dice.random() < 0.5:
        kind, station.monitor = "monitor", dice.choice([ResetToFull(), unsynchronised])
    elif kind == "battery":
        station.suffered.add(kind := "dead_berth")
        fleet.watchers.append(DeadBerth(station.body.battery))
    elif kind == "computer" and dice.random() < 0.5:
        kind = "full_disk"
        station.set_room(False)
    elif kind == "computer":
        kind = "clock_jump"
        station.set_clock(dice.choice(CLOCK_ERRORS_S))
    elif kind == "drive" and station.navigator and dice.random() < 0.7:
        if (kind := dice.choice(["navigator_dies", "navigator_aborts"])) == "navigator_dies":
            station.navigator.is_dead = True
        else:
            station.navigator.cancel()
    elif kind == "drive":
        kind, station.drive_troubles = "deaf_drive", ("drive_not_listening",)
    return kind, mode


def trouble_the_link(fleet, dice):
    """A fault, and often a press that has to get through it. Returns their kinds."""
    broker, name = fleet.broker, dice.choice(fleet.scenario.fleet.names)
    for radio in broker.radios:
        if dice.random() < 0.5:
            broker.mend(radio)
    kinds, for_s = [dice.choice(LINK_FAULTS)], dice.choice([2, 8, 40]) * dice.uniform(0.5, 2)
    broker.cause(kinds[0], dice.choice([name, name, "planner", "operator"]), for_s, dice)
    if dice.random() < 0.4:
        broker.press(name, action := dice.choice(get_args(Action)))
        kinds.append(f"remote_{action}")
    return kinds


def mend_the_link(fleet, dice):
    """A stop that is still on its way would halt a vehicle for good after the last reset."""
    for radio in fleet.broker.radios:
        fleet.broker.mend(radio)
    fleet.run_until(lambda: not fleet.broker.has_presses_waiting, give_up_s=120)
    fleet.broker.check_stops_arrived()
    mend(fleet, dice, 1)


def mend(fleet, dice, chance):
    fleet.drop_past_faults()
    if dice.random() < chance / 6 or chance == 1:
        fleet.watchers.clear()
    if not fleet.planner and dice.random() < chance:
        fleet.start_planner()
    for name, station in fleet.stations.items():
        if dice.random() < chance / 2 or chance == 1:
            fleet.cut_off.discard(name)
        if dice.random() < chance / 2 or chance == 1:
            station.set_room(True)
            station.set_clock(0.0)
        if dice.random() < chance:
            station.drive_troubles = ()
            if station.navigator:
                station.navigator.is_dead = False
        if not station.controller and dice.random() < chance:
            station.start()
        if station.controller and (dice.random() < chance / 2 or chance == 1):
            station.request("reset")
            station.request("resume")


def run_sequence(seed, broker_share=BROKER_SHARE):
    """Raises AssertionError if a rule is broken; returns what was tried. The fleet itself
    checks at every step that no charger is on while moving, and that no two feed one node."""
    dice, tried = random.Random(seed), Counter()
    site_dice, rover_dice = random.Random(f"site {seed}"), random.Random(f"rover {seed}")
    fleet = random_fleet(dice, site_dice, rover_dice, random.Random(f"hills {seed}"))
    fleet.rules.append(partial(check_docks, fleet, DockRule(fleet)))
    site, link_dice = SiteRules(fleet), random.Random(f"link {seed}")
    if link_dice.random() < broker_share:
        SimulatedBroker(fleet)
    stations = fleet.stations.values()
    fleet.run_until(lambda: any(station.body.is_active for station in stations))
    end_s = fleet.now_s + TROUBLE_S
    while fleet.now_s < end_s:
        fleet.run_for(dice.expovariate(1 / 12))
        mend(fleet, dice, 0.6)
        kind, mode = cause_trouble(fleet, dice)
        tried[kind, mode] += 1
        if site_dice.random() < CLOSING_CHANCE and (kind := site.close_suddenly(site_dice)):
            tried[kind, mode] += 1
        if fleet.broker:
            tried.update((kind, mode) for kind in trouble_the_link(fleet, link_dice))
        if rover_dice.random() < ROVER_TROUBLE_CHANCE:
            tried[cause_rovers_trouble(fleet, rover_dice)] += 1

    fleet.kill_planner()
    for station in stations:
        station.calls_to_live = float("inf")
    fleet.run_for(100)
    mend(fleet, dice, 1)
    if fleet.broker:
        mend_the_link(fleet, dice)
    check_nodes_survive(fleet)

    fleet.kill_planner()
    fleet.duration_s = 0.0
    fleet.start_planner()
    ledger, give_up_s = fleet.ledger, fleet.now_s + 1000
    fleet.run_until(lambda: not ledger.assignments or fleet.now_s > give_up_s)
    fleet.run_for(1)
    # One whose berth was dead may be docking there again.
    names, give_up_s = fleet.stations, fleet.now_s + 30
    fleet.run_until(lambda: all(map(fleet.is_home, names)) or fleet.now_s > give_up_s)

    for name, station in fleet.stations.items():
        assert fleet.is_home(name), f"{name} is stranded with {station.body.battery.energy_j} J"
        if dock := fleet.scenario.vehicle(name).dock:
            askew_rad = math.remainder(station.body.yaw_rad - dock.yaw_rad, math.tau)
            assert abs(askew_rad) <= 0.3, f"{name} stands askew in its dock"
        assert not station.body.charger.enabled, f"{name} left its charger on"
    check_energy_counts_once(fleet)
    check_own_limits(fleet)
    return tried


def check_docks(fleet, walls):
    """The stand-in for Nav2 cannot see a dock, and a wandering fix misplaces it."""
    walls()
    while walls.touches:
        station = fleet.stations[walls.touches.pop()[0]]
        is_excused = station.navigator or isinstance(station.fix, NoisyFix)
        assert is_excused, f"{station.name} touches a dock at {fleet.now_s:.0f} s"


def check_nodes_survive(fleet):
    """Every node outlives the troubles by itself. After them, the fleet must get to it in time."""
    field, nodes = fleet.scenario.field, fleet.world.nodes

    def is_settled():
        given_j = nodes.energy_j - (field.energy_j - field.power_w * fleet.now_s)
        return (given_j >= SAVED_J).all() or not nodes.energy_j.all()

    give_up_s = fleet.now_s + 3000
    while not is_settled():
        assert fleet.now_s < give_up_s, "the nodes were neither charged nor ran out"
        fleet.run_for(2)
    for name, station in fleet.stations.items():
        assert station.body.battery.energy_j > 0, f"{name} is stranded with a flat battery"
    dead = [node for node, energy_j in zip(field.ids, nodes.energy_j, strict=True) if not energy_j]
    assert not dead, f"{dead} died at {fleet.now_s:.0f} s"


def check_own_limits(fleet):
    """Each order fits its own vehicle, and no vehicle thought that it had much more than it had."""
    for order in (each.order for each in stored_assignments(fleet.planner)):
        vehicle = fleet.scenario.vehicle(order.vehicle)
        path_m = [vehicle.berth_m, *(stop.at_m for stop in order.stops), vehicle.berth_m]
        spend_j = path_length_m(path_m) * vehicle.travel_j_per_m
        spend_j += sum(stop.send_j for stop in order.stops)
        assert order.berth_m == vehicle.berth_m, f"{vehicle.name} was sent to another's berth"
        assert spend_j <= vehicle.budget_j, f"{vehicle.name} was ordered to spend {spend_j:.0f} J"
    for name, station in fleet.stations.items():
        if not any(troubles <= station.suffered for troubles in ONLY_THE_FLOOR_GUARDS):
            share = station.overrated_j / station.vehicle.capacity_j
            assert share <= PLANNING_MARGIN, f"{name} overrated its battery by {share:.0%}"


def check_energy_counts_once(fleet):
    assert not fleet.ledger.assignments, "an order never ended"
    counted_j = fleet.ledger.tally.sent_j
    sums = database_of(fleet.planner).execute(
        "SELECT vehicle, order_id, sum(sent_j) FROM charges GROUP BY 1, 2"
    )
    order_j = {(vehicle, order_id): sent_j for vehicle, order_id, sent_j in sums}
    assert abs(counted_j - sum(order_j.values())) < 1e-6, "energy counted twice"
    # Only a vehicle's latest orders are kept whole.
    for each in stored_assignments(fleet.planner):
        booked_j = order_j.get((each.order.vehicle, each.order.order_id), 0.0)
        assert abs(booked_j - sum(r.sent_j for r in each.results)) < 1e-6, "energy counted twice"
    powers_w = {name: each.charge_power_w for name, each in fleet.scenario.vehicles.items()}
    switched_w = sum(len(t.stops) * powers_w[t.vehicle] for t in fleet.world.trip_log(0).trips)
    is_exact = all(station.has_counter for station in fleet.stations.values())
    is_exact &= not any(
        fault.device == "charger" and fault.kind in BUS_FAULTS for fault in fleet.injected
    )
    allowed_j = 1e-3 if is_exact else METERING_S * max(switched_w, *powers_w.values())
    assert counted_j <= fleet.true_sent_j() + allowed_j, (counted_j, fleet.true_sent_j())
