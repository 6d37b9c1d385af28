"""What a trip under way is told when ground closes, a zone is drawn or a cell turns cold."""

import dataclasses
import math

import numpy as np
import pytest
import shapely

from support import scenario_of
from support.insides import database_of, ledger_of
from wrsn_common.order_versions import wire_form
from wrsn_planner import Delivery, Plan, Planner, time_trip
from wrsn_planner.dispatch.figures import figures_of
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

NOW_S, HOUR_S = 1_800_000_000.0, 3600.0
POINTS = [(100, 0), (100, 100), (0, 100)]


def square(x_m, y_m, half_m=10):
    corners = (-1, -1), (1, -1), (1, 1), (-1, 1)
    return (tuple((x_m + a * half_m, y_m + b * half_m) for a, b in corners),)


AREAS = {
    "first_leg": (square(50, 0),),
    "second_node": (square(100, 100),),
    "last_way_home": (square(0, 50),),
    "aside": (square(-50, -50),),
}


def site(columns=None, **settings):
    scenario = scenario_of(POINTS, 50, 1e-5, fleet={"vehicles": 1, "speed_mps": 1})
    field = dataclasses.replace(scenario.field, **columns or {})
    return dataclasses.replace(scenario, field=field, **{"areas": AREAS} | settings)


class Round:
    """One trip to all nodes, in the table's order."""

    def __init__(self, scenario):
        self._scenario = scenario

    def plan(self, situation):
        deliveries = [Delivery(node, 40) for node in self._scenario.field.ids]
        trip = time_trip(self._scenario, "mv1", situation.now_s, deliveries)
        return Plan((trip,) * (situation.now_s == NOW_S), situation.now_s + HOUR_S)


class Outing:
    """A vehicle that has just left, with the last order that it was sent."""

    def __init__(self, folder, version, scenario=None, before=lambda _: None):
        self.folder, self.version, self.now_s, self.alerts = folder, version, NOW_S, []
        self.start(scenario or site())
        before(self.planner)
        self.order = {"order_id": 0, "update": 0}
        self.say(mode="idle", ready=True, departed_s=None)
        self.say(1)

    def start(self, scenario):
        options = {"database": self.folder / "planner.sqlite", "on_alert": self.alerts.append}
        self.planner = Planner(scenario, Round(scenario), now_s=self.now_s, **options)
        sheet = {"kind": "factsheet", "vehicle": "mv1", "stamp_s": self.now_s}
        sheet |= {"order_versions": [self.version], "figures": figures_of(scenario.vehicle("mv1"))}
        self.planner.hear(sheet, self.now_s)

    def restart(self, scenario=None):
        database_of(self.planner).close()
        self.start(scenario or self.planner.scenario)
        self.step()

    def say(self, after_s=0.0, **changes):
        self.now_s += after_s
        state = {"vehicle": "mv1", "stamp_s": self.now_s, "heartbeat_s": HOUR_S, "budget_j": 1e5}
        state |= {"mode": "travel", "ready": False, "departed_s": NOW_S}
        state |= {key: self.order[key] for key in ("order_id", "update")}
        self.planner.hear(state | changes, self.now_s)
        self.step()

    def step(self):
        for order in self.planner.step(self.now_s):
            wire_form(self.version).model_validate(order)
            self.order = order

    def close(self, area, after_s=0.0):
        number = self.planner.close_area(area, self.now_s + after_s, math.inf, self.now_s)
        self.step()
        return number

    @property
    def wanted(self):
        return [stop["node"] for stop in self.order["stops"] if not stop["withdrawn"]]

    def told(self, words):
        return sum(words in event.text for event in self.planner.events)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize(
    ("area", "wanted"),
    [
        ("first_leg", []),
        ("second_node", ["s1"]),
        ("last_way_home", ["s1", "s2"]),
        ("aside", ["s1", "s2", "s3"]),
    ],
)
def test_a_sudden_closure_costs_only_the_stops_that_it_must(tmp_path, version, area, wanted):
    outing = Outing(tmp_path, version)
    outing.close(area)
    before = outing.order
    outing.restart()
    assert outing.order == before and outing.wanted == wanted
    closed = [each["polygons_m"] for each in outing.order.get("closures", ())]
    assert np.array_equal(closed, [AREAS[area]] if version == 3 else [])
    assert outing.told("pause it") == (version < 3 and not wanted)


def test_a_closure_that_is_lifted_leaves_the_order(tmp_path):
    outing = Outing(tmp_path, 3)
    outing.planner.lift_closure(outing.close("aside"), outing.now_s)
    outing.step()
    assert (outing.order["update"], outing.order["closures"]) == (2, [])


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("what", [None, "mv1"])
def test_a_vehicle_is_home_before_the_site_closes_or_it_is_booked_out(tmp_path, version, what):
    outing = Outing(tmp_path, version)
    closes_s = outing.order["stops"][2]["expires_s"]
    close = outing.planner.book_out if what else outing.planner.close_area
    close(what, closes_s, closes_s + HOUR_S, outing.now_s)
    outing.step()
    assert outing.order.get("home_by_s") == (closes_s if version > 1 else None)
    assert "s1" in outing.wanted and "s3" not in outing.wanted
    speed_mps = outing.planner.scenario.vehicle("mv1").speed_mps
    for stop in outing.order["stops"][: len(outing.wanted)]:
        assert stop["expires_s"] + math.hypot(*stop["path"][-1]["at_m"]) / speed_mps < closes_s


def test_a_new_order_carries_the_closures_that_a_late_vehicle_could_meet(tmp_path):
    def close(planner):
        planner.close_area("second_node", NOW_S + HOUR_S, math.inf, NOW_S)
        planner.close_area("aside", NOW_S + 100 * HOUR_S, math.inf, NOW_S)

    outing = Outing(tmp_path, 3, before=close)
    assert [each["from_s"] for each in outing.order["closures"]] == [NOW_S + HOUR_S]
    assert len(outing.wanted) == 3


def test_a_trip_that_is_planned_round_a_closure_keeps_its_stops(tmp_path):
    outing = Outing(tmp_path, 3, before=lambda p: p.close_area("first_leg", NOW_S, math.inf, NOW_S))
    assert len(outing.wanted) == 3 and len(outing.order["stops"][0]["path"]) > 1


@pytest.mark.parametrize("version", [1, 3])
def test_a_vehicle_that_falls_behind_loses_the_stops_that_will_be_closed(tmp_path, version):
    outing = Outing(tmp_path, version)
    outing.close("second_node", HOUR_S / 2)
    assert len(outing.wanted) == 3
    outing.say(HOUR_S / 2 - 30, position_m=(10, 0))
    assert outing.wanted == ["s1"]


RING = tuple(((0, 0), (100, 0), (100, 100), (0, 100), (0, 0))[at : at + 2] for at in range(4))
POND = square(-200, 0)


@pytest.mark.parametrize(
    "ground",
    [lambda *zones: ZonedGround(zones, 2), lambda *zones: TrackedGround(RING, 5, zones, 2)],
)
def test_a_new_zone_is_closed_ground_with_a_map_of_the_ways_round(tmp_path, ground):
    outing, zone = Outing(tmp_path, 3, site(terrain=ground(POND))), square(100, 50)
    for _ in range(2):
        outing.restart(site(terrain=ground(POND, zone)))
        [closed], surroundings = outing.order["closures"], outing.order["surroundings"]
        assert np.array_equal(closed["polygons_m"], [zone]) and closed["until_s"] is None
        assert (outing.wanted, outing.order["update"]) == (["s1"], 2)
    [outline] = surroundings["zones"]["outlines_m"]
    assert shapely.Polygon(outline).equals(shapely.Polygon(*POND))
    length_m = sum(shapely.LineString(track).length for track in surroundings["tracks_m"])
    assert length_m == pytest.approx(400 if ground().tracks else 0)


def test_closed_ground_neither_swells_an_order_nor_blocks_a_path_that_only_passes_it(tmp_path):
    circle = shapely.Point(50, -20.5).buffer(20, quad_segs=4000)
    outing = Outing(tmp_path, 3, site(areas={"pivot": ((tuple(circle.exterior.coords[:-1]),),)}))
    outing.close("pivot")
    [closed] = outing.order["closures"]
    [[outline]] = closed["polygons_m"]
    assert len(outline) < 500 and shapely.Polygon(outline).covers(circle)
    assert len(outing.wanted) == 3
    assert closed["clearance_m"] < shapely.Polygon(outline).distance(shapely.Point(50, 0))


def test_a_vehicle_that_stops_on_closed_ground_is_a_trouble_told_once(tmp_path):
    outing = Outing(tmp_path, 3)
    outing.close("first_leg")
    outing.say(1, position_m=(50, 0))
    outing.say(1, position_m=(20, 0), mode="paused")
    assert not outing.alerts
    outing.say(1, position_m=(50, 0), mode="paused")
    outing.restart()
    outing.say(1, position_m=(50, 0), mode="paused")
    assert [(a.kind, a.level) for a in outing.alerts] == [("vehicle_on_closed_ground", "error")]
    outing.say(1, position_m=(45, 0), mode="return")
    assert outing.alerts[-1].level == "info"


@pytest.mark.parametrize("version", [2, 3])
def test_a_nodes_limit_is_ordered_or_else_warned_of_once(tmp_path, version):
    scenario = site({"max_charge_w": np.array([1, math.inf, 1])})
    outing = Outing(tmp_path, version, scenario)
    limit_w = 1 / scenario.vehicle("mv1").efficiency if version == 3 else None
    assert [stop.get("max_power_w") for stop in outing.order["stops"]] == [limit_w, None, limit_w]
    ledger = ledger_of(outing.planner)
    ledger.amend(ledger.assignments["mv1"], acknowledged_update=-1)
    outing.step()
    outing.restart()
    assert outing.told("charging limit") == (version == 2)


def test_a_stop_at_a_cell_that_has_turned_cold_is_withdrawn(tmp_path):
    outing = Outing(tmp_path, 1, site({"charge_above_c": np.array([0, 0, -math.inf])}))
    for node, cell_c in (("s1", 3), ("s2", -4), ("s3", -4)):
        outing.planner.report(node, outing.now_s, temperature_c=cell_c)
    outing.step()
    assert outing.wanted == ["s1", "s3"] and outing.told("leaves out s2: too cold") == 1
    assert outing.planner.status(outing.now_s)["too_cold"] == ["s2"]
