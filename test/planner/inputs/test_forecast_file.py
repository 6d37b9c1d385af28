import json
from datetime import datetime, timezone

import pytest

from wrsn_planner import InputError
from wrsn_planner.inputs.forecast import read_forecast, read_temperatures
from wrsn_planner.model.hours import Hours

PARIS = Hours(**{"from": "07:00", "to": "19:00", "timezone": "Europe/Paris"})
NOW_S = int(datetime(2026, 12, 14, 5, tzinfo=timezone.utc).timestamp())
HOURS = ["2026-12-14T00:00", "2026-12-14T01:00"]


def open_meteo(times=HOURS, values=(-5, 10), unit="°C", section="hourly", name="temperature_2m"):
    return json.dumps(
        {
            "latitude": 36.1,
            "utc_offset_seconds": -18_000,
            f"{section}_units": {"time": "iso8601", name: unit},
            section: {"time": times, name: values},
        },
        ensure_ascii=False,
    )


def read(tmp_path, text, now_s=NOW_S):
    (tmp_path / "forecast").write_text(text, encoding="utf-8")
    return read_forecast(tmp_path / "forecast", PARIS, now_s)


@pytest.mark.parametrize(
    "text",
    [
        open_meteo(),
        open_meteo([NOW_S, NOW_S + 3600], (23, 50), "°F"),
        open_meteo([*HOURS, "2026-12-14T02:00"], (-5, 10, None), section="minutely_15"),
        "time,air_c\n2026-12-14 07:00,10\n2026-12-14 06:00,-5",
        f"timestamp,dew point,Temperature (°F)\n{NOW_S},1,23\n{NOW_S + 3600},2,50\n",
        "Datum;Zeit;Temperatur\n14.12.2026;06:00;-5,0\n14.12.2026;07:00;10,0\n",
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "36.1,-79.8,270.0,-18000,America/New_York,GMT-5\n\n"
        "time,temperature_2m (°C)\n2026-12-14T00:00,-5.0\n2026-12-14T01:00,10.0\n\n"
        "time,temperature_2m_min (°C)\n2026-12-14,-8.0\n",
    ],
)
def test_every_form_gives_the_same_hours(tmp_path, text):
    assert read(tmp_path, text) == [(NOW_S, -5), (NOW_S + 3600, 10)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty; if it is half written"),
        (open_meteo()[:-9], "not valid JSON.*half written"),
        ("time,air_c\n2026-12-14 07:00,10\n2026-12-14 0", "row 3: has fewer.*half written"),
        ("<html>502 Bad Gateway</html>", "web page"),
        ('{"error": true, "reason": "Latitude must be in range"}', "Latitude must be in range"),
        (f"[{open_meteo()},{open_meteo()}]", "holds 2 forecasts"),
        (open_meteo(section="daily", name="temperature_2m_min"), "hourly=temperature_2m"),
        (open_meteo(values=[1]), "lists of one length"),
        (open_meteo(values=[None, None]), "has no temperatures"),
        (open_meteo(unit="K"), "neither °C nor °F"),
        (open_meteo(["2026-12-11T00:00", "2026-12-11T01:00"]), "stale: it ended 71.0 hours ago"),
        (open_meteo(["2027-12-11T00:00", "2027-12-11T01:00"]), "nothing of the next 21 days"),
        ("time,temp\n2026-12-14 07:00,71\n", "row 2: .*Fahrenheit"),
        ("time,temp\n2026-12-14 07:00,cold\n", "row 2: 'cold' is not a temperature"),
        ("time,temp\n2026-12-14 07:00,1\n2026-12-14 07:00,2\n", "row 3: .*given twice"),
        ("date,temp\n2026-12-15,1\n2026-12-16,2\n", "hides the night"),
        ("time,temp\n01/02/2027 07:00,1\n", "either way round"),
        ("time,wind\n2026-12-14 07:00,1\n", "time,temperature_c"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"forecast[:,].*{cause}"):
        read(tmp_path, text)


def test_a_past_record_may_hold_the_hour_that_the_clocks_repeat(tmp_path):
    rows = [f"2020-10-25 0{hour}:00,{at}" for at, hour in enumerate((1, 2, 2, 3))]
    (tmp_path / "record.csv").write_text("\n".join(["time,temp", *rows]))
    assert [air_c for _, air_c in read_temperatures(tmp_path / "record.csv", PARIS)] == [0, 1, 3]
