"""The names and the weather's record in a scenario's `simulation` section."""

from datetime import datetime, timedelta

import pytest
import yaml

from wrsn_planner import InputError, load_scenario
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.simulation.nodes import SimulatedNodes

DAY_S = 86_400


def write_site(folder, hours=range(72), **simulation):
    """The record begins on 30 November 2019, and warms by a tenth of a degree an hour."""
    first = datetime(2019, 11, 30)
    rows = [f"{first + timedelta(hours=hour):%Y-%m-%dT%H:%M}Z,{hour / 10}\n" for hour in hours]
    (folder / "past.csv").write_text("time,temperature_c\n" + "".join(rows))
    (folder / "nodes.csv").write_text("id,x,y,capacity_j,energy_j,power_w\ns1,9,9,100,50,0.001\n")
    section = {"start": "2026-12-01 06:00", "weather": {"record": "past.csv"}} | simulation
    (folder / "site.yaml").write_text(yaml.safe_dump({"nodes": "nodes.csv", "simulation": section}))
    return folder / "site.yaml"


def test_a_past_winter_is_played_from_the_same_day_of_its_year_and_kept_in_a_snapshot(tmp_path):
    site = load_snapshot(save_scenario(load_scenario(write_site(tmp_path)), tmp_path / "run"))
    weather = SimulatedNodes(site).weather
    assert [weather.air_c(0), weather.air_c(1800)] == pytest.approx([3.0, 3.05])
    assert weather.air_c(9 * DAY_S) == weather.air_c(DAY_S) == pytest.approx(5.4)


@pytest.mark.parametrize(
    ("simulation", "told"),
    [
        ({"start": "2026-10-05"}, "no whole day from 05 October 00:00"),
        ({"hours": [*range(72), *range(150, 200)]}, "no temperature from 2019-12-02 to 2019-12-06"),
        ({"weather": {"record": "gone.csv"}}, "simulation.weather.record: no such file"),
        ({"weather": {"record": "past.csv", "mean_c": 1}}, "give record or mean_c, not both"),
        ({"closures": [{"area": "west"}]}, r"closures\[0\].area: 'west' is not among"),
        ({"closures": [{"vehicle": "mule"}]}, r"closures\[0\].vehicle: 'mule' is not among"),
        ({"battery_swaps": [{"node": "s9", "at_s": 5}]}, r"swaps\[0\].node: 's9' is not among"),
    ],
)
def test_a_simulation_that_cannot_be_played_is_refused(tmp_path, simulation, told):
    with pytest.raises(InputError, match=told):
        load_scenario(write_site(tmp_path, **simulation))
