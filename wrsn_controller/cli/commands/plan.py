"""`wrsn plan`."""

import json
from datetime import datetime

from pydantic import TypeAdapter

from wrsn_controller.cli.options import (
    JsonOption,
    NodeReserveOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    VehiclesOption,
    scenario_to_plan,
)
from wrsn_planner.model.plan import Plan
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, make_policy

FORMAT_VERSION = 1


def command(
    path: ScenarioArgument,
    policy: PolicyOption = DEFAULT_POLICY,
    seed: SeedOption = 0,
    vehicles: VehiclesOption = None,
    node_reserve: NodeReserveOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print the next routes and charge times."""
    from wrsn_planner.scheduling.preview import first_plan

    scenario = scenario_to_plan(path, policy, seed, vehicles, node_reserve)
    plan = first_plan(scenario, make_policy(policy, scenario, seed))
    if as_json:
        heading = {"version": FORMAT_VERSION, "policy": policy, "vehicles": scenario.fleet.vehicles}
        print(json.dumps(heading | TypeAdapter(Plan).dump_python(plan), allow_nan=False))
    else:
        print(*_lines(plan, units.calendar_start(scenario)), sep="\n")


def _lines(plan: Plan, began_at: datetime | None) -> list[str]:
    lines = [] if plan.trips else ["No node needs a trip that a vehicle can make."]
    if plan.trips:
        start = f"from {units.clock(0, began_at)} {began_at:%Z}" if began_at else "counted from now"
        first_s = min(trip.depart_s for trip in plan.trips)
        lines.append(f"Times are {start}. The first trip leaves after {units.duration(first_s)}.")
    for trip in plan.trips:
        lines.append(
            f"{trip.vehicle} leaves at {units.clock(trip.depart_s, began_at)} and returns at"
            f" {units.clock(trip.return_s, began_at)} ({units.count(len(trip.stops), 'stop')},"
            f" {units.duration(trip.return_s - trip.depart_s)})"
        )
        names = [units.printable(stop.node) for stop in trip.stops]
        width = max(map(len, names))
        lines += [
            f"  {name:<{width}}  at {units.clock(stop.arrive_s, began_at)}, charges for"
            f" {units.duration(stop.charge_s)}"
            for name, stop in zip(names, trip.stops, strict=True)
        ]
    if plan.unsaved:
        lines.append(f"Cannot be reached in time: {', '.join(map(units.printable, plan.unsaved))}")
    return lines
