"""`wrsn size`, as a buyer runs it."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from wrsn_controller.cli.main import build_app
from wrsn_planner import load_scenario, replay, simulate, summarise

YEAR_S = 365.25 * 86_400
CART = "vehicles:\n  cart: {price: 100, capacity_j: 900, speed_mps: 1}\n"
WEST = "sheds:\n  west: {price: 10, x: 0, y: 0}\n"
BOTH = WEST + "  east: {price: 20, x: 2000, y: 0}\n"


def run(*arguments):
    result = CliRunner().invoke(build_app(arguments[0]), [*map(str, arguments)])
    assert result.exit_code == 0, result.exception
    return result.stdout


@pytest.fixture
def size(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def answer(*texts, **named):
        options = "--json --out out --seeds 2 --duration 20000 --workers 1 --most-vehicles 4"
        return json.loads(run("size", *files(*texts, **named), *options.split()))

    return answer


def test_it_gives_the_cheapest_fleet_and_one_with_a_spare_as_whole_scenarios(size, monkeypatch):
    found = size(CART + BOTH + "swap_price: 2\nkwh_price: 3\nyears: 10\n")
    assert [(f["price"], f["survives_loss"]) for f in found["fleets"]] == [
        (230, False),
        (430, True),
    ]
    assert found == json.loads(Path("out/fleets.json").read_text())
    report = Path("out/report.html").read_text()
    assert report.count('class="dot') == len(found["tried"]) + 3 and "2 x cart at east" in report

    monkeypatch.chdir("/")
    first, year = found["fleets"][0], found["fleets"][0]["running"]
    assert json.loads(run("check", first["scenario"], "--json"))["keeps_alive"] is True
    bought = load_scenario(first["scenario"])
    long = summarise(replay(bought, simulate(bought, duration_s=200_000)))
    scale = YEAR_S / long.duration_s
    assert year["km_per_year"] == pytest.approx(scale * long.travel_m / 1000, rel=0.1)
    spent_j = long.travel_j + long.useful_j + long.wasted_j
    assert year["kwh_per_year"] == pytest.approx(scale * spent_j / 3.6e6, rel=0.1)
    assert year["cost_per_year"] == pytest.approx(23 + 3 * year["kwh_per_year"])
    assert {node["id"] for node in year["costliest_nodes"][:2]} == {"a", "c"}
    # The nodes use 0.1 W in all, and a swap gives 80 J.
    assert found["swaps_per_year"] == pytest.approx(0.1 * YEAR_S / 80, rel=0.05)
    assert found["swap_cost_per_year"] == 2 * found["swaps_per_year"]


@pytest.mark.parametrize(
    ("texts", "reason", "closest"),
    [
        ((CART + WEST,), "can serve 2 nodes: 'c', since it is 2,060 m from", "1 x cart at west"),
        ((CART.replace("}", ", most: 1}") + BOTH,), "the closest misses 2", "1 x cart at west"),
        (
            (CART.replace("}", ", most: 2, charge_power_w: 0.06}") + BOTH,),
            "no fleet of up to 2 vehicles can replace what the nodes use",
            "1 x cart at west, 1 x cart at east",
        ),
        (
            (CART + BOTH, "simulation: {closures: [{at_s: 3000, for_s: 9000}]}"),
            "every fleet that was tried lost a node",
            "1 x cart at west, 1 x cart at east",
        ),
    ],
)
def test_if_no_fleet_is_enough_it_says_why_and_what_is_closest(size, texts, reason, closest):
    found = size(*texts)
    assert (found["fleets"], found["closest"]["fleet"]) == ([], closest)
    assert reason in " ".join(found["reasons"])
    assert load_scenario(found["closest"]["scenario"]).fleet.vehicles == closest.count("cart")
    assert "No fleet on offer" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    "table",
    [
        "id,lat,lon\na,46.781,-117.082\nb,46.7812,-117.0815\n",
        "id,easting,northing\na,493000,5180000\nb,493040,5180020\n",
    ],
)
def test_a_proposed_place_can_be_written_into_the_offers(size, catalogue, table):
    found = size(CART.replace("}", ", most: 1}") + "sheds: {new: {price: 5}}", table=table)
    (shed,), (fleet,) = found["sheds"], found["fleets"]
    given = catalogue(
        CART + f"sheds: {json.dumps({'new': shed['place'] | {'price': 5}})}", table=table
    )
    berth_m = load_scenario(fleet["scenario"]).berth_m("cart_1")
    assert shed["is_proposed"] and given.berths_m["new"][0] == pytest.approx(berth_m, abs=0.2)
