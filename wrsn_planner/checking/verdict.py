"""Whether a fleet can keep a field alive: by arithmetic where that settles it, else by trial."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wrsn_common.text import quoted
from wrsn_planner.checking.closures import closure_outlooks
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.reach import Reach, lasts_s
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.groups import least_vehicles
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, make_policy

if TYPE_CHECKING:
    from wrsn_planner.sizing.trial import FleetTrial

SHORT_SEARCH_ITERATIONS = 3

_TOO_FEW = "replacing what the nodes use takes at least {:,} vehicles"
_NO_FROST = "no cell was too cold in it: to try a winter, give simulation.weather"
USUAL_HOURS = Hours.model_validate({"from": "07:00", "to": "19:00", "timezone": "UTC"})
USUAL_SHARES = {"gauge_noise": 0.02, "gauge_step": 0.01, "report_loss": 0.1}
USUAL_VOLTS = 0.005
"""Of a full cell's voltage, the noise of a node's own converter."""


@dataclass(frozen=True)
class Verdict:
    keeps_alive: bool | None
    """None if no simulation was run and only one could tell, or if usual troubles kill a node."""
    reasons: list[str]
    smallest_safe: int | None = None
    """For the nodes that can be saved at all."""
    given_up: tuple[str, ...] = ()
    """Ids of the nodes that the plan of a fleet that is short leaves to die."""


def judge(scenario: Scenario, may_simulate: bool) -> Verdict:
    faults, least = _lost_nodes(scenario), least_vehicles(scenario)
    trial = _simulated(scenario, least) if may_simulate else None
    if scenario.fleet.vehicles < least and not scenario.auto_fleet:
        faults.append(_TOO_FEW.format(least))
    if trial is None:
        unsure = ["the simple checks pass, but only a simulation can tell; add --simulate"]
        return Verdict(False if faults else None, faults or unsure)
    if trial.keeps_alive is False:
        trial = dataclasses.replace(trial, given_up=_given_up(scenario))
    if not faults:
        has_frost = np.isfinite(scenario.field.charge_above_c).any()
        is_untried = trial.keeps_alive and has_frost and not scenario.conditions.weather
        return dataclasses.replace(trial, reasons=trial.reasons + [_NO_FROST] * bool(is_untried))
    faults += [] if trial.keeps_alive else [each for each in trial.reasons if each not in faults]
    return dataclasses.replace(trial, keeps_alive=False, reasons=faults)


def _given_up(scenario: Scenario) -> tuple[str, ...]:
    """The most important first."""
    from wrsn_planner.scheduling.preview import first_plan

    if scenario.auto_fleet:
        return ()
    scenario, field = _with_short_search(scenario), scenario.field
    unsaved = first_plan(scenario, make_policy(DEFAULT_POLICY, scenario)).unsaved
    return tuple(sorted(unsaved, key=lambda node: -field.priority[field.index[node]]))


def _simulated(scenario: Scenario, least: int) -> Verdict:
    """Only of the nodes that can be saved."""
    from wrsn_planner.simulation.trial_span import telling_duration_s
    from wrsn_planner.sizing.auto import smallest_safe_fleet

    if not (duration_s := telling_duration_s(scenario)):
        return Verdict(True, ["no node needs a charge"])
    # 'auto' must come out as it will in a run.
    hurried = scenario if scenario.auto_fleet else _with_short_search(scenario)
    smallest = smallest_safe_fleet(hurried, DEFAULT_POLICY)
    vehicles = smallest if scenario.auto_fleet else scenario.fleet.vehicles
    if vehicles is None:
        return Verdict(False, ["nodes die with every fleet that was simulated"])
    # Full batteries can carry a fleet that is slightly too small through the trial.
    smallest = smallest and max(smallest, least)
    if vehicles < least:
        return Verdict(False, [_TOO_FEW.format(least)], smallest)
    scenario = scenario.with_vehicles(vehicles)
    trial = _trial(scenario)
    if trial.death:
        return Verdict(False, [f"in a simulation {_death(trial.death)}"], smallest)
    smallest, duration = min(smallest or vehicles, vehicles), units.duration(duration_s)
    reason = f"no node dies in a simulated {duration} with {units.count(vehicles, 'vehicle')}"
    troubled, troubles = with_usual_troubles(scenario, trial.longest_trip_s)
    if not troubles:
        return Verdict(True, [reason], smallest)
    if death := _trial(troubled).death:
        advice = (
            "give the site's real working hours and gauge errors in the scenario, add vehicles, or"
            " raise node_reserve"
        )
        doubt = f"but with {' and '.join(troubles)}, {_death(death)}: {advice}"
        return Verdict(None, [reason, doubt], smallest)
    return Verdict(True, [f"{reason}, nor with {' and '.join(troubles)}"], smallest)


def _trial(scenario: Scenario) -> "FleetTrial":
    """A short search may fail where the full one does not."""
    from wrsn_planner.sizing.auto import try_own_fleet

    hurried = _with_short_search(scenario)
    trial = try_own_fleet(hurried, DEFAULT_POLICY)
    is_doubtful = trial.death and hurried is not scenario
    return try_own_fleet(scenario, DEFAULT_POLICY) if is_doubtful else trial


def _death(death: tuple[str, float]) -> str:
    return f"{quoted(death[0])} dies within {units.duration(death[1])}"


def too_fast_charges(scenario: Scenario) -> list[str]:
    """A warning for each charger that fills some cell faster than such cells are rated for.

    A node with a stated limit is never offered more, and its owner knows better than the rule.
    """
    field, warnings = scenario.field, {}
    least_s = np.zeros(len(field))
    for cell, rows in scenario.cells.groups:
        least_s[rows] = 3600 / cell.most_c_rate
    least_s[np.isfinite(field.max_charge_w)] = 0.0
    for kind in Reach(scenario).kinds:
        received_w = kind.vehicle.received_power_w
        filled_s = field.capacity_j / received_w
        too_fast = np.flatnonzero((kind.gives_j(field.power_w) > 0) & (filled_s < least_s))
        if len(too_fast) and received_w not in warnings:
            row = too_fast[filled_s[too_fast].argmin()]
            whose = f"{kind.vehicle.name}'s" if scenario.fleet.berths else "the"
            warnings[received_w] = (
                f"{whose} charger delivers {received_w:.3g} W, which would fill"
                f" {quoted(field.ids[row])} in {units.duration(filled_s[row])}. Such cells are"
                f" usually rated for no less than {units.duration(least_s[row])}. Give the most"
                " that the node may receive as max_charge_w, or lower charge_power_w; if the node"
                " limits its own current, every stop will otherwise take longer than planned"
            )
    return list(warnings.values())


def _lost_nodes(scenario: Scenario) -> list[str]:
    """Those that no number of vehicles would save."""
    field, reach = scenario.field, Reach(scenario)
    dead = field.energy_j <= 0
    chargeable = reach.chargeable(field.power_w)
    drives_s = [np.where(k.gives_j(field.power_w) > 0, k.drive_s, np.inf) for k in reach.kinds]
    too_late = lasts_s(field.energy_j, field.power_w) <= np.min(drives_s, axis=0)
    shut_out = np.zeros(len(field), bool)
    for outlook in closure_outlooks(scenario):
        shut_out[outlook.lost] = True
    kinds = {
        "dead at the start": dead,
        "unreachable": ~dead & ~chargeable & (field.power_w > 0),
        "dead before a vehicle could arrive": ~dead & chargeable & too_late,
        # A panel may yet carry a node through.
        "unable to outlast a closure": ~dead & ~too_late & shut_out & (field.solar_w == 0),
    }
    return [
        f"{units.count(len(rows), 'node')} {kind}: {quoted(field.ids[rows[0]])}"
        + (", ..." if len(rows) > 1 else "")
        for kind, lost in kinds.items()
        if len(rows := np.flatnonzero(lost))
    ]


def _with_short_search(scenario: Scenario) -> Scenario:
    search = scenario.search
    if search.iterations is not None and search.iterations <= SHORT_SEARCH_ITERATIONS:
        return scenario
    short = search.model_copy(update={"iterations": SHORT_SEARCH_ITERATIONS})
    return dataclasses.replace(scenario, search=short)


def with_usual_troubles(scenario: Scenario, longest_trip_s: float) -> tuple[Scenario, list[str]]:
    """Those that any real field has, if the scenario mentions none. Also says what was added."""
    conditions, added = scenario.conditions, []
    if conditions.report_period_s and not (conditions.gauge_noise or conditions.gauge_step):
        troubles: dict[str, object] = dict(USUAL_SHARES)
        groups = scenario.cells.groups
        if sum(len(rows) for _, rows in groups) == len(scenario.field):
            noise_v = USUAL_VOLTS * min(cell.voltage_v[-1] for cell, _ in groups)
            troubles |= {"gauge": "voltage", "gauge_noise": noise_v, "gauge_step": noise_v / 2}
        troubles["report_loss"] = max(conditions.report_loss, USUAL_SHARES["report_loss"])
        scenario = dataclasses.replace(scenario, conditions=conditions.model_copy(update=troubles))
        added.append("noisy gauges and lost reports")
    if not scenario.hours and longest_trip_s > USUAL_HOURS.shift_s:
        scenario = dataclasses.replace(scenario, hours=USUAL_HOURS)
        added.append(f"12-hour days in place of trips of up to {units.duration(longest_trip_s)}")
    return scenario, added
