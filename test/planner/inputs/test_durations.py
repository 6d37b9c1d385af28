"""Times as people write and read them."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from wrsn_controller.cli.main import build_app
from wrsn_controller.launching.options import FleetOptions, read_options
from wrsn_planner.inputs.durations import duration_s
from wrsn_planner.reporting import units

DAY_S = 86_400


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30d", 30 * DAY_S),
        ("12H", 43_200),
        ("90 min", 5400),
        ("2w", 14 * DAY_S),
        ("1d 1.5h", DAY_S + 5400),
        ("1e3", 1000),
        (600, 600),
    ],
)
def test_a_duration_has_units_or_is_seconds(text, seconds):
    assert duration_s(text) == read_options(FleetOptions, {"duration": text}).duration == seconds


@pytest.mark.parametrize("text", ["3m", "-2d", "0h", "inf", "", "d", "1,5h", "1h30", "2 moons"])
def test_what_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match="such as 90min"):
        duration_s(text)


def test_clock_times_follow_a_change_of_the_clocks():
    began_at = datetime(2026, 3, 7, 7, tzinfo=ZoneInfo("America/New_York"))
    assert units.clock(DAY_S, began_at) == "Sun 2026-03-08 08:00:00"


def test_a_slow_field_gets_a_longer_run_and_readable_times(read, tmp_path):
    table = "id,x,y,capacity_j,energy_j,power_w\na,40,0,1000,500,0.001\n"
    read(table, "base: {x: 0, y: 0}", "simulation: {report_period_s: 86400}")

    def run(command, *options):
        result = CliRunner().invoke(build_app(), [command, f"{tmp_path}/field.yaml", *options])
        assert result.exit_code == 0, result.output
        return result.stdout

    summary = json.loads(run("simulate", "--json", "--out", f"{tmp_path}/usual"))
    assert summary["duration_s"] > 5 * DAY_S and summary["trips"] and not summary["dead_nodes"]
    days = int(json.loads(run("plan", "--json"))["trips"][0]["depart_s"] // DAY_S)
    assert days > 0 and f"leaves at {days}d " in run("plan")
    short = run("simulate", "--duration", "2h", "--out", f"{tmp_path}/short")
    assert ", 2 h, " in short and f"first trip leaves after {days} d" in short
