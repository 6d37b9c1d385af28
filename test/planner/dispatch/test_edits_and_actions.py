"""What an operator does to a base that runs: edits of the table, and actions on single nodes."""

import dataclasses
from contextlib import suppress

import numpy as np
import pytest

from support import scenario_of
from support.insides import ledger_of
from support.sites import box
from support.unattended_site import UnattendedSite
from wrsn_planner import InputError
from wrsn_planner.control.questions import OperatorRequest
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.reporting.stored_run import read_history
from wrsn_planner.terrain.zones.terrain import ZonedGround

POINTS = [(40, 0), (40, 30), (-40, 30), (0, -50)]
ACTIONS = ("new_battery", "charge_now", "out_of_service", "in_service")


def field(energy_j, power_w=0.001, **settings):
    conditions = Conditions(restart=True, report_period_s=60)
    settings |= {"conditions": conditions, "search": SearchSettings(iterations=1)}
    return scenario_of(POINTS, energy_j, power_w, fleet={"vehicles": 1}, **settings)


def rows(site):
    nodes = site.planner.answer(OperatorRequest(verb="nodes"), site.now_s).nodes
    return {node.id: node for node in nodes}


@pytest.mark.parametrize("is_running", [True, False])
def test_what_is_known_of_a_node_outlasts_every_edit(tmp_path, is_running):
    world = field(90)
    site = UnattendedSite(world, tmp_path, listed=["s1", "s2", "s3"])
    site.nodes.restore(0.0, world.field.energy_j * [0.5, 0.6, 0.7, 0.8])
    site.run_for(600)
    site.nodes.reports = lambda: None
    for listed in (["s3", "s4", "s2"], ["s2", "s1", "s3"]):
        if not is_running:
            site.stop()
        site.edit(listed)
        if not is_running:
            site.start()
        site.run_for(1)
        known = {node: 0.9 if node == "s4" else site.share(node) for node in listed}
        assert {n: row.share for n, row in rows(site).items()} == pytest.approx(known, abs=0.01)


def test_a_trip_under_way_leaves_out_a_node_that_is_removed_and_no_charge_is_lost(tmp_path):
    site = UnattendedSite(field([5.5, 5.6, 5.7, 90], 0.002), tmp_path, "mts-haco")
    while not (orders := ledger_of(site.planner).assignments):
        site.run_for(1)
    first, *rest, last = (stop.node for stop in orders["mv1"].order.stops)
    site.edit([node for node in site.world.field.ids[::-1] if node != last])
    site.run_for(300)
    assert site.visited() == [[first, *rest]]
    assert rows(site)[first].share == pytest.approx(site.share(first), abs=0.01)
    assert f"the scenario was edited: removed {last}" in [e.text for e in site.planner.events]


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize("leg", [None, 0, 1, 4])
def test_a_trip_under_way_is_not_sent_through_a_zone_that_is_drawn_later(tmp_path, leg, is_running):
    site = UnattendedSite(field([5.5, 5.6, 5.7, 90], 0.002), tmp_path, "mts-haco")
    ledger = ledger_of(site.planner)
    while not any(each.departed_s is not None for each in ledger.assignments.values()):
        site.run_for(1)
    stops = ledger.assignments["mv1"].order.stops
    ends_m = np.array([(0, 0), *(stop.at_m for stop in stops), (0, 0)])
    x_m, y_m = (90, 90) if leg is None else ends_m[leg : leg + 2].mean(axis=0)
    pond = ZonedGround(((tuple(box(x_m - 1, y_m - 1, x_m + 1, y_m + 1)[0][:4]),),), 1.0)
    site.world = dataclasses.replace(site.world, terrain=pond)
    if not is_running:
        site.stop()
    site.edit(site.world.field.ids)
    if not is_running:
        site.start()
    site.run_for(0.1)
    order = ledger_of(site.planner).assignments["mv1"].order
    # The last stop is left out too if there would be no way home from it.
    kept = 4 if leg is None else min(leg, 3)
    assert [stop.withdrawn for stop in order.stops] == [False] * kept + [True] * (4 - kept)
    site.run_for(2000)
    assert site.lowest.min() > 0


def test_a_report_that_came_before_its_node_was_listed_is_used(tmp_path):
    site = UnattendedSite(field(90), tmp_path, listed=["s1"])
    site.planner.report("s2", 0.0, soc=0.25)
    site.edit(["s1", "s2"])
    site.planner.step(1.0)
    assert rows(site)["s2"].share == pytest.approx(0.25, abs=0.01)


def test_a_charge_that_is_edited_in_the_table_counts_unless_the_node_reports(tmp_path):
    world = field([50, 0, 50, 50])
    site = UnattendedSite(world, tmp_path)
    site.vehicles.clear()
    site._advance = lambda to_s: setattr(site, "now_s", to_s)
    site.run_for(600)
    world.field.energy_j[:2], world.field.capacity_j[2] = 100, 200
    site.edit(world.field.ids)
    assert [round(row.share, 1) for row in rows(site).values()] == [0.5, 1, 0.5, 0.5]
    texts = " ".join(event.text for event in site.planner.events)
    assert "gives a new charge for s2" in texts and "table's new charge for s1;" in texts


def test_an_edit_that_changes_the_fleet_changes_nothing(tmp_path):
    site = UnattendedSite(field(90), tmp_path)
    for other in (site.table.with_vehicles(2), dataclasses.replace(site.table, base_m=(1.0, 0.0))):
        with pytest.raises(InputError, match="a restart"):
            site.planner.edit(other, 0.0)
    assert site.planner.scenario is site.table


@pytest.mark.parametrize("policy", ["lookahead", "mts-haco", "njnp"])
def test_a_wanted_node_is_filled_once_under_any_policy_and_across_a_restart(tmp_path, policy):
    site = UnattendedSite(field(60, 0.0001), tmp_path, policy)
    site.run_for(100)
    site.planner.act("charge_now", "s3", site.now_s)
    assert rows(site)["s3"].visit.reason == "an operator asked for it"
    site.stop()
    site.start()
    site.run_for(900)
    assert site.visited() == [["s3"]] and site.share("s3") > 0.99
    with pytest.raises(InputError, match="s3 is full"):
        site.planner.act("charge_now", "s3", site.now_s)


def test_a_wanted_node_waits_for_one_that_would_die_meanwhile(tmp_path):
    world = field([60, 60, 60, 10], [0.0001, 0.0001, 0.0001, 0.02])
    world.field.capacity_j[0], world.field.energy_j[0] = 8000, 3000
    site = UnattendedSite(world, tmp_path, "mts-haco")
    site.planner.act("charge_now", "s1", 0.0)
    site.run_for(3000)
    assert site.lowest.min() > 0.04 and site.share("s1") > 0.99
    assert site.visited()[0][0] == "s4"


def test_a_wanted_node_waits_for_working_hours(tmp_path):
    hours = Hours.model_validate({"from": "07:00", "to": "08:00", "timezone": "UTC"})
    site = UnattendedSite(field(60, 0.00001, hours=hours), tmp_path, "lookahead")
    site.run_for(4000)
    site.planner.act("charge_now", "s3", site.now_s)
    site.run_for(86_400 - 4010)
    assert site.visited() == []
    site.run_for(600)
    assert site.visited() == [["s3"]]


def test_a_node_out_of_service_gets_no_visit_and_no_alert_until_it_is_back(tmp_path):
    site = UnattendedSite(field([90, 8, 90, 90], [0, 0.01, 0, 0]), tmp_path, "lookahead")
    site.planner.act("out_of_service", "s2", 0.0)
    site.run_for(600)
    site.stop(is_crash=True)
    site.start()
    site.run_for(2400)
    assert (site.share("s2"), site.visited(), site.alerts) == (0, [], [])
    assert (rows(site)["s2"].state, rows(site)["s2"].visit) == ("out_of_service", None)
    site.planner.act("in_service", "s2", site.now_s)
    site.run_for(100)
    assert site.visited()[0] == ["s2"]


def test_a_new_battery_calls_off_the_visit_and_keeps_the_learnt_drain(tmp_path):
    world = field(50)
    site = UnattendedSite(world, tmp_path, "mts-haco")
    site.nodes.drain.power_w = lambda _: world.field.power_w * [10, 1, 1, 1]
    site.run_for(3000)
    site.change_battery("s1")
    site.planner.act("new_battery", "s1", site.now_s)
    site.planner.report("s1", site.now_s - 30, soc=0.2)
    site.nodes.reports = lambda: None
    site.run_for(200)
    assert rows(site)["s1"].share == pytest.approx(site.share("s1"), abs=0.01)
    assert rows(site)["s1"].power_w == pytest.approx(0.01, rel=0.1)
    site.run_for(1500)
    assert site.visited() == []


def test_the_outlook_tells_of_trips_before_they_leave_and_of_a_nodes_past(tmp_path):
    site = UnattendedSite(field([20, 90, 90, 90], [0.01, 0, 0, 0]), tmp_path, "mts-haco")
    site.run_for(600)
    foreseen = rows(site)["s1"].visit
    assert rows(site)["s2"].visit is None
    site.run_for(3000)
    detail = site.planner.answer(OperatorRequest(verb="node", node="s1"), site.now_s)
    [charge] = detail.charges
    assert charge.start_s == pytest.approx(foreseen.time_s, abs=60)
    assert min(share for _, share, _ in detail.estimates) == pytest.approx(
        site.lowest[0], abs=0.002
    )
    assert [time_s for time_s, _ in detail.reports] == list(range(60, 3600, 60))
    assert detail.reports[9][1] == pytest.approx(0.14, abs=0.001)


@pytest.mark.parametrize("seed", range(6))
def test_no_sequence_of_edits_actions_and_restarts_loses_a_node_that_is_cared_for(tmp_path, seed):
    rng = np.random.default_rng(seed)
    world = scenario_of(
        rng.uniform(-80, 80, (8, 2)),
        rng.uniform(30, 90, 8),
        rng.uniform(0.01, 0.03, 8),
        fleet={"vehicles": 2, "speed_mps": 2, "charge_power_w": 4},
        node_reserve=0.2,
        conditions=Conditions(restart=True, report_period_s=60, drain_error=0.2, seed=seed),
        search=SearchSettings(iterations=1),
    )
    site = UnattendedSite(world, tmp_path, ("lookahead", "mts-haco", "njnp")[seed % 3])
    ids, neglected = world.field.ids, set()
    for _ in range(40):
        node, what = str(rng.choice(ids[4:])), rng.choice(["edit", "restart", "clock", *ACTIONS])
        if what == "edit":
            site.edit([str(other) for other in rng.permutation(ids) if other != node])
        elif what == "restart":
            site.stop(is_crash=rng.random() < 0.5)
            site.start()
        elif what == "clock":
            site.ahead_s = 86_400.0
            site.run_for(60)
            site.ahead_s = 0.0
        else:
            with suppress(InputError):
                site.planner.act(what, node, site.now_s)
                if what == "new_battery":
                    site.change_battery(node)
        neglected |= {node} if what in ("edit", "out_of_service") else set()
        site.run_for(rng.uniform(1, 400))
        site.planner.answer(OperatorRequest(verb="node", node=ids[0]), site.now_s)
        assert set(rows(site)) == set(site.table.field.ids)
    assert all(site.lowest[row] > 0.05 for row, node in enumerate(ids) if node not in neglected)
    assert not set(read_history(tmp_path)[0].deaths) - neglected
