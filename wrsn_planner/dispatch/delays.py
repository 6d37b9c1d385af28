"""Why a charge that an operator has asked for does not begin at once."""

import math

from wrsn_planner.availability.openings import Openings
from wrsn_planner.availability.outings import closed_areas, free_span
from wrsn_planner.dispatch.briefing import NAMED, doing
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.troubles import name_some
from wrsn_planner.model.reach import Reach


def charge_delay(dispatcher: Dispatcher, node: str, now_s: float, is_tried: bool) -> str:
    """A clause; empty if nothing is in the way. `is_tried`: a step has followed the wish."""
    ledger, contacts, date = (
        dispatcher.ledger,
        dispatcher.roster.contacts,
        dispatcher.ledger.clock.date,
    )
    for name, assignment in ledger.assignments.items():
        for number, (_, stop) in enumerate(assignment.wanted_stops()):
            if stop.node == node and contacts[name].is_held_up:
                return f"it is on a trip that is held up ({_state(dispatcher, name, now_s)})"
            if stop.node == node:
                text = f"{name} has {number} stop{'s' * (number > 1)} before it, and a trip under"
                text += f" way keeps its order; it is due {date(stop.arrive_s)}"
                return text if number else ""
    scenario, situation = dispatcher.situations.question(now_s)
    reach, row = Reach(scenario), scenario.field.index[node]
    able = [name for name in contacts if reach.of[name].gives_j(situation.power_w)[row] > 0]
    free = (each for each in situation.vehicles if each.vehicle in able)
    ready_s = {each.vehicle: free_span(situation, each.vehicle, each.ready_s)[0] for each in free}
    first_s = min(ready_s.values(), default=math.inf)
    if first_s == math.inf:
        states = name_some([_state(dispatcher, name, now_s) for name in able], NAMED)
        return "no vehicle that reaches it is in service" + f" ({states})" * bool(states)
    if node in dispatcher.watch.cold(now_s)[1]:
        return "its cell is too cold to take a charge"
    opens_s = situation.windows[0][0] if situation.windows else -math.inf
    if closed_areas(situation, max(opens_s, now_s)):
        is_open = Openings(scenario, situation, now_s).is_open[row]
        if not is_open[0]:
            return "closed ground or frost keeps vehicles from it"
    if now_s < first_s == opens_s:
        return f"the site is closed until {date(opens_s)}"
    if now_s < first_s:
        return f"no vehicle that reaches it is free before {date(first_s)}"
    is_put_off = is_tried and not dispatcher.agenda.asked
    return "other nodes need the vehicles first, or today is too short for it" * is_put_off


def on_its_way(dispatcher: Dispatcher, node: str) -> str:
    """A sentence about the vehicle whose next stop it is, if there is one."""
    for name, contact in dispatcher.roster.contacts.items():
        if contact.state and contact.state.node == node:
            is_there = contact.state.mode == "charge"
            return f"{name} is {'charging' if is_there else 'on its way to'} {node} already"
    return ""


def _state(dispatcher: Dispatcher, name: str, now_s: float) -> str:
    state = doing(dispatcher, name, now_s)
    # The last word only leads up to the time.
    return f"{name}: {state.words if state.time_s is None else state.words.rpartition(' ')[0]}"
