"""Temperatures, forecasts and cold cells at the base."""

import dataclasses
import math
import re
from datetime import datetime

import numpy as np
import pytest

from support import scenario_of
from support.insides import database_of, ledger_of
from wrsn_planner import InputError, Plan, Planner
from wrsn_planner.model.hours import Hours
from wrsn_planner.store import archive

NOW_S, HOUR_S = 1_800_000_000.0, 3600.0


def site():
    scenario = scenario_of([(40, 0), (-40, 0)], [6, 90], 1e-3, fleet={"vehicles": 1})
    field = dataclasses.replace(scenario.field, charge_above_c=np.zeros(2))
    return dataclasses.replace(scenario, field=field)


def state(now_s, **more):
    idle = {"vehicle": "mv1", "stamp_s": now_s, "heartbeat_s": 600, "mode": "idle", "ready": True}
    return idle | {"budget_j": site().vehicle("mv1").budget_j} | more


def test_a_level_and_a_temperature_do_not_depend_on_each_other():
    planner = Planner(site(), "njnp", now_s=NOW_S)
    planner.report("s1", NOW_S, temperature_c=4.5)
    planner.step(NOW_S)
    assert planner.status(NOW_S)["refused"] == {}
    planner.report("s1", NOW_S + 1, soc=0.5, temperature_c=-127)
    planner.report("s2", NOW_S + 1, soc=7e3, temperature_c=-3)
    planner.step(NOW_S + 1)
    status = planner.status(NOW_S + 1)
    assert status["refused"] == {"wild_temperature": 1, "malformed": 1}
    assert status["node_energy_j"] == pytest.approx([50, 90], abs=1)
    assert ledger_of(planner).weather.latest_c.tolist() == [4.5, -3]


@pytest.mark.parametrize(("cell_c", "failures"), [(-4, {}), (15, {"s1": 1})])
def test_a_cold_cell_is_not_blamed_on_the_coil(tmp_path, cell_c, failures):
    planner, now_s = Planner(site(), "njnp", now_s=NOW_S, database=tmp_path / "p.sqlite"), NOW_S
    planner.hear(state(now_s), now_s)
    while not planner.step(now_s):
        now_s = planner.next_wake_s(now_s)
    now_s += 20
    planner.report("s1", now_s, temperature_c=cell_c)
    failed = {"index": 0, "outcome": "failed", "reason": "bad_coupling"}
    results = [failed | {"start_s": now_s - 5, "end_s": now_s}]
    planner.step(now_s)
    planner.hear(state(now_s, mode="return", ready=False, order_id=1, results=results), now_s)
    visits = ledger_of(planner).nodes.visits
    assert visits.failures == failures and bool(visits.failure_rate) == bool(failures)
    assert ("too cold" in planner.events[-1].text) == (not failures)
    planner.step(now_s)
    assert archive.cold_visits(database_of(planner)) == (not failures)


def test_a_forecast_and_temperatures_outlast_a_restart_and_a_bad_forecast(tmp_path):
    options = {"now_s": NOW_S, "database": tmp_path / "planner.sqlite"}
    planner = Planner(site(), "njnp", **options)
    planner.report("s2", NOW_S, temperature_c=8)
    planner.forecast([(NOW_S + h * HOUR_S, 8 - h / 4) for h in range(96)], NOW_S)
    chance = ledger_of(planner).weather.cold_chance(NOW_S)
    assert chance[1, 0] < 0.1 and chance[1, 90] > 0.9
    for bad in (None, [(NOW_S,)], [(NOW_S, "cold")], [(NOW_S, math.nan)], [(0, 1), (60, 2)]):
        with pytest.raises(InputError):
            planner.forecast(bad, NOW_S)
    planner.close()
    weather = ledger_of(Planner(site(), "njnp", **options)).weather
    assert weather.cold_chance(NOW_S) == pytest.approx(chance, abs=0.01)
    assert weather.latest_c[1] == 8


def test_a_thermometer_that_is_not_believed_is_named():
    scenario = scenario_of([(10 * n, 5) for n in range(6)], 90, 1e-6, fleet={"vehicles": 1})
    alerts = []
    planner = Planner(scenario, "njnp", now_s=NOW_S, on_alert=alerts.append)
    for node in scenario.field.ids:
        planner.report(node, NOW_S, temperature_c=-60 if node == "s6" else 5)
    planner.step(NOW_S)
    assert [(alert.kind, alert.subjects) for alert in alerts] == [("node_thermometer", ("s6",))]
    [clause] = ledger_of(planner).troubles.misreadings("s6")
    assert alerts[0].text == f"{clause}: s6"


def test_the_alert_for_a_node_that_is_given_up_says_when_it_may_run_out():
    class GivesUp:
        def plan(self, situation):
            return Plan((), situation.now_s + HOUR_S, ("s2", "s1"))

    hours = Hours.model_validate({"from": "00:00", "to": "23:00", "timezone": "UTC"})
    scenario = scenario_of([(40, 0), (-40, 0)], [90, 40], 1e-4, fleet={"vehicles": 1}, hours=hours)
    alerts = []
    planner = Planner(scenario, GivesUp(), now_s=NOW_S, on_alert=alerts.append)
    planner.hear(state(NOW_S), NOW_S)
    planner.step(NOW_S)
    [alert] = alerts
    [date] = re.findall(r"s1, s2; s2 may run out as early as \w+ (.{16}) UTC", alert.text)
    left_s = datetime.fromisoformat(f"{date}Z").timestamp() - NOW_S
    assert 0.5 * 40 / 1e-4 < left_s <= 40 / 1e-4
    assert planner.status(NOW_S)["troubles"][0]["text"] == alert.text
