"""Plans which vehicle recharges which sensor, when and for how long. See docs/python.md.

The names here are the public Python API. None needs ROS.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wrsn_common.errors import InputError as InputError
    from wrsn_planner.experiments.bound import least_travel_m as least_travel_m
    from wrsn_planner.inputs.scenario import load_scenario as load_scenario
    from wrsn_planner.model.fleet import Vehicle as Vehicle
    from wrsn_planner.model.plan import Availability as Availability
    from wrsn_planner.model.plan import Booking as Booking
    from wrsn_planner.model.plan import Plan as Plan
    from wrsn_planner.model.plan import Policy as Policy
    from wrsn_planner.model.plan import Situation as Situation
    from wrsn_planner.model.plan import Stop as Stop
    from wrsn_planner.model.plan import Trip as Trip
    from wrsn_planner.model.scenario import Scenario as Scenario
    from wrsn_planner.model.status import Alert as Alert
    from wrsn_planner.model.status import Event as Event
    from wrsn_planner.model.timing import Delivery as Delivery
    from wrsn_planner.model.timing import spend_j as spend_j
    from wrsn_planner.model.timing import time_trip as time_trip
    from wrsn_planner.planner import Planner as Planner
    from wrsn_planner.runs.summary import summarise as summarise
    from wrsn_planner.simulation.offline import simulate as simulate
    from wrsn_planner.simulation.replay import replay as replay
    from wrsn_planner.simulation.worlds import world_for as world_for

# Imported on first use: a vehicle reads parts of this package without the base's libraries.
_MODULES = {
    "wrsn_common.errors": ("InputError",),
    "wrsn_planner.experiments.bound": ("least_travel_m",),
    "wrsn_planner.inputs.scenario": ("load_scenario",),
    "wrsn_planner.model.fleet": ("Vehicle",),
    "wrsn_planner.model.plan": (
        "Availability",
        "Booking",
        "Plan",
        "Policy",
        "Situation",
        "Stop",
        "Trip",
    ),
    "wrsn_planner.model.scenario": ("Scenario",),
    "wrsn_planner.model.status": ("Alert", "Event"),
    "wrsn_planner.model.timing": ("Delivery", "spend_j", "time_trip"),
    "wrsn_planner.planner": ("Planner",),
    "wrsn_planner.simulation.offline": ("simulate",),
    "wrsn_planner.simulation.replay": ("replay",),
    "wrsn_planner.simulation.worlds": ("world_for",),
    "wrsn_planner.runs.summary": ("summarise",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
