"""A big slow vehicle and a small quick one, in sheds 2 km apart, each with three nodes near it."""

from support import scenario_of
from wrsn_planner.model.fleet import Vehicle
from wrsn_planner.model.search import SearchSettings

MULE = Vehicle(
    name="mule",
    berth_m=(0, 0),
    capacity_j=5000,
    speed_mps=2,
    travel_power_w=10,
    charge_power_w=20,
    efficiency=0.5,
    turnaround_s=300,
)
SCOUT = Vehicle(
    name="scout",
    berth_m=(2000, 0),
    capacity_j=1000,
    reserve_j=200,
    speed_mps=5,
    travel_power_w=5,
    charge_power_w=4,
    efficiency=0.8,
    turnaround_s=30,
)
POINTS = [(100, 0), (60, 50), (-40, 80), (2100, 0), (2060, 50), (1960, 80)]


def two_sheds(energy_j=30, power_w=0.01, **settings):
    """s1 is 100 m from the mule's berth, and s4 as far from the scout's."""
    site = scenario_of(POINTS, energy_j, power_w, search=SearchSettings(iterations=1), **settings)
    return site.with_fleet([MULE, SCOUT])
