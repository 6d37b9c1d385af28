"""A scenario's first trips, without running it."""

import numpy as np

from wrsn_planner.model.plan import Availability, Plan, Policy, Situation
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.workdays import Workdays
from wrsn_planner.petri.vetting import vet_plan

MOST_WAITS = 100


def table_situation(scenario: Scenario, now_s: float = 0.0) -> Situation:
    """The field as its table predicts it, with every vehicle at home."""
    field = scenario.field
    zero_s = scenario.conditions.began_at(scenario.hours).timestamp()
    closures = tuple(each.later_by(-zero_s) for each in scenario.closures)
    closures = tuple(closure for closure in closures if closure.until_s > now_s)
    return Situation(
        now_s,
        np.maximum(field.energy_j - field.power_w * now_s, 0.0),
        field.power_w,
        field.power_w,
        tuple(Availability(name, now_s, own.budget_j) for name, own in scenario.vehicles.items()),
        windows=Workdays(scenario.hours, zero_s).windows(now_s, closures),
        closures=closures,
        revives=scenario.conditions.restart,
    )


def first_plan(scenario: Scenario, policy: Policy) -> Plan:
    """Waits as long as the policy asks to. Only trips that the Petri net passes are kept."""
    now_s, unsaved = 0.0, dict[str, None]()
    for _ in range(MOST_WAITS):
        situation = table_situation(scenario, now_s)
        plan = policy.plan(situation)
        unsaved |= dict.fromkeys(plan.unsaved)
        if plan.trips:
            break
        now_s = plan.replan_s
    vetting = vet_plan(scenario, situation, plan.trips)
    trips = tuple(trip for at, trip in enumerate(plan.trips) if at not in vetting.objections)
    return Plan(trips, plan.replan_s, tuple(unsaved | dict.fromkeys(vetting.starving)))
