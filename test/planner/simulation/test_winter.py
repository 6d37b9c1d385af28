"""Nodes of several kinds in the cold, the weather that makes it, and what the planner is told."""

import dataclasses
import json

import numpy as np
import pytest
import yaml

from support import SCENARIOS, scenario_of
from wrsn_common.messages import Order, OrderStop, Waypoint
from wrsn_controller.sim.world import World
from wrsn_planner import InputError, Planner, load_scenario, replay, summarise
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.node_kind import NodeKind
from wrsn_planner.model.trip_log import TripLog
from wrsn_planner.runs.folder import prepare_run_folder, read_run
from wrsn_planner.runs.traces import witnessed_log
from wrsn_planner.simulation.nodes import SimulatedNodes
from wrsn_planner.simulation.notices import Notices
from wrsn_planner.simulation.replay import replay_run
from wrsn_planner.simulation.run_folder import write_results
from wrsn_planner.simulation.vehicles import SimulatedVehicle

DAY_S = 86_400
STILL = {"daily_swing_c": 0, "spread_c": 0, "sun_warms_c": 0}


def tag_site(power_w=0, **conditions):
    """A 10 W charger, of which half arrives, and a tag that takes 1 W above freezing."""
    fleet = {"vehicles": 1, "speed_mps": 2, "charge_power_w": 10, "efficiency": 0.5}
    site = scenario_of([(20, 0)], 100, power_w, 1e4, fleet, conditions=Conditions(**conditions))
    columns = {"max_charge_w": 1.0, "charge_above_c": 0.0, "priority": 2.0}
    field = dataclasses.replace(site.field, **{k: np.array([v]) for k, v in columns.items()})
    return dataclasses.replace(site, field=field)


def visit(site, **stop):
    """Returns the stop's result, and the history."""
    nodes = SimulatedNodes(site)
    vehicle, path = SimulatedVehicle("mv1", site, nodes), [Waypoint(at_m=(20, 0))]
    stop = {
        "arrive_s": 0,
        "charge_s": 1,
        "send_j": 200,
        "expires_s": 1e6,
        "start_share": 0.2,
    } | stop
    stops = [OrderStop(node="s1", path=path, **stop)]
    order = Order(vehicle="mv1", order_id=1, issued_s=0, berth_m=(0, 0), stops=stops)
    vehicle.obey(order.model_dump(mode="json"), 0)
    while not vehicle.trips:
        nodes.advance(vehicle.next_event_s, filter(None, [vehicle.transfer]))
        vehicle.act(nodes.time_s)
    log = witnessed_log(site, nodes.time_s, zip(vehicle.trips, vehicle.traces, strict=True), ())
    return vehicle.take_state(nodes.time_s)["results"][0], replay(site, log)


@pytest.mark.parametrize(("max_power_w", "limits"), [(2, []), (None, ["power"])])
def test_a_node_takes_only_its_limit_and_to_offer_more_is_a_breach(max_power_w, limits):
    result, history = visit(tag_site(), max_power_w=max_power_w)
    assert result["end_s"] == history.charges[0].end_s == pytest.approx(110)
    assert history.charges[0].after_j == pytest.approx(200)
    assert [breach.limit for breach in history.breaches] == limits


def test_each_kind_tapers_as_its_own_cell_does():
    site = scenario_of([(1, 0), (2, 0), (3, 0)], 90)
    kinds = {name: NodeKind(cell=Cell.model_validate(name)) for name in ("li-ion", "lifepo4")}
    field = dataclasses.replace(site.field, kinds=(*kinds, ""))
    nodes = SimulatedNodes(dataclasses.replace(site, field=field, node_kinds=kinds))
    shares = [nodes.draws_w(node, site.fleet) / site.fleet.charge_power_w for node in field.ids]
    assert shares == pytest.approx([0.5**0.75, 1, 1])


@pytest.mark.parametrize(
    ("weather", "sent_j"),
    [({"mean_c": -1}, 0), ({"mean_c": 1, "cold_spells": [{"drop_c": 30}]}, 2 * (900 - 10))],
)
def test_a_cold_cell_looks_like_a_missed_coil(weather, sent_j):
    result, history = visit(tag_site(weather=STILL | weather), max_power_w=2, send_j=5000)
    assert (result["reason"], result["sent_j"]) == ("bad_coupling", pytest.approx(sent_j))
    assert summarise(history).cold_visits == 1


@pytest.mark.parametrize(("mean_c", "gained_j"), [(5, 10), (-5, 0)])
def test_the_live_world_has_the_same_nodes_and_sees_the_same_things(mean_c, gained_j):
    world = World(tag_site(weather=STILL | {"mean_c": mean_c}), None)
    body = world.members["mv1"].body
    for speed_mps in (2, 0, -2, 0):
        body.charger.switch(body.x_m > 10 and not speed_mps)
        for _ in range(10):
            body.command(speed_mps, 0)
            world.advance(world.time_s + 1)
    assert world.nodes.energy_j[0] == pytest.approx(100 + gained_j)
    assert world.nodes.reports().temperature_c.tolist() == [mean_c]
    history = replay(world.scenario, world.trip_log(world.time_s))
    corners = [(0, 0, 0), (10, 20, 0), (20, 20, 0), (30, 0, 0)]
    assert np.array(history.trip_log.traces[0].way) == pytest.approx(np.array(corners))
    assert summarise(history).cold_visits == (not gained_j)
    assert [breach.limit for breach in history.breaches] == ["power"]


def test_a_swap_revives_a_dead_node_and_the_summary_counts_its_time_down():
    site = tag_site(1, battery_swaps=[{"node": "s1", "at_s": 3700}])
    nodes, history = SimulatedNodes(site), replay(site, TripLog(duration_s=5000, trips=()))
    nodes.advance(5000)
    assert nodes.energy_j[0] == history.curves[0][-1, 1] == pytest.approx(1e4 - 1300)
    summary = summarise(history)
    assert (summary.node_hours_down, summary.dead_priority_nodes) == (pytest.approx(1), 1)


def test_made_up_weather_has_the_stated_figures_whatever_was_asked_before():
    site = tag_site(weather={"mean_c": 3, "daily_swing_c": 10, "spread_c": 2})
    weather, times_s = SimulatedNodes(site).weather, np.arange(400 * 24) * 3600.0
    air_c = np.reshape([weather.air_c(time_s) for time_s in times_s], (-1, 24))
    assert (air_c.mean(), air_c[:, 0].std()) == pytest.approx((3, 2), abs=0.5)
    assert (air_c[:, 15] - air_c[:, 3]).mean() == pytest.approx(10, abs=0.1)
    assert SimulatedNodes(site).weather.air_c(times_s[-1]) == air_c[-1, -1]
    assert weather.cell_c(0)[0] == air_c[0, 0] and weather.cell_c(43_200)[0] > air_c[0, 12]


def test_a_forecasts_error_grows_with_its_lead():
    weather = SimulatedNodes(tag_site(weather={"forecast_days": 4})).weather
    errors_c = [
        [c - weather.air_c(s) for s, c in weather.forecast(day)[::24]] for day in range(200)
    ]
    assert np.std(errors_c, axis=0) == pytest.approx(np.sqrt(range(5)), abs=0.25)


def test_the_planner_hears_of_each_closure_with_its_notice_and_once_only():
    closures = [{"at_s": 500, "for_s": 9000}, {"vehicle": "mv1", "at_s": 900, "notice_s": 700}]
    site = tag_site(closures=closures, weather={})
    planner, notices = Planner(site, "njnp", now_s=0, simulated=True), Notices(site)
    heard, now_s = [], 0
    while now_s < DAY_S:
        due_s = notices.tell(planner, now_s)
        heard.append((now_s, len(planner.status_record(now_s).closures)))
        now_s = due_s
    assert (heard, now_s) == ([(0, 0), (200, 1), (500, 2)], DAY_S)
    Notices(site).tell(planner, 1000)
    assert len(planner.status_record(1000).closures) == 2


def test_a_runs_folder_keeps_the_closures_and_cold_spells_of_its_time(tmp_path):
    site = load_scenario(SCENARIOS / "mixed-site.yaml")
    log = TripLog(duration_s=33 * DAY_S, trips=())
    write_results(prepare_run_folder(tmp_path, site), site, log, "")
    run = read_run(tmp_path)
    assert run.scenario.conditions == site.conditions
    days = [(c.area or c.vehicle, c.announced_s, c.from_s, c.until_s) for c in run.spells.closures]
    assert [(name, *(round(s / DAY_S, 1) for s in times_s)) for name, *times_s in days] == [
        ("meadow", 16, 18, 22),
        (None, 0, 22.7, 26.7),
        ("scout", 30, 30, 33),
    ]
    assert any(s.from_s < 12 * DAY_S < s.until_s and s.nodes >= 17 for s in run.spells.cold)


def test_a_runs_folder_keeps_what_was_seen_of_its_trips(tmp_path):
    site = tag_site()
    write_results(prepare_run_folder(tmp_path, site), site, visit(site)[1].trip_log, "")
    assert [breach.limit for breach in replay_run(read_run(tmp_path)).breaches] == ["power"]
    assert TripLog.model_validate_json((tmp_path / "trips.json").read_text()).trips
    (tmp_path / "traces.json").write_text('{"traces": []}')
    with pytest.raises(InputError, match="it is not of the run"):
        read_run(tmp_path)


def test_a_plain_runs_files_have_no_key_that_earlier_releases_refuse(tmp_path):
    site = scenario_of([(20, 0)])
    write_results(prepare_run_folder(tmp_path, site), site, visit(site)[1].trip_log, "")
    keys = {*yaml.safe_load((tmp_path / "scenario.yaml").read_text())["simulation"]}
    for name in ("trips.json", "summary.json"):
        keys.update(json.loads((tmp_path / name).read_text()))
    assert not keys & {"weather", "closures", "battery_swaps", "traces", "cold_visits"}
