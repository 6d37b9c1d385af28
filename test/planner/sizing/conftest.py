import pytest

from wrsn_planner.inputs.offers import read_offers
from wrsn_planner.inputs.scenario import read_scenario
from wrsn_planner.sizing.catalogue import Catalogue

# Two pairs of nodes, 2 km apart.
TABLE = "id,x,y,power_w\na,60,0,0.03\nb,0,50,0.02\nc,2060,0,0.03\nd,2000,50,0.02\n"
SITE = """\
nodes: nodes.csv
node_reserve: 0.2
search: {iterations: 1}
fleet: {travel_power_w: 2, charge_power_w: 2, turnaround_s: 100}
"""
OFFERS = """\
vehicles:
  cart: {price: 100, capacity_j: 900, speed_mps: 1}
  van: {price: 350, capacity_j: 6000, speed_mps: 3}
sheds:
  west: {price: 10, x: 0, y: 0}
  east: {price: 20, x: 2000, y: 0}
"""


@pytest.fixture
def files(tmp_path):
    def write(offers=OFFERS, more="", table=TABLE, site=SITE):
        for name, text in {
            "nodes.csv": table,
            "site.yaml": site + more,
            "offers.yaml": offers,
        }.items():
            (tmp_path / name).write_text(text)
        return tmp_path / "site.yaml", tmp_path / "offers.yaml"

    return write


@pytest.fixture
def catalogue(files):
    def make(*texts, most_vehicles=3, **named):
        site, offers = files(*texts, **named)
        reading = read_scenario(site)
        offered = read_offers(offers, site, reading, reading.table.remarks)
        return Catalogue(reading.scenario, offered, most_vehicles)

    return make
