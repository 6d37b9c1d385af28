from datetime import datetime
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from wrsn_common.errors import InputError
from wrsn_common.yaml_file import load_record
from wrsn_planner.model.hours import Hours

NEW_YORK = "America/New_York"


def windows(opens, closes, start, count=2, **more):
    """As local times with their offset from UTC."""
    hours = Hours.model_validate({"from": opens, "to": closes, "timezone": NEW_YORK, **more})
    zone = ZoneInfo(NEW_YORK)
    start_s = datetime.fromisoformat(start).replace(tzinfo=zone).timestamp()
    return [
        " to ".join(f"{datetime.fromtimestamp(end_s, zone):%a %d %H:%M %Z}" for end_s in window)
        for window in islice(hours.windows(start_s), count)
    ]


@pytest.mark.parametrize(
    ("start", "day"), [("06:00", "Mon 02"), ("18:59", "Mon 02"), ("19:00", "Tue 03")]
)
def test_the_first_window_holds_or_follows_the_start(start, day):
    assert windows("07:00", "19:00", f"2025-06-02 {start}", 1) == [
        f"{day} 07:00 EDT to {day} 19:00 EDT"
    ]


def test_a_night_shift_belongs_to_the_day_on_which_it_opens():
    assert windows("22:00", "05:00", "2025-06-07 03:00", days="mon-fri") == [
        "Fri 06 22:00 EDT to Sat 07 05:00 EDT",
        "Mon 09 22:00 EDT to Tue 10 05:00 EDT",
    ]


def test_whole_days_in_a_row_are_one_window():
    assert windows("00:00", "24:00", "2025-06-09 12:00", days=["Fri-Mon"]) == [
        "Fri 06 00:00 EDT to Tue 10 00:00 EDT",
        "Fri 13 00:00 EDT to Tue 17 00:00 EDT",
    ]


@pytest.mark.parametrize(
    ("opens", "closes", "start", "expected"),
    [
        ("22:00", "05:00", "2025-03-08 12:00", "Sat 08 22:00 EST to Sun 09 05:00 EDT"),
        ("22:00", "02:30", "2025-03-08 12:00", "Sat 08 22:00 EST to Sun 09 03:00 EDT"),
        ("02:10", "02:50", "2025-03-08 12:00", "Mon 10 02:10 EDT to Mon 10 02:50 EDT"),
        ("01:30", "05:00", "2025-11-01 12:00", "Sun 02 01:30 EDT to Sun 02 05:00 EST"),
    ],
)
def test_windows_follow_the_clocks_when_they_change(opens, closes, start, expected):
    assert windows(opens, closes, start, 1) == [expected]


def test_a_file_needs_no_quotes_or_capitals(tmp_path):
    (path := tmp_path / "hours.yaml").write_text("{from: 7:00, to: 19:00, timezone: europe/oslo}")
    hours = load_record(path, Hours)
    assert (hours.from_, hours.to, hours.timezone) == ("07:00", "19:00", "Europe/Oslo")
    assert Hours.model_validate(hours.model_dump(by_alias=True)) == hours


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from: 7:00, to: 1140, timezone: UTC", "to: should be a time in quotes"),
        ("from: 7:00, to: 25:00, timezone: UTC", "to: should be a time in quotes"),
        ("from: 7:00, to: 07:00, timezone: UTC", "from must differ from to"),
        ("from: 0:00, to: 24:00, timezone: UTC", "never end"),
        ("from: 7:00, to: 9:00, timezone: ../Mars", "is no time zone"),
        ("from: 7:00, to: 9:00, timezone: UTC, days: []", "at least one day"),
        ("from: 7:00, to: 9:00, timezone: UTC, days: mo-fr", "'mo' is no day"),
    ],
)
def test_hours_that_cannot_be_right_are_refused(tmp_path, text, message):
    (path := tmp_path / "hours.yaml").write_text(f"{{{text}}}")
    with pytest.raises(InputError, match=message):
        load_record(path, Hours)
