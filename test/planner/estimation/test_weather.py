import dataclasses
import json

import numpy as np
import pytest

from support import scenario_of
from wrsn_planner import InputError
from wrsn_planner.estimation.weather import Weather

HOUR_S, DAY_S = 3600.0, 86_400.0
START_S = 20_000 * DAY_S
SUNNY, SHADED, MUTE, HARDY = range(4)
FIELD = dataclasses.replace(
    scenario_of([(x, 0) for x in range(4)]).field, charge_above_c=np.array([0, 0, 0, -np.inf])
)
WEEK_S = HOUR_S * np.arange(7 * 24)


def sun(time_s):
    return np.maximum(-np.cos(2 * np.pi * time_s / DAY_S), 0)


def live(weather, days, air_c=-4.0, told_c=None):
    """The sun warms one box by 10 C at noon. Returns the midnight at which the days end."""
    for now_s in START_S + HOUR_S * np.arange(24 * days + 1):
        if told_c is not None and now_s % DAY_S == 0:
            weather.forecast(now_s + WEEK_S, np.full(len(WEEK_S), told_c), now_s)
        weather.report([SUNNY, SHADED, HARDY], now_s, [air_c + 10 * sun(now_s), air_c, air_c])
    return now_s


def test_nothing_is_cold_without_knowledge_or_limits_or_in_summer():
    weather = Weather(FIELD)
    weather.report([0, 1], START_S, [np.nan, -127])
    weather.refused(0, START_S)
    assert weather.cold_chance(START_S) is None and not weather.was_cold(0, START_S)
    assert weather.cold_chance(live(weather, 3, air_c=24)) is None
    hardy = Weather(scenario_of([(x, 0) for x in range(4)]).field)
    assert hardy.cold_chance(live(hardy, 1)) is None


def test_each_box_is_learnt_and_a_mute_node_goes_by_the_others():
    weather = Weather(FIELD)
    chance = weather.cold_chance(live(weather, 6, told_c=-4))
    assert chance.shape == (4, 21 * 24) and chance.dtype == np.float32
    midnight, noon = chance[:, 24], chance[:, 36]
    assert midnight[:HARDY].min() > 0.95 and not chance[HARDY].any()
    assert noon[SUNNY] < 0.05 and 0.6 < noon[MUTE] < noon[SHADED]
    assert chance[SHADED, 24] > chance[SHADED, 6 * 24] > chance[SHADED, 20 * 24] > 0.5


def test_a_frost_hollow_is_learnt_against_the_forecast():
    fresh, weather = Weather(FIELD), Weather(FIELD)
    now_s = live(weather, 8, air_c=-2, told_c=3)
    fresh.forecast(now_s + WEEK_S, np.full(len(WEEK_S), 3), now_s)
    assert fresh.cold_chance(now_s)[SHADED, 48] < 0.15
    assert weather.cold_chance(now_s)[SHADED, 48] > 0.7


def test_the_latest_reading_counts_for_hours_and_an_answer_never_changes():
    weather = Weather(FIELD)
    now_s = live(weather, 4, told_c=-4)
    before = weather.cold_chance(now_s)
    copy = before.copy()
    assert weather.cold_chance(now_s + 1) is before
    weather.report(SHADED, now_s + 60, 3.0)
    chance = weather.cold_chance(now_s + 60)[SHADED]
    assert chance[0] < 0.01 and chance[1] < 0.5 and chance[20] > 0.9
    assert np.array_equal(before, copy) and not before.flags.writeable


def test_a_large_field_is_not_worked_out_anew_for_each_report():
    weather = Weather(FIELD.part(np.zeros(1000, int)))
    weather.report(0, START_S, -5.0)
    before = weather.cold_chance(START_S)
    weather.report(0, START_S + 1, 5.0)
    assert weather.cold_chance(START_S + 1) is before
    assert weather.cold_chance(START_S + 6)[0, 0] < 0.1


def test_a_refusal_counts_as_cold_only_where_cold_is_likely_enough():
    weather = Weather(FIELD)
    weather.forecast(START_S + WEEK_S, np.where(WEEK_S < DAY_S, 1.5, 15), START_S)
    assert weather.was_cold(MUTE, START_S) and not weather.was_cold(HARDY, START_S)
    weather.refused(MUTE, START_S)
    chance = weather.cold_chance(START_S)
    assert chance[MUTE, 0] > 0.5 > chance[SHADED, 0]
    later_s = START_S + 2 * DAY_S
    weather.refused(MUTE, later_s)
    assert not weather.was_cold(MUTE, later_s) and weather.cold_chance(later_s)[MUTE, 0] < 0.01


def test_a_visit_that_is_told_late_is_judged_by_its_own_hour():
    weather = Weather(FIELD)
    for hour in range(30):
        weather.report(SHADED, START_S + hour * HOUR_S, -1.0 if hour == 5 else 9.0)
    assert [weather.was_cold(SHADED, START_S + h * HOUR_S) for h in (5, 8)] == [True, False]
    assert weather.past_spells() == [(START_S + 4.5 * HOUR_S, START_S + 5.5 * HOUR_S, 1)]


def test_a_failed_thermometer_does_not_keep_vehicles_away():
    weather = Weather(FIELD)
    weather.report([SUNNY, SHADED, HARDY], START_S, [-45, 8, 9])
    assert weather.faulty == ["s1"] and weather.cold_chance(START_S)[SUNNY, 0] < 0.05
    weather.report([SUNNY, SHADED, HARDY], START_S + 60, [-45, -41, -40])
    assert weather.faulty == [] and weather.cold_chance(START_S + 60)[SUNNY, 0] > 0.99


@pytest.mark.parametrize("witness", ["nodes", "forecast"])
def test_nor_does_one_that_sticks_until_it_moves(witness):
    weather = Weather(FIELD)
    if witness == "forecast":
        weather.forecast(START_S + WEEK_S, 10 + 8 * sun(WEEK_S), START_S)
    for now_s in START_S + HOUR_S * np.arange(30):
        assert weather.faulty == ["s2"] * bool(now_s > START_S + DAY_S)
        air_c = 10 + 8 * sun(now_s) if witness == "nodes" else np.nan
        weather.report([SUNNY, SHADED, HARDY], now_s, [air_c, -5, air_c])
    restarted = Weather(FIELD)
    restarted.restore(json.loads(json.dumps(weather.dump())))
    for each in (weather, restarted):
        each.report(SHADED, now_s + 60, -5)
        assert each.faulty == ["s2"] and not each.was_cold(SHADED, now_s + 60)
        each.report(SHADED, now_s + 120, -4)
        assert each.faulty == [] and each.was_cold(SHADED, now_s + 120)


@pytest.mark.parametrize(("own_c", "swing_c"), [(-5, 3), (8, 12)], ids=["steady frost", "buried"])
def test_a_steady_reading_is_believed_in_steady_weather_or_when_it_is_mild(own_c, swing_c):
    weather = Weather(FIELD)
    for now_s in START_S + HOUR_S * np.arange(72):
        weather.report([SUNNY, SHADED], now_s, [swing_c * sun(now_s) - 6, own_c])
    assert weather.faulty == [] and weather.was_cold(SHADED, now_s) == (own_c < 0)


def test_a_forecast_spell_is_shown():
    weather = Weather(FIELD)
    air_c = np.where((WEEK_S >= 2 * DAY_S) & (WEEK_S < 3 * DAY_S), -6, 9)
    weather.forecast(START_S + WEEK_S, air_c, START_S)
    assert weather.spells(START_S) == [(START_S + 2 * DAY_S, START_S + 3 * DAY_S, 3, -6)]


@pytest.mark.parametrize(
    ("hours", "air_c", "cause"),
    [
        ([], [], "empty"),
        ([1, 0], [1, 1], "entry 2 .* not later"),
        ([1, np.inf], [1, 1], "not finite"),
        ([1, 2], [1, np.nan], "not finite"),
        ([1, 2], [1, 275], "Celsius"),
        ([-9, -8], [1, 1], "stale"),
        ([1e9, 2e9], [1, 1], "nothing of the next 21 days"),
        ([1, 2], [1], "two numbers"),
        ([1, 2], [1, "cold"], "two numbers"),
    ],
)
def test_a_bad_forecast_changes_nothing(hours, air_c, cause):
    weather = Weather(FIELD)
    weather.forecast(START_S + WEEK_S, np.zeros(len(WEEK_S)), START_S)
    before = weather.dump()
    with pytest.raises(InputError, match=cause):
        weather.forecast([START_S + HOUR_S * hour for hour in hours], air_c, START_S)
    assert weather.dump() == before


def test_a_forecast_that_is_read_again_is_not_taken_for_a_fresh_one():
    weather = Weather(FIELD)
    weather.forecast(START_S + WEEK_S, np.zeros(len(WEEK_S)), START_S)
    before = weather.dump()
    weather.forecast(START_S + WEEK_S, np.zeros(len(WEEK_S)), START_S + 5 * DAY_S)
    assert weather.dump() == before


def test_what_is_known_follows_the_ids_through_a_restart_and_an_edit():
    weather, order = Weather(FIELD), np.array([HARDY, MUTE, SHADED, SUNNY])
    now_s = live(weather, 16, told_c=-3)
    again = Weather(FIELD.part(order))
    again.restore(json.loads(json.dumps(weather.dump(), allow_nan=False)))
    assert again.cold_chance(now_s) == pytest.approx(weather.cold_chance(now_s)[order], abs=0.01)
    assert again.past_spells() == weather.past_spells() != []


def test_readings_from_a_clock_that_ran_ahead_are_forgotten():
    weather = Weather(FIELD)
    weather.report(SHADED, START_S + 400 * DAY_S, 20.0)
    weather.set_back(START_S)
    assert weather.cold_chance(live(weather, 2))[SHADED, 24] > 0.6


def test_the_chances_come_true_as_often_as_they_say():
    """In made-up weather, with forecasts that are too warm and err by more than is usual."""
    rng, hours = np.random.default_rng(0), np.arange(110 * 24)
    days = np.zeros(110)
    for day in range(1, 110):
        days[day] = 0.6 * days[day - 1] + rng.normal(0, 3.5)
    times_s = START_S + HOUR_S * hours
    air_c = np.interp(hours / 24, np.arange(110), days) + 4 * sun(times_s) - 1
    weather, pairs, leads = Weather(FIELD), [], np.arange(12, 7 * 24)
    for hour in range(0, 100 * 24, 2):
        now_s = times_s[hour]
        weather.report(SHADED, now_s, air_c[hour] + rng.normal(0, 0.3))
        if hour % 24 == 0:
            error_c = np.interp(WEEK_S / DAY_S, range(8), rng.normal(2, 2 + 0.3 * np.arange(8)))
            weather.forecast(now_s + WEEK_S, air_c[hour : hour + 7 * 24] + error_c, now_s)
            pairs.append([weather.cold_chance(now_s)[SHADED, leads], air_c[hour + leads] < 0])
    chance, was_cold = np.concatenate(pairs[10:], axis=1)
    for band in range(5):
        own = np.minimum(chance * 5, 4).astype(int) == band
        assert was_cold[own].mean() == pytest.approx(chance[own].mean(), abs=0.1)
