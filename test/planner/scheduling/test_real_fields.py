"""Working hours, taper, panels and nodes that start again, from the planner's side."""

import dataclasses
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import ROOT, SCENARIOS, scenario_of, wrsn
from wrsn_planner import Delivery, Plan, Planner, load_scenario, replay, simulate, time_trip
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.cell import Cell
from wrsn_planner.model.conditions import Conditions
from wrsn_planner.model.hours import Hours
from wrsn_planner.model.search import SearchSettings
from wrsn_planner.petri.vetting import vet_plan
from wrsn_planner.scheduling.policies import POLICY_NAMES, make_policy
from wrsn_planner.scheduling.preview import first_plan, table_situation

both = pytest.mark.parametrize("policy", ["mts-haco", "lookahead"])
DAY_S, CELL_J = 86_400.0, 30_000.0
ZONE = ZoneInfo("America/New_York")
ROVERS = {"vehicles": 2, "capacity_j": 1e6, "speed_mps": 1, "travel_power_w": 60}
FRIDAY = datetime(2026, 10, 30, 7)
"""Two days before the clocks go back."""


def hours(days="mon-sun", opens="07:00", closes="19:00"):
    return Hours.model_validate({"from": opens, "to": closes, "timezone": ZONE.key, "days": days})


def farm(count=14, share=None, seed=0, simulation=None, **settings):
    rng = np.random.default_rng(seed)
    settings = {"hours": hours(), "cell": Cell.model_validate("li-ion"), "fleet": ROVERS} | settings
    return scenario_of(
        rng.uniform(-300, 300, (count, 2)),
        CELL_J * (rng.uniform(0.3, 0.9, count) if share is None else share),
        rng.uniform(0.02, 0.06, count),
        CELL_J,
        charge_ceiling=0.9,
        search=SearchSettings(iterations=2),
        conditions=Conditions(**{"start": FRIDAY, "report_period_s": 3600} | (simulation or {})),
        **settings,
    )


def local_times(scenario, trips):
    zero_s = scenario.conditions.began_at(scenario.hours).timestamp()
    for trip in trips:
        yield tuple(
            datetime.fromtimestamp(zero_s + s, ZONE) for s in (trip.depart_s, trip.return_s)
        )


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_keeps_weekday_hours_across_a_change_of_time(policy):
    scenario = farm(hours=hours("mon-fri"), simulation={"slowness": 0.25})
    log = simulate(scenario, policy, 12 * DAY_S)
    assert not replay(scenario, log).deaths and len(log.trips) > 3
    for left, back in local_times(scenario, log.trips):
        assert left.weekday() < 5 and left.date() == back.date()
        assert left.hour >= 7 and back.hour < 19


@both
def test_a_node_that_would_die_over_the_weekend_is_served_on_friday(policy):
    scenario = farm(1, share=0.3, hours=hours("mon-fri"))
    assert 1.5 * DAY_S < scenario.field.energy_j[0] / scenario.field.power_w[0] < 5 * DAY_S
    log = simulate(scenario, policy, 4 * DAY_S)
    assert [left.weekday() for left, _ in local_times(scenario, log.trips)] == [4]


@both
def test_a_night_shift_and_a_week_long_one_are_kept_too(policy):
    for shift in (hours(opens="22:00", closes="06:00"), hours("mon-fri", "00:00", "24:00")):
        scenario = farm(hours=shift)
        log = simulate(scenario, policy, 10 * DAY_S)
        assert not replay(scenario, log).deaths and log.trips
        for left, back in local_times(scenario, log.trips):
            opens_s, closes_s = next(shift.windows(left.timestamp()))
            assert opens_s <= left.timestamp() + 1e-3 and back.timestamp() <= closes_s


@both
def test_a_day_too_short_for_any_trip_sends_nobody_and_names_the_nodes(policy):
    scenario, events = farm(3, share=0.05, hours=hours(closes="07:01")), []
    assert not simulate(scenario, policy, 2 * DAY_S, on_event=events.append).trips
    assert any("cannot be reached in time: s1, s2, s3" in event.text for event in events)


@both
def test_the_first_plan_of_a_field_that_lasts_a_year_is_found(policy):
    scenario = farm(3, share=0.9)
    field = dataclasses.replace(scenario.field, power_w=np.full(3, 0.0008))
    scenario = dataclasses.replace(scenario, field=field)
    [trip] = first_plan(scenario, make_policy(policy, scenario)).trips
    assert 330 < trip.depart_s / DAY_S < 369


def test_a_policy_that_knows_nothing_of_hours_is_kept_to_them():
    scenario, events = farm(share=0.1, simulation={"start": FRIDAY.replace(hour=3)}), []

    class Everything:
        def plan(self, situation):
            deliveries = [Delivery(node, 35_000) for node in scenario.field.ids]
            trip = time_trip(scenario, "mv1", situation.vehicles[0].ready_s, deliveries)
            return Plan((trip,), situation.now_s + 10 * DAY_S)

    log = simulate(scenario, Everything(), 0.5 * DAY_S, on_event=events.append)
    [(left, back)] = local_times(scenario, log.trips)
    assert left.hour == 7 and 17 <= back.hour < 19
    assert any("no time today for" in event.text for event in events)


@both
@settings(max_examples=25)
@given(seed=st.integers(0, 10**9))
def test_any_day_gets_a_plan_that_the_net_passes_and_that_ends_by_closing(policy, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 30))
    fleet = ROVERS | {"vehicles": rng.integers(1, 4), "capacity_j": rng.choice([1.2e5, 1e6])}
    # The first node is nearly empty, so that every day has work.
    shares = np.r_[0.01, rng.random(count - 1) ** 2]
    scenario = farm(count, shares, seed, {"restart": True}, fleet=fleet)
    planner, now_s = make_policy(policy, scenario), rng.choice([0, 20_000, 42_000, 60_000])
    while True:
        situation = table_situation(scenario, now_s)
        situation = dataclasses.replace(situation, energy_j=situation.energy_j + 1)
        if (plan := planner.plan(situation)).trips:
            break
        assert now_s > 40_000 and now_s < plan.replan_s <= DAY_S, "it waits though the day is long"
        now_s = plan.replan_s
    is_closing = 40_000 < now_s < 43_200
    assert is_closing or "s1" in [stop.node for trip in plan.trips for stop in trip.stops]
    assert not vet_plan(scenario, situation, plan.trips).objections
    assert plan.replan_s > situation.now_s
    for trip in plan.trips:
        assert any(a <= trip.depart_s and trip.return_s <= b for a, b in situation.windows)


@both
def test_the_bundled_farm_lives_through_all_its_troubles(policy):
    scenario = load_scenario(SCENARIOS / "farm.yaml")
    scenario = dataclasses.replace(scenario, search=SearchSettings(iterations=5))
    assert not replay(scenario, simulate(scenario, policy, 21 * DAY_S)).deaths


@both
def test_a_node_is_left_alone_while_its_panel_keeps_it_up(policy):
    def visits(month):
        scenario = farm(3, share=0.6, simulation={"start": datetime(2026, month, 1, 7)})
        field = dataclasses.replace(
            scenario.field, solar_w=np.full(3, 0.8), power_w=np.full(3, 0.03)
        )
        scenario = dataclasses.replace(scenario, field=field)
        history = replay(scenario, simulate(scenario, policy, 30 * DAY_S))
        assert not history.deaths
        return len(history.charges)

    assert visits(6) == 0 < visits(12)


@both
@pytest.mark.parametrize("restart", [True, False])
def test_an_empty_node_comes_first_unless_the_dead_stay_dead(policy, restart):
    scenario = farm(5, share=np.array([0.1, 0.1, 0.0, 0.1, 0.1]), simulation={"restart": restart})
    served = [stop.node for stop in simulate(scenario, policy, 0.2 * DAY_S).trips[0].stops]
    assert served[0] == "s3" if restart else "s3" not in served


def test_a_node_that_takes_no_charge_is_named_and_tried_ever_more_rarely():
    scenario = farm(1, share=0.0, hours=None, simulation={"restart": True, "coupling_failure": 1})
    events = []
    trips = simulate(scenario, "mts-haco", 30 * DAY_S, on_event=events.append).trips
    assert sum("s1 takes no charge" in event.text for event in events) == 1
    assert 8 < len(trips) < 16 and trips[-1].depart_s > 20 * DAY_S


def test_a_node_that_keeps_reporting_zero_is_alive_and_gets_a_vehicle():
    scenario = scenario_of([(10, 0)], fleet={"vehicles": 1})
    planner = Planner(scenario, now_s=0)
    for time_s in range(10):
        planner.report("s1", time_s, soc=0)
    state = {"vehicle": "mv1", "stamp_s": 10, "heartbeat_s": 60, "mode": "idle", "ready": True}
    planner.hear(state | {"budget_j": 10_000}, 10)
    [order] = planner.step(10)
    assert order["stops"][0]["node"] == "s1" and planner.status(10)["node_energy_j"][0] > 0


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        ([(1e9, 60), (1e9, 1)], "it seems to count in percent"),
        ([(5000, 0.1)], "s1 is stamped 5000"),
        ([(2e9, 0.1)], "from_the_future"),
    ],
)
def test_a_report_on_another_scale_or_clock_is_refused_with_its_cause(readings, cause):
    planner = Planner(scenario_of([(10, 0)], 50), "njnp", now_s=1e9)
    for time_s, soc in readings:
        planner.report("s1", time_s, soc=soc)
    planner.step(1e9)
    assert cause in planner.events[0].text and planner.status(1e9)["node_energy_j"] == [50]


def test_taper_is_planned_for_and_a_full_node_ends_its_stop():
    scenario = farm(1, share=0.5, hours=None)
    situation = table_situation(scenario)

    def lasts_s(send_j):
        timed = [
            time_trip(scenario, "mv1", 0, [Delivery("s1", send_j)], s) for s in (situation, None)
        ]
        return timed[0].return_s - timed[1].return_s

    assert lasts_s(10_000) == 0 and lasts_s(24_000) > 500

    class TooMuch:
        def plan(self, situation):
            return Plan((time_trip(scenario, "mv1", 0, [Delivery("s1", 90_000)]),), DAY_S)

    history = replay(scenario, simulate(scenario, TooMuch(), 1000))
    assert history.wasted_j < 1 and 0.98 < history.charges[0].after_j / CELL_J < 1


def test_init_copies_the_farm_whose_report_draws_estimate_against_truth(tmp_path):
    assert wrsn("init", "--farm", cwd=tmp_path).stdout == "farm.yaml\n"
    assert "exists" in wrsn("init", "--farm", cwd=tmp_path).stderr
    done = wrsn("simulate", "farm.yaml", "--duration", 4 * DAY_S, "--out", "run", cwd=tmp_path)
    assert done.returncode == 0 and wrsn("report", "run", cwd=tmp_path).returncode == 0
    page = (tmp_path / "run" / "report.html").read_text()
    assert page.count("line warning estimate") == page.count("line good truth") == 2


def test_init_gives_a_users_table_the_farms_figures(tmp_path):
    (tmp_path / "mine.csv").write_text("id,x,y\na,0,0\nb,50,20\n")
    assert wrsn("init", "mine.csv", "--farm", cwd=tmp_path).returncode == 0
    scenario = load_scenario(tmp_path / "mine.yaml")
    assert (
        scenario.field.ids == ("a", "b") and scenario.hours and scenario.field.capacity_j[0] > 3e4
    )


def check(scenario, folder):
    done = wrsn("check", save_scenario(scenario, folder), "--json", cwd=ROOT)
    return json.loads(done.stdout), done.stderr


def test_check_gives_no_yes_that_needs_trips_longer_than_a_day(tmp_path):
    scenario = farm(30, hours=None, cell=None, fleet=ROVERS | {"vehicles": 1})
    field = dataclasses.replace(
        scenario.field, power_w=np.full(30, 0.11), energy_j=np.full(30, 2e4)
    )
    found, _ = check(dataclasses.replace(scenario, field=field), tmp_path)
    assert found["keeps_alive"] is None and "12-hour days" in found["reasons"][-1]


def test_check_warns_of_a_charge_that_the_cell_could_not_take(tmp_path):
    scenario = scenario_of([(10, 0)], 5000, 0.01, 5000, cell=Cell.model_validate("li-ion"))
    found, warnings = check(scenario, tmp_path)
    assert "delivers 6 W, which would fill" in warnings and "no less than 1 h" in warnings
    assert "nor with noisy gauges" in found["reasons"][0]


def test_the_net_names_a_node_that_dies_while_the_charge_before_it_tapers():
    scenario = farm(2, share=np.array([0.6, 0.5]), hours=None)
    trip = time_trip(scenario, "mv1", 0, [Delivery("s1", 19_000), Delivery("s2", 1000)])
    situation = table_situation(scenario)
    situation.energy_j[1] = situation.power_w[1] * (trip.stops[1].arrive_s + 60)
    assert vet_plan(scenario, situation, [trip]).starving == ("s2",)
    assert vet_plan(dataclasses.replace(scenario, cell=None), situation, [trip]).starving == ()


def test_the_net_names_a_node_that_dies_before_the_base_opens():
    scenario = farm(1, share=0.01, simulation={"start": FRIDAY.replace(hour=0)})
    trip = time_trip(scenario, "mv1", 0, [Delivery("s1", 1000)])
    situation = table_situation(scenario)
    assert vet_plan(scenario, situation, [trip]).starving == ("s1",)
    assert vet_plan(scenario, dataclasses.replace(situation, windows=()), [trip]).starving == ()
