"""The `lookahead` policy: a calendar of many periods decides who is served in the next one."""

from wrsn_planner.model.plan import Plan, Policy, Situation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.routing import solve
from wrsn_planner.scheduling.calendar import annealing
from wrsn_planner.scheduling.calendar.by_day import DayPlanner
from wrsn_planner.scheduling.calendar.by_slot import SlotPlanner
from wrsn_planner.scheduling.calendar.patches import Calendar
from wrsn_planner.scheduling.mts_haco import SlotPolicy
from wrsn_planner.scheduling.needs import Needs
from wrsn_planner.scheduling.slots import EASY_LOAD, MOST_LOAD, loads


class Lookahead:
    """A fleet with little time to spare, or too pressed to follow the calendar, gets `mts-haco`'s
    plan: serving nodes early and leaving late would cost lives."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._slots = scenario, SlotPolicy(scenario, seed)
        calendar = Calendar(scenario, seed)
        self._by_slot = SlotPlanner(self._slots, calendar)
        self._by_day = DayPlanner(self._slots, calendar)

    def plan(self, situation: Situation) -> Plan:
        needs = Needs(self._scenario, situation)
        rows, vehicles = needs.waiting(), len(situation.vehicles)
        most_load = MOST_LOAD if needs.is_daily else EASY_LOAD
        if not (len(rows) and vehicles) or loads(needs, rows).sum() > most_load * vehicles:
            return self._slots.plan_for(needs)
        return (self._by_day if needs.is_daily else self._by_slot).plan(needs)


def make(scenario: Scenario, seed: int) -> Policy:
    solve.warm_up(scenario.search)
    annealing.warm_up()
    return Lookahead(scenario, seed)
