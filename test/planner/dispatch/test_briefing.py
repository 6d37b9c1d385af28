"""What an operator is told: whether all is well, why a vehicle stays in, and in which words."""

import dataclasses
import re
from datetime import UTC, datetime

import pytest

from support import ROOT, scenario_of
from wrsn_planner import Planner
from wrsn_planner.dispatch import wording
from wrsn_planner.dispatch.briefing import HEADLINES
from wrsn_planner.dispatch.troubles import KINDS
from wrsn_planner.model.hours import Hours

NOON_S = datetime(2027, 1, 5, 12, tzinfo=UTC).timestamp()
HOUR_S = 3600.0
SITE = scenario_of([(40, 0), (0, 40)], 600, 1e-4, 1000, {"vehicles": 1, "turnaround_s": 600})


def hear(planner, now_s=NOON_S, **changes):
    state = {"vehicle": "mv1", "stamp_s": now_s, "heartbeat_s": 60, "mode": "idle", "ready": True}
    planner.hear(state | {"budget_j": 1e4} | changes, now_s)
    return planner.step(now_s)


def told(planner, now_s=NOON_S):
    briefing = planner.briefing(now_s)
    doing = briefing.vehicles["mv1"]
    return briefing.concerns[0].text, doing.words, doing.time_s


def test_every_trouble_that_needs_a_person_has_a_sentence_and_every_documented_code_has_words():
    assert KINDS.keys() - HEADLINES.keys() == {"node_gauge_sagging"}

    def codes(page, heading):
        section = (ROOT / "docs" / page).read_text().partition(f"# {heading}\n")[2]
        cells = re.findall(r"^\| (`.*?) \|", section.partition("\n#")[0], re.MULTILINE)
        return set(re.findall(r"`(\w+)`", " ".join(cells)))

    assert codes("robot/safety.md", "Faults") == wording.FAULTS.keys() - {"ignores_orders"}
    assert codes("interfaces.md", "Refusals") == wording.REFUSALS.keys()
    assert codes("interfaces.md", "Faults and results") - {"stuck", "aborted"} == {*wording.REASONS}


@pytest.mark.parametrize(
    ("trouble", "words", "until_s", "delay"),
    [
        ("booked", "booked out until", HOUR_S, "free before Tue 2027-01-05 13:00"),
        ("repair", "booked out until lifted", None, "(mv1: booked out until lifted)"),
        ("closed", "site closed until", HOUR_S, "the site is closed until Tue 2027-01-05 13:00"),
        ("night", "off duty until", 2 * HOUR_S, "the site is closed until Tue 2027-01-05 14:00"),
        ("back", "refilling until", 500, "free before Tue 2027-01-05 12:08"),
        ("flood", "ready, no trip is due", None, "closed ground or frost keeps vehicles from it"),
    ],
)
def test_a_vehicle_that_stays_in_and_a_charge_that_waits_both_say_why(
    trouble, words, until_s, delay
):
    opens = "14:00" if trouble == "night" else "08:00"
    hours = Hours.model_validate({"from": opens, "to": "18:00", "timezone": "UTC"})
    east = ((((30, -9), (50, -9), (50, 9), (30, 9)),),)
    planner = Planner(dataclasses.replace(SITE, hours=hours, areas={"east": east}), "mts-haco")
    end_s = float("inf") if trouble == "repair" else NOON_S + HOUR_S
    if trouble in ("booked", "repair"):
        planner.book_out("mv1", NOON_S, end_s, NOON_S)
    elif trouble in ("closed", "flood"):
        planner.close_area("east" if trouble == "flood" else None, NOON_S, end_s, NOON_S)
    hear(planner, returned_s=NOON_S - 100 if trouble == "back" else None)
    assert told(planner) == ("All is well.", words, until_s)
    assert delay in planner.act("charge_now", "s1", NOON_S)
    assert not planner.step(NOON_S + 1)


def test_a_pause_keeps_its_time_across_a_restart_and_silence_outranks_it(tmp_path):
    planner = Planner(SITE, "njnp", now_s=NOON_S, database=tmp_path / "db")
    assert told(planner)[:2] == ("Waiting to hear from mv1.", "not heard yet")
    hear(planner, NOON_S + 5, mode="paused", on_hold=True, ready=False)
    planner.close()
    planner = Planner(SITE, "njnp", database=tmp_path / "db")
    hear(planner, NOON_S + 50, mode="paused", on_hold=True, ready=False)
    assert told(planner) == ("mv1 is paused, so nothing is charged: press Resume.", "paused at", 5)
    assert [event.text for event in planner.events] == ["mv1 is paused"]
    planner.step(NOON_S + 500)
    silent = "There is no contact with mv1: look at its power and its radio."
    assert told(planner, NOON_S + 500) == (silent, "no contact since", 50)
    assert "briefing" not in planner.status(NOON_S + 500)


def test_codes_stay_in_keys_and_out_of_texts():
    alerts = []
    planner = Planner(SITE, "njnp", on_alert=alerts.append)
    planner.report("s9", NOON_S, soc=0.5)
    planner.report("s1", NOON_S, temperature_c=500)
    refusal = {"code": "bad_signature", "detail": ""}
    hear(planner, mode="fault", faults=["emergency_stop", "coil_cracked"], refusal=refusal)
    status = planner.status(NOON_S)
    assert status["refused"] == {"unknown_node": 1, "wild_temperature": 1}
    assert alerts[0].subjects == ("mv1: emergency_stop",)
    texts = [each["text"] for each in (*status["events"], *status["troubles"])]
    texts += [*(alert.text for alert in alerts), *told(planner)[:2]]
    assert len(texts) > 8 and not [text for text in texts if "_" in text or "wild" in text]


def test_outliers_are_counted_but_make_one_quiet_event_a_day():
    planner = Planner(SITE, "njnp")
    for hour in range(47):
        for step in range(30):
            now_s = NOON_S + hour * HOUR_S + 120 * step
            share = 0.6 - 1e-7 * (now_s - NOON_S)
            planner.report("s1", now_s, soc=0.95 if step == 20 else share)
        planner.step(now_s)
    assert planner.status(now_s)["refused"]["wild"] > 40
    assert [event.level for event in planner.events if "left out" in event.text] == ["info"] * 2
