"""Reading offers, and the fleets that they allow."""

import json
import math
from itertools import combinations

import pytest

from support import SCENARIOS, hills
from wrsn_common.errors import InputError
from wrsn_planner.inputs.offers import read_offers
from wrsn_planner.inputs.remarks import Remarks
from wrsn_planner.inputs.scenario import load_scenario, read_scenario
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.sizing.answer import proving_ground, what_is_assumed
from wrsn_planner.sizing.catalogue import Catalogue

CART = "vehicles:\n  cart: {price: 100, capacity_j: 900, speed_mps: 1}\n"
POND = "keep_out: pond.geojson\ncrs: local\n"


@pytest.fixture
def pond(tmp_path):
    """It lies round (25, 20), between the two western nodes."""
    ring = [[5, 5], [50, 5], [50, 40], [5, 40], [5, 5]]
    (tmp_path / "pond.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))


def test_an_offer_is_read_like_a_listed_vehicle(catalogue):
    offer = catalogue("vehicles:\n  Husky A200: {Price: 6 000, capacity_wh: '1,5', speed_mps: 2}")
    ((vehicle, name, shed),) = offer.purchases(offer.fleets[0])
    assert (vehicle.name, name, shed) == ("Husky_A200_1", "Husky A200", "base")
    assert (vehicle.capacity_j, vehicle.speed_mps, vehicle.travel_power_w) == (5400, 2, 2)
    assert (offer.price(offer.fleets[0]), vehicle.berth_m) == (6000, offer.site.base_m)


def test_figures_that_nobody_states_and_endless_free_vehicles_get_a_warning(files):
    site, offers = files("vehicles:\n  own: {price: 0, capacity_j: 900}")
    reading = read_scenario(site)
    read_offers(offers, site, reading, reading.table.remarks)
    *_, lacking, free = reading.table.remarks.warnings
    assert "the paper's figures (speed_mps: 8)" in lacking and "most: 1" in free


def test_a_shed_is_paid_for_once_and_stock_and_room_are_kept_to(catalogue):
    offer = catalogue(
        CART + "  own: {price: 0, most: 1}\nsheds:\n  hut: {price: 7, x: 0, y: 0, most: 2}"
    )
    assert [(offer.describe(fleet), offer.price(fleet)) for fleet in offer.fleets] == [
        ("1 x own at hut", 7),
        ("1 x cart at hut", 107),
        ("1 x cart and 1 x own at hut", 107),
        ("2 x cart at hut", 207),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vehicles:\n  cart: {prize: 1}", "line 2: vehicles.cart.prize: unknown key.*price"),
        ("vehicles:\n  cart: {speed_mps: 1}", "vehicles.cart.price: is missing"),
        ("vehicles:\n  cart: {price: -1}", "greater than or equal to 0"),
        ("vehicles:\n  cart: {price: 1, capacity_j: 5, reserve_wh: 1}", "cart: reserve_j must"),
        ("vehicles: [{name: cart, price: 1}]", "each by its name"),
        ("vehicles:", "each by its name"),
        (CART + "version: 2", "reads version 1, not 2"),
        (CART + "sheds: {hut: {price: 1, x: 5}}", "sheds.hut: give x and y"),
        (CART + "sheds: {hut: {price: 1, lat: 46, lon: 7}}", "place on Earth is not known"),
        (CART + "sheds: {hut: {price: 1, x: 493000, y: 5180000}}", "far from every node"),
        (CART + "sheds: {hut: {price: 1, x: 25, y: 20}}", "sheds.hut: no path .* keep-out zone"),
    ],
)
def test_bad_offers_are_refused_with_the_cause(catalogue, pond, text, message):
    with pytest.raises(InputError, match=f"offers.yaml.*{message}"):
        catalogue(text, POND)


@pytest.mark.parametrize(
    ("table", "place"),
    [
        ("id,lat,lon\na,46.781,-117.082\nb,46.782,-117.08\n", "lat: 46.782, lon: -117.08"),
        ("id,easting,northing\na,493000,5180000\nb,493100,5180040\n", "x: 493100, y: 5180040"),
    ],
)
def test_a_shed_is_given_in_the_tables_coordinates(catalogue, table, place):
    offer = catalogue(CART + f"sheds: {{hut: {{price: 1, {place}}}}}", table=table)
    assert offer.berths_m["hut"][0] == pytest.approx(offer.site.field.position("b"), abs=0.01)


def test_proposed_sheds_stand_by_the_nodes_that_lack_one_and_outside_ponds_and_areas(
    catalogue, pond
):
    area = "areas: {east: [[1980, -20], [2080, -20], [2080, 70], [1980, 70]]}\n"
    offer = catalogue(CART + "sheds: {one: {price: 1}, two: {price: 1}}", POND + area)
    west_m, east_m = sorted(berths_m[0] for berths_m in offer.berths_m.values())
    assert math.dist(west_m, (30, 25)) < 200 and math.dist(east_m, (2030, 25)) < 200
    assert not (5 <= west_m[0] <= 50 and 5 <= west_m[1] <= 40)
    assert not (1980 <= east_m[0] <= 2080 and -20 <= east_m[1] <= 70)


def test_vehicles_that_take_up_room_share_a_shed_beside_a_pond(catalogue, pond, tmp_path):
    site = "nodes: nodes.csv\nfleet: {separation_m: 2, berth_spacing_m: 6}\n" + POND
    offer = catalogue(CART + "sheds: {hut: {price: 1, x: 1, y: 20}}", site=site, most_vehicles=6)
    saved = load_scenario(save_scenario(offer.equip(offer.site, (6,)), tmp_path / "fleet"))
    berths_m = [vehicle.berth_m for vehicle in saved.vehicles.values()]
    assert min(math.dist(*pair) for pair in combinations(berths_m, 2)) >= 6
    assert len(berths_m) == 6 and all(-12 <= x_m < 5 for x_m, _ in berths_m)


def test_a_bought_fleet_keeps_the_site_and_inherits_its_repairs(tmp_path):
    (offers := tmp_path / "offers.yaml").write_text(CART + "  scout: {price: 200}")
    reading = read_scenario(path := SCENARIOS / "mixed-site.yaml")
    site = reading.scenario
    offer = Catalogue(site, read_offers(offers, path, reading, reading.table.remarks), 2)
    saved = load_scenario(save_scenario(offer.equip(site, (1, 1)), tmp_path / "fleet"))

    assert saved.fleet.names == ("scout_1", "cart_2")
    assert (saved.hours, saved.node_kinds, saved.areas) == (site.hours, site.node_kinds, site.areas)
    assert [each.vehicle for each in saved.closures] == [None, None, "scout_1"]
    assert [each.vehicle for each in saved.conditions.faults] == ["scout_1"]
    assert saved.conditions.model_copy(update={"faults": site.conditions.faults}) == site.conditions
    notes = " ".join(what_is_assumed(offer, proving_ground(offer, "njnp", [0], 86_400)))
    assert "repairs" in notes and "miss a closure or other trouble after 10 d" in notes


def test_the_trials_last_until_the_sites_troubles_are_over(catalogue):
    offer = catalogue(more="simulation: {closures: [{at_s: 90000, for_s: 1000}]}\n")
    assert proving_ground(catalogue(), "njnp", [0]).duration_s < 90_000
    assert proving_ground(offer, "njnp", [0]).duration_s > 91_000


def test_on_hills_only_the_vehicle_that_climbs_will_do(tmp_path):
    path = hills.write_site(tmp_path, hills.mound, [(150, 0), (20, 20)])
    (offers := tmp_path / "offers.yaml").write_text(
        "vehicles: {cart: {price: 1}, goat: {price: 5, max_slope_deg: 25, mass_kg: 40}}"
    )
    reading = read_scenario(path)
    offer = Catalogue(reading.scenario, read_offers(offers, path, reading, Remarks()), 1)
    ground, (cart, goat) = proving_ground(offer, "mts-haco", [0]), offer.fleets
    assert ground.load(goat) < 1 < ground.load(cart)
    saved = load_scenario(save_scenario(offer.equip(offer.site, goat), tmp_path / "fleet"))
    assert saved.relief and saved.vehicle("goat_1").mass_kg == 40


def test_a_site_gets_as_many_seeds_as_it_can_afford(catalogue):
    short, long = (proving_ground(catalogue(), "njnp", 3, time_s) for time_s in (1e4, 1e7))
    assert [seed for seed, _ in short.worlds] == [*range(3, 18)] and len(long.worlds) == 5
