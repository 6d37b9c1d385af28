"""`wrsn plan`."""

import dataclasses
import json

from wrsn_controller.cli.options import (
    JsonOption,
    NodeReserveOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    VehiclesOption,
)
from wrsn_planner.model.plan import Plan
from wrsn_planner.reporting import units
from wrsn_planner.scheduling.policies import DEFAULT_POLICY, check_policy_name, make_policy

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
    from wrsn_planner.inputs.scenario import load_scenario
    from wrsn_planner.scheduling.preview import first_plan
    from wrsn_planner.simulation.fleet_size import resolve_fleet

    check_policy_name(policy)
    scenario = load_scenario(path, vehicles=vehicles, node_reserve=node_reserve)
    scenario = resolve_fleet(scenario, policy, seed)
    plan = first_plan(scenario, make_policy(policy, scenario, seed))
    if as_json:
        heading = {"version": FORMAT_VERSION, "policy": policy, "vehicles": scenario.fleet.vehicles}
        print(json.dumps(heading | dataclasses.asdict(plan), allow_nan=False))
    else:
        print(*_lines(plan), sep="\n")


def _lines(plan: Plan) -> list[str]:
    lines = [] if plan.trips else ["No node needs a trip that a vehicle can make."]
    for trip in plan.trips:
        lines.append(
            f"{trip.vehicle} leaves at {trip.depart_s:,.0f} s and returns at {trip.return_s:,.0f} s"
            f" ({units.count(len(trip.stops), 'stop')})"
        )
        names = [units.printable(stop.node) for stop in trip.stops]
        width = max(map(len, names))
        lines += [
            f"  {name:<{width}}  at {stop.arrive_s:,.0f} s, charges for {stop.charge_s:,.1f} s"
            for name, stop in zip(names, trip.stops, strict=True)
        ]
    if plan.unsaved:
        lines.append(f"Cannot be reached in time: {', '.join(map(units.printable, plan.unsaved))}")
    return lines
