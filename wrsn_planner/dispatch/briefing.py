"""The answer to "is all well?": one sentence, and what each vehicle is doing and why."""

import math
from collections import defaultdict

import numpy as np

from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.troubles import KINDS, name_some
from wrsn_planner.dispatch.watch import low_or_at_risk
from wrsn_planner.dispatch.wording import fault_words, mode_words
from wrsn_planner.model.reach import lasts_s
from wrsn_planner.model.status import Briefing, Concern, Doing, Level, VehicleStatus

NAMED = 2
HEADLINES = {
    "vehicle_on_closed_ground": "{} stopped on closed ground",
    "link_lost": "The link to the vehicles is down",
    "vehicle_silent": "There is no contact with {}",
    "vehicle_fault": "",
    "vehicle_excluded": "Orders are not taken by {}",
    "fleet_held": "",
    "node_at_risk": "{} will run out before a vehicle can come",
    "node_not_charging": "Charging fails at {}",
    "node_empty": "{} ran out",
    "broker_lost": "The link to the gateway is down",
    "gateway_silent": "No node is heard",
    "not_saving": "The base cannot save",
    "policy_failing": "The policy fails, and another plans in its place",
    "edit_refused": "The edited scenario cannot be used",
    "vehicle_held": "",
    "disk_low": "The base's disk is nearly full",
    "backup_failing": "No backup is made",
    "alerts_failing": "Alerts are not getting through",
    "forecast_refused": "The forecast cannot be used",
    "node_silent": "{} stopped reporting",
    "node_gauge_stuck": "The gauge is stuck at {}",
    "node_gauge_erratic": "The gauge often reads far too low at {}",
    "node_thermometer": "The thermometer has failed at {}",
}
"""What needs a person, most pressing first: a cause comes before what follows from it.

Those without a text are worded by `_held` and `_faults`.
"""


def briefing(dispatcher: Dispatcher, now_s: float) -> Briefing:
    ledger = dispatcher.ledger
    energy_j = ledger.nodes.energy_j(now_s)
    life_s = lasts_s(energy_j, ledger.nodes.estimator.power_w)
    life_s = np.where((energy_j > 0) & ledger.nodes.in_service(), life_s, math.inf)
    row = int(life_s.argmin())
    index = ledger.scenario.field.index
    at_risk = sorted(ledger.troubles.present["node_at_risk"], key=lambda node: life_s[index[node]])
    return Briefing(
        concerns=tuple(_concerns(dispatcher, at_risk, now_s)),
        least_node=ledger.scenario.field.ids[row] if math.isfinite(life_s[row]) else None,
        vehicles={name: doing(dispatcher, name, now_s) for name in dispatcher.roster.contacts},
    )


def _concerns(dispatcher: Dispatcher, at_risk: list[str], now_s: float) -> list[Concern]:
    ledger, contacts = dispatcher.ledger, dispatcher.roster.contacts
    found = _held(ledger, at_risk) | {"vehicle_fault": _faults(ledger)}
    # A hold's own sentence names the nodes at risk.
    present = {**ledger.troubles.present, "node_at_risk": [] if "fleet_held" in found else at_risk}
    for kind, subjects in present.items():
        if subjects and HEADLINES.get(kind):
            text, advice = HEADLINES[kind].format(name_some([*subjects], NAMED)), KINDS[kind].advice
            found[kind] = [Concern(level=KINDS[kind].level, text=f"{text}: {advice}.")]
    if concerns := [concern for kind in HEADLINES for concern in found.get(kind, ())]:
        return concerns
    if unheard := [name for name, contact in contacts.items() if contact.state is None]:
        return [Concern(level="warning", text=f"Waiting to hear from {name_some(unheard, NAMED)}.")]
    if low := list(low_or_at_risk(ledger, now_s)):
        text = f"All is well: {name_some(low, NAMED)} {'are' if low[1:] else 'is'} low"
        charged = {c.state.node for c in contacts.values() if c.state and c.state.mode == "charge"}
        why = "but being charged" if charged.issuperset(low) else "but can be reached in time"
        return [Concern(level="info", text=f"{text}, {why}.")]
    return [Concern(level="info", text="All is well.")]


def _held(ledger: Ledger, at_risk: list[str]) -> dict[str, list[Concern]]:
    fleet = ledger.scenario.fleet.names
    if not (held := [name for name in fleet if name in ledger.holds]):
        return {}
    is_all = len(held) == len(fleet)
    who = "All vehicles" if is_all and held[1:] else name_some(held, NAMED)
    how = " or ".join(dict.fromkeys(ledger.holds[name].how for name in held))
    text = f"{who} {'are' if held[1:] else 'is'} {how}"
    if at_risk:
        text += f", and {name_some(at_risk, NAMED)} will run out"
    elif is_all:
        text += ", so nothing is charged"
    concern = Concern(level="error" if at_risk else "warning", text=f"{text}: press Resume.")
    return {"fleet_held" if at_risk or is_all else "vehicle_held": [concern]}


def _faults(ledger: Ledger) -> list[Concern]:
    """One for each fault, however many vehicles have it."""
    having = defaultdict[str, list[str]](list)
    for subject in ledger.troubles.present["vehicle_fault"]:
        name, _, fault = subject.partition(": ")
        having[fault].append(name)
    concerns = []
    for fault, names in having.items():
        words, advice = fault_words(fault)
        who = "Each of " * bool(names[1:]) + name_some(names, NAMED)
        who = "Every vehicle" if len(names) == ledger.scenario.fleet.vehicles > 1 else who
        concerns.append(Concern(level="error", text=f"{who} {words}: {advice}."))
    return concerns


def vehicle_status(dispatcher: Dispatcher, name: str) -> VehicleStatus:
    """Without its route, which takes a search."""
    contact, assignment = dispatcher.roster.contacts[name], dispatcher.ledger.assignments.get(name)
    if (state := contact.state) is None:
        return VehicleStatus(name=name, mode="silent")
    capacity_j = dispatcher.roster.figures(name).capacity_j
    return VehicleStatus(
        name=name,
        mode="silent" if contact.silent else state.mode,
        faults=state.faults + ("ignores_orders",) * contact.ignores_orders,
        position_m=state.position_m,
        heading_rad=state.heading_rad,
        battery=None if state.energy_j is None else state.energy_j / capacity_j,
        next_node=state.node,
        stops_done=len(assignment.results) if assignment else 0,
        stops_total=len(assignment.order.stops) if assignment else 0,
    )


def doing(dispatcher: Dispatcher, name: str, now_s: float) -> Doing:
    ledger, contact = dispatcher.ledger, dispatcher.roster.contacts[name]
    vehicle, assignment = vehicle_status(dispatcher, name), ledger.assignments.get(name)

    def said(words: str, at_s: float | None = None, level: Level = "info") -> Doing:
        return Doing(
            words=words, time_s=None if at_s is None else at_s - ledger.began_s, level=level
        )

    if contact.state is None:
        return said("not heard yet", None, "error" if contact.silent else "warning")
    if contact.silent:
        return said("no contact since", contact.state.stamp_s, "error")
    if vehicle.faults:
        return mode_words(vehicle)
    if hold := ledger.holds.get(name):
        words = "returning, " * (vehicle.mode == "return") + f"{hold.how} at"
        return said(words, hold.at_s, "warning")
    if vehicle.mode == "return" and assignment and assignment.return_s > now_s:
        return said("returning, back by", assignment.return_s)
    if vehicle.mode != "idle":
        return mode_words(vehicle)
    return said("about to leave") if assignment else said(*_at_berth(dispatcher, name, now_s))


def _at_berth(dispatcher: Dispatcher, name: str, now_s: float) -> tuple[str, float | None]:
    """What keeps a sound vehicle in, and until when."""
    roster, closures = dispatcher.roster, dispatcher.ledger.closures.coming(now_s)
    for whose, words in ((name, "booked out"), (None, "site closed")):
        mine = (each for each in closures if each.vehicle == whose and not each.area)
        if ends_s := [each.until_s for each in mine if each.from_s <= now_s]:
            is_open_ended = max(ends_s) == math.inf
            return (
                (f"{words} until lifted", None)
                if is_open_ended
                else (f"{words} until", max(ends_s))
            )
    full_s = roster.contacts[name].returned_s + roster.scenario.vehicle(name).turnaround_s
    if full_s > now_s:
        return "refilling until", full_s
    if now_s < (leaves_s := dispatcher.agenda.needed_s(name)) < math.inf:
        return "ready, leaves at", leaves_s
    if hours := roster.scenario.hours:
        zero_s = dispatcher.ledger.clock.zero_s
        if (opens_s := next(iter(hours.windows(now_s + zero_s)))[0] - zero_s) > now_s:
            return "off duty until", opens_s
    return "ready, no trip is due", None
