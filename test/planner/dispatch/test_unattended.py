"""A base that nobody watches: its alerts, its clock, its disk and its folder."""

import dataclasses
import itertools
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.insides import database_of, stored_assignments
from wrsn_planner import Plan, Planner
from wrsn_planner.control.questions import OperatorRequest
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.reporting.live.metrics import exposition
from wrsn_planner.reporting.live.status_cache import StatusCache
from wrsn_planner.reporting.live.terminal import progress_line

UNIX_S, DAY_S = 1_800_000_000.0, 86_400.0
POINTS = [(40, 0), (40, 30), (-40, 30), (0, -50)]
FIELD = scenario_of(POINTS, 900, 0.001, 1000, {"vehicles": 1}, search=SearchSettings(iterations=1))
DRAINING = scenario_of(POINTS, [250, 500, 900, 900], [0.02, 0.02, 0, 0], 1000).field


class Base:
    """One idle vehicle, and nodes that report every minute."""

    def __init__(self, folder, scenario=FIELD, policy="njnp"):
        self.path, self.scenario, self.policy, self.now_s = folder / "db", scenario, policy, UNIX_S
        self.shares = dict.fromkeys(scenario.field.ids, 0.9)
        self.alerts, self.orders, self.state, self.vehicle_ahead_s = [], [], {}, 0.0
        self.start()

    def start(self):
        options = {"database": self.path, "on_alert": self.alerts.append}
        self.planner = Planner(self.scenario, self.policy, **options)

    def restart(self):
        self.planner.close()
        self.start()

    def run(self, minutes):
        for _ in range(minutes):
            self.now_s += 60
            for node, share in self.shares.items():
                self.planner.report(node, self.now_s, soc=share)
            if self.state is not None:
                state = {"vehicle": "mv1", "stamp_s": self.now_s + self.vehicle_ahead_s}
                state |= {"heartbeat_s": 60, "mode": "idle", "ready": True, "budget_j": 1e4}
                self.planner.hear(state | self.state, self.now_s)
            self.orders += self.planner.step(self.now_s)

    def told(self):
        alerts, self.alerts[:] = list(self.alerts), []
        return [(alert.kind, alert.level != "info", *alert.subjects) for alert in alerts]


def test_a_trouble_is_told_once_across_restarts_and_again_when_it_ends(tmp_path):
    base = Base(tmp_path)
    base.run(10)
    del base.shares["s2"]
    base.state = {"faults": ["stuck"]}
    base.run(20)
    assert base.told() == [("vehicle_fault", True, "mv1: stuck"), ("node_silent", True, "s2")]
    base.restart()
    base.run(20)
    assert base.told() == []
    base.shares["s2"], base.state = 0.9, {}
    base.run(1)
    assert base.told() == [("vehicle_fault", False, "mv1: stuck"), ("node_silent", False, "s2")]


def test_a_node_that_is_given_up_is_not_said_to_be_mended(tmp_path):
    base = Base(tmp_path)
    base.run(10)
    del base.shares["s2"]
    base.run(20)
    base.planner.act("out_of_service", "s2", base.now_s)
    base.run(20)
    assert [a.text for a in base.alerts] == ["stopped reporting: s2", "taken out of service: s2"]


def test_a_silent_gateway_is_one_trouble_and_a_stopped_base_is_none(tmp_path):
    base = Base(tmp_path)
    base.run(10)
    base.now_s += 3600
    base.restart()
    shares, base.shares = base.shares, {}
    base.run(2)
    assert base.told() == []
    base.run(60)
    base.shares = dict(list(shares.items())[:1])
    base.run(2)
    assert base.told() == [
        ("gateway_silent", True, "gateway"),
        ("gateway_silent", False, "gateway"),
    ]


def test_nodes_that_run_out_together_are_one_alert(tmp_path):
    base = Base(tmp_path, scenario_of([(n, 9) for n in range(30)], 1, 0.02, fleet={"vehicles": 1}))
    base.shares, base.state = {}, None
    base.run(3)
    [alert] = (alert for alert in base.alerts if alert.kind == "node_empty")
    assert len(alert.subjects) == 30 and alert.text.endswith("s10 and 20 more")
    assert ("vehicle_silent", True, "mv1") in base.told()


def test_a_node_that_will_die_is_named_in_time_though_there_is_no_vehicle_to_plan_for(tmp_path):
    base = Base(tmp_path)
    base.state = {"faults": ["stuck"], "ready": False}
    base.shares["s3"] = 0.1
    base.run(5)
    assert base.told() == [("vehicle_fault", True, "mv1: stuck"), ("node_at_risk", True, "s3")]
    for minute in range(15):
        # A gauge that jumps and then stands still might be stuck.
        base.shares["s3"] = 0.9 - 6e-5 * minute
        base.run(1)
    assert base.told() == [("node_at_risk", False, "s3")]


@pytest.mark.parametrize("restarts", [True, False])
def test_ten_minutes_of_a_clock_a_day_ahead_leave_no_trace(tmp_path, restarts):
    base = Base(tmp_path)
    base.run(10)
    base.now_s, base.vehicle_ahead_s = base.now_s + DAY_S, -DAY_S
    base.run(10)
    base.now_s, base.vehicle_ahead_s = base.now_s - DAY_S, 0.0
    if restarts:
        base.restart()
    base.run(1)
    assert any("set back by 863" in event.text for event in base.planner.events)
    base.shares["s3"] = 0.04
    base.run(2)
    assert "s3" in [stop["node"] for stop in base.orders[0]["stops"]]


def test_a_vehicle_that_came_home_by_a_wrong_clock_works_again(tmp_path):
    base = Base(tmp_path)
    base.state, base.shares["s3"] = {"returned_s": UNIX_S + DAY_S}, 0.04
    base.run(4)
    assert base.orders


def test_a_late_acknowledgement_ends_an_exclusion_at_once(tmp_path):
    base = Base(tmp_path)
    base.shares["s3"] = 0.04
    base.run(2)
    assert base.told() == [("vehicle_excluded", True, "mv1"), ("node_at_risk", True, "s3")]
    assert base.planner.status(base.now_s)["vehicles"][0]["faults"] == ["ignores_orders"]
    base.state = {"order_id": 1, "mode": "travel", "ready": False}
    base.run(1)
    assert base.told() == [("vehicle_excluded", False, "mv1")]


def test_with_a_full_disk_it_carries_on_and_loses_nothing(tmp_path):
    base = Base(tmp_path)
    base.run(1)
    database = database_of(base.planner)
    [(pages,)] = database.execute("PRAGMA page_count")
    database.execute(f"PRAGMA max_page_count = {pages}")
    base.shares["s3"] = 0.04
    base.run(20)
    assert base.orders and ("not_saving", True, "database or disk is full") in base.told()
    database.execute("PRAGMA max_page_count = 100000")
    base.run(1)
    assert ("not_saving", False, "database or disk is full") in base.told()
    with closing(sqlite3.connect(base.path)) as other:
        [(orders,)] = other.execute("SELECT count(*) FROM orders")
    assert orders == base.orders[-1]["order_id"]


def test_reports_alone_are_written_seldom_and_all_at_the_end(tmp_path):
    planner = Planner(FIELD, "njnp", now_s=0, database=tmp_path / "db")
    before = database_of(planner).total_changes
    for time_s in range(1, 15):
        planner.report("s1", time_s, soc=0.5)
        planner.step(time_s)
    assert database_of(planner).total_changes == before
    planner.close()
    assert Planner(FIELD, "njnp", database=tmp_path / "db").status(14)["node_energy_j"][0] < 501


def test_a_base_in_a_new_folder_honours_a_trip_under_way():
    low = scenario_of(POINTS, 6, 0.002, fleet={"vehicles": 2, "charge_power_w": 1})
    run = InProcessFleet(dataclasses.replace(low, search=FIELD.search), lambda: "njnp")
    run.run_until(lambda: any(s.states and s.state.mode == "travel" for s in run.stations.values()))
    run.kill_planner()
    Path(run._folder.name, "planner.sqlite").unlink()
    run.start_planner()
    run.run_until(lambda: run.world.nodes.energy_j.min() > 90)
    run.run_for(100)
    assert sum(len(trip.stops) for trip in run.world.trips) == len(POINTS)
    assert not run.ledger.assignments and not stored_assignments(run.planner)
    assert run.ledger.nodes.energy_j(run.now_s) == pytest.approx(run.world.nodes.energy_j, abs=1)


def at_risk_as_shown(base):
    """The nodes at risk, once every display is seen to agree on them."""
    status = base.planner.status_record(base.now_s)
    listed = base.planner.answer(OperatorRequest(verb="nodes"), base.now_s).nodes
    alerted = set()
    for alert in (alert for alert in base.alerts if alert.kind == "node_at_risk"):
        (alerted.difference_update if alert.level == "info" else alerted.update)(alert.subjects)
    assert {node.id for node in listed if node.state == "at_risk"} == alerted
    assert {node.id for node in listed if node.state in ("low", "at_risk")} == set(status.at_risk)
    cache = StatusCache(base.scenario)
    cache.post(status)
    metrics = exposition(cache, has_nodes=False).decode().splitlines()
    assert f'wrsn_troubles{{kind="node_at_risk"}} {len(alerted):.1f}' in metrics
    assert f"wrsn_nodes_at_risk {len(status.at_risk):.1f}" in metrics
    assert f" {len(status.at_risk)} low or at risk" in progress_line(status, np.ones(1))
    return alerted


def test_every_display_gives_one_verdict_while_the_vehicles_are_called_home(tmp_path):
    base = Base(tmp_path, dataclasses.replace(FIELD, field=DRAINING))
    base.state, base.shares, seen = {"on_hold": True}, {}, []
    for _ in range(100):
        base.run(5)
        seen.append(at_risk_as_shown(base))
    # Each is named before it is down to its reserve, and no longer once it has run out.
    assert [key for key, _ in itertools.groupby(seen)] == [set(), {"s1"}, set(), {"s2"}, set()]
    assert [alert.subjects for alert in base.alerts if alert.kind == "node_empty"] == [
        ("s1",),
        ("s2",),
    ]


def test_a_new_battery_ends_the_risk_at_once_though_the_last_plan_gave_the_node_up(tmp_path):
    base = Base(tmp_path)
    base.state, base.shares = {"budget_j": 10}, {}
    base.run(1)
    assert at_risk_as_shown(base) == {"s1", "s2", "s3", "s4"}
    base.state, base.now_s = {"on_hold": True}, base.now_s + 1
    base.planner.act("new_battery", "s2", base.now_s)
    base.run(1)
    assert at_risk_as_shown(base) == {"s1", "s3", "s4"}


def test_a_node_below_its_reserve_is_only_low_while_a_vehicle_is_coming(tmp_path):
    base = Base(tmp_path)
    base.shares["s3"] = 0.04
    base.run(1)
    [row] = (
        n
        for n in base.planner.answer(OperatorRequest(verb="nodes"), base.now_s).nodes
        if n.id == "s3"
    )
    assert (row.state, row.visit.stage, at_risk_as_shown(base)) == ("low", "ordered", set())
    assert base.planner.status(base.now_s)["at_risk"] == ["s3"]


def test_a_node_below_its_reserve_stays_in_the_status_though_it_is_listed_as_silent(tmp_path):
    waits = SimpleNamespace(plan=lambda situation: Plan((), situation.now_s + DAY_S))
    base = Base(tmp_path, scenario_of(POINTS, 900, 0.0, 1000, {"vehicles": 1}), waits)
    base.shares["s3"] = 0.04
    base.run(10)
    del base.shares["s3"]
    base.run(20)
    listed = base.planner.answer(OperatorRequest(verb="nodes"), base.now_s).nodes
    assert (listed[2].state, base.planner.status(base.now_s)["at_risk"]) == ("silent", ["s3"])


def test_a_budget_that_recovers_a_little_is_used_for_a_node_that_was_given_up(tmp_path):
    base = Base(tmp_path, scenario_of([(235, 0)], 3, 0.001, fleet={"vehicles": 1}))
    base.state, base.shares = {"budget_j": 922}, {}
    base.run(2)
    assert not base.orders and at_risk_as_shown(base) == {"s1"}
    base.state = {"budget_j": 1050}
    base.run(1)
    assert base.orders
