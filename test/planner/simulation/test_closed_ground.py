"""The simulated vehicles under closures and breakdowns, with orders and updates made by hand."""

import dataclasses
import math

import numpy as np
import pytest

from support import scenario_of
from support.sites import read_site
from wrsn_common.messages import ClosedGround, Order, OrderStop, Waypoint
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.runs.traces import witnessed_log
from wrsn_planner.simulation.nodes import SimulatedNodes
from wrsn_planner.simulation.replay import replay
from wrsn_planner.simulation.vehicles import SimulatedVehicle
from wrsn_planner.terrain.closing import around

FLEET = {"vehicles": 1, "speed_mps": 1, "charge_power_w": 10, "capacity_j": 1e7}
BOG = (((100, -50), (200, -50), (200, 20), (100, 20)),)
OPEN = scenario_of([(150, 0), (300, 0), (0, 80)], 0.1, 0, 1e4, FLEET, areas={"bog": (BOG,)})


def troubled(site=OPEN, **conditions):
    return dataclasses.replace(site, conditions=Conditions(**conditions))


class Outing:
    """One trip from time 0. Each stop takes 1,000 s."""

    def __init__(self, site, *nodes, ground=None, **order):
        self.site, self._nodes = site, SimulatedNodes(site)
        self._vehicle = SimulatedVehicle("mv1", site, self._nodes)
        ground, stops = ground or site, []
        for node, path in zip(nodes, ground.trip_paths_m("mv1", nodes), strict=False):
            home = [ground.terrain.corners(at_m, (0, 0)) for at_m in path]
            way = [Waypoint(at_m=a, home_via_m=h) for a, h in zip(path, home, strict=True)][1:]
            times = {"arrive_s": 0, "charge_s": 1000, "expires_s": 1e6}
            stops.append(OrderStop(node=node, path=way, send_j=1e4, **times))
        self._order = Order(vehicle="mv1", order_id=1, issued_s=0, berth_m=(0, 0), stops=stops)
        self.tell(0, **order)

    def run(self, until_s=math.inf):
        while (now_s := min(self._vehicle.next_event_s, until_s)) < math.inf:
            self._nodes.advance(now_s, filter(None, [self._vehicle.transfer]))
            if now_s == until_s:
                break
            self._vehicle.act(now_s)
        return self._vehicle.take_state(self._nodes.time_s)

    def tell(self, at_s, **update):
        self.run(at_s)
        self._order = self._order.model_copy(update=update)
        self._vehicle.obey(self._order.model_dump(mode="json"), at_s)

    def end(self):
        state, vehicle = self.run(), self._vehicle
        self.reasons = state and [result["reason"] for result in state["results"]]
        lost = ["mv1"] * vehicle.abandon_trip()
        seen = zip(vehicle.trips, vehicle.traces, strict=True)
        history = replay(self.site, witnessed_log(self.site, self._nodes.time_s, seen, lost))
        self.breaches = [breach.detail for breach in history.breaches]
        return history


def closed(from_s, until_s=None, polygon=BOG):
    return (ClosedGround(polygons_m=[polygon], clearance_m=2, from_s=from_s, until_s=until_s),)


def test_a_trip_round_a_closed_area_is_replayed_as_it_was_driven():
    site = troubled(closures=[{"area": "bog"}])
    outing = Outing(site, "s2", ground=around(site, frozenset({"bog"})), closures=closed(0))
    history = outing.end()
    assert (outing.reasons, outing.breaches) == ([""], [])
    assert 608 < history.trip_m[0] < 612 and max(y_m for _, y_m in history.path_m(0)) >= 22


def test_a_vehicle_that_is_not_told_of_a_closure_is_caught_crossing_it():
    outing = Outing(troubled(closures=[{"area": "bog", "for_s": 500}]), "s2")
    outing.end()
    assert outing.breaches == ["it was in bog between 101 s and 199 s, while that was closed"]


@pytest.mark.parametrize("is_told", [True, False])
def test_a_vehicle_must_leave_a_sudden_closure_by_the_nearest_side(is_told):
    outing = Outing(troubled(closures=[{"area": "bog", "at_s": 400}]), "s1", "s3")
    if is_told:
        outing.tell(400, closures=closed(400))
    history = outing.end()
    assert bool(outing.breaches) != is_told
    if is_told:
        assert outing.reasons == ["closed", "closed"] and history.charges[0].charge_s == 250
        assert history.path_m(0)[2] == pytest.approx((150, 22.5), abs=1)


def test_a_surprised_vehicle_may_not_drive_on_into_the_area():
    outing = Outing(troubled(closures=[{"area": "bog", "at_s": 20, "for_s": 500}]), "s2")
    outing.end()
    assert len(outing.breaches) == 1


def test_a_closure_elsewhere_does_not_disturb_a_charge():
    outing = Outing(troubled(closures=[{"area": "bog", "at_s": 400}]), "s3")
    outing.tell(400, closures=closed(400))
    assert outing.end().trip_log.trips[0].return_s == pytest.approx(1160)
    assert (outing.reasons, outing.breaches) == ([""], [])


@pytest.mark.parametrize("what", [{}, {"vehicle": "mv1"}])
@pytest.mark.parametrize(("at_s", "back_s"), [(50, 100), (700, 1000)])
def test_a_sudden_closure_of_the_site_or_the_vehicle_calls_it_home(what, at_s, back_s):
    site = troubled(closures=[{"at_s": at_s, **what}])
    told, untold = Outing(site, "s2"), Outing(site, "s2")
    told.tell(at_s, home_by_s=at_s)
    assert told.end().trip_log.trips[0].return_s == pytest.approx(back_s)
    untold.end()
    assert told.breaches == [] and ("booked out" if what else "site was") in untold.breaches[0]


def test_a_vehicle_that_is_cut_off_on_a_track_waits_until_it_opens(tmp_path):
    lane = read_site(tmp_path, [[(0, 0), (300, 0)]], [(300, 0)], fleet=FLEET).scenario
    lane = dataclasses.replace(lane, areas=OPEN.areas)
    outing = Outing(troubled(lane, closures=[{"area": "bog", "at_s": 190, "for_s": 810}]), "s1")
    outing.tell(250, closures=closed(190, 1000))
    assert outing.run(999)["faults"] == ["closed_in"]
    assert outing.end().trip_log.trips[0].return_s == pytest.approx(1250)
    assert outing.breaches == []


@pytest.mark.parametrize("for_s", [5000, None])
def test_a_vehicle_that_breaks_stands_until_it_is_mended(for_s):
    faults = [{"kind": "breakdown", "at_s": 120, "for_s": for_s}]
    outing = Outing(troubled(faults=faults, closures=[{"at_s": 2000}]), "s2")
    state = outing.run(121)
    assert (state["faults"], state["ready"], state["position_m"]) == (["stuck"], False, (120, 0))
    log = outing.end().trip_log
    assert (log.trips[0].return_s, log.unfinished) == ((5240, ()) if for_s else (120, ("mv1",)))
    assert outing.breaches == []


@pytest.mark.parametrize("on_tracks", [False, True])
def test_no_sudden_closure_leads_to_a_breach_or_a_lost_vehicle(tmp_path, on_tracks):
    site, rng = OPEN, np.random.default_rng(1)
    if on_tracks:
        lanes = [[(0, 0), (300, 0), (300, 80), (0, 80), (0, 0)], [(150, 0), (150, 80)]]
        site = read_site(tmp_path, lanes, OPEN.field.xy_m, fleet=FLEET).scenario
        site = dataclasses.replace(site, field=OPEN.field)
    reasons = set()
    for _ in range(25):
        west, south = rng.uniform((10, -60), (280, 60)).tolist()
        east, north = (rng.uniform(20, 150, 2) + np.array([west, south])).tolist()
        area = (((west, south), (east, south), (east, north), (west, north)),)
        at_s = float(rng.choice([0, 1100, 2200]) + rng.uniform(1, 350))
        closure = {"area": "bog", "at_s": at_s, "for_s": 9000}
        here = troubled(dataclasses.replace(site, areas={"bog": (area,)}), closures=[closure])
        outing = Outing(here, "s1", "s2", "s3")
        outing.tell(at_s, closures=closed(at_s, at_s + 9000, area))
        assert (outing.end().trip_log.unfinished, outing.breaches) == ((), []), (area, at_s)
        reasons.update(outing.reasons)
    assert reasons == {"", "closed"}
